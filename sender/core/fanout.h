/* Unicast to each of several receivers, from one coder. Each has a leg, with a sender's core of
 * its own: handshake, keys, congestion control, protection and repair. The fan-out merges their
 * orders into one, and gives each what its path carries of the frames that come of it. */
#pragma once

#include "sender/core/sender.h"
#include "sender/fanout/ladder.h"

typedef struct fc_fanout fc_fanout;
typedef struct fc_leg fc_leg;

/* Of the setup's hooks it uses `decision`, `user` and `log`. One that is not `open` to newcomers
 * fails once all its legs have. */
fc_fanout *fc_fanout_new(const fc_sender_setup *setup, bool open, GError **error);

/* The core to drive, as for one receiver but without its datagrams. Freeing it frees the fan-out
 * and the legs. Its summary has a row for each under "receivers". */
fc_sender *fc_fanout_sender(const fc_fanout *fanout);

/* Of the hooks it uses `send`, `unsent` and `user`. Refuses more than FC_MAX_LEGS. */
fc_leg *fc_fanout_add(fc_fanout *fanout, const char *name, const fc_sender_hooks *hooks,
                      GError **error);

const char *fc_leg_name(const fc_leg *leg);

/* Frees the leg. The rows of the last FC_MAX_LEGS to go stay in the summary. */
void fc_fanout_remove(fc_fanout *fanout, fc_leg *leg);

/* As fc_sender_on_datagram. */
fc_drop_reason fc_fanout_on_datagram(fc_fanout *fanout, fc_leg *leg, int64_t now_us,
                                     const uint8_t *data, size_t size);
