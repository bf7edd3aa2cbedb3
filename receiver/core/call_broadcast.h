/* A broadcast at the receiver: follows its announcements, joins it at a key picture, recovers the
 * sender's clock, and reports now and then. */
#pragma once

#include "receiver/core/call_state.h"

typedef struct fc_tuner fc_tuner;

fc_tuner *fc_tuner_new(fc_call_host *host, const fc_key *key, const fc_key *seed);
void fc_tuner_free(fc_tuner *tuner); /* takes NULL; after its calls */

typedef struct {
    bool joined;     /* `*call` was freed and replaced */
    bool followed;   /* the announcement was news for `*call`, and came from its sender */
    uint32_t unsent; /* as in fc_offer */
} fc_tuner_result;

/* Takes a datagram with FC_BROADCAST_MARK. `*call` is the receiver's latest, of any kind, or NULL.
 * A call with a handshake is never interrupted. */
fc_drop_reason fc_tuner_on_datagram(fc_tuner *tuner, int64_t now_us, const uint8_t *data,
                                    size_t size, fc_call **call, fc_tuner_result *result);
