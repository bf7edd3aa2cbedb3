/* The link emulator, both ways: path, then MAC, radio and channel. It owns no socket or clock.
 * Its time zero, for fading and schedules, is the moment of the first packet sent into it. */
#pragma once

#include "common/base/json.h"
#include "common/config/config.h"
#include "common/medium/delivery.h"

typedef struct fc_medium fc_medium;

/* Reads the traces that the configuration names, and refuses combinations that make no sense. */
fc_medium *fc_medium_new(const fc_config *config, const fc_medium_hooks *hooks, GError **error);
void fc_medium_free(fc_medium *medium);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(fc_medium, fc_medium_free)

/* Whether fc_medium_new would accept the configuration, for fc_program's check. */
bool fc_medium_check(const fc_config *config, GError **error);

/* Takes the live options, from the time of the latest fc_medium_advance on. On failure the old ones
 * stay. */
bool fc_medium_configure(fc_medium *medium, const fc_config *config, GError **error);

/* Queues a copy of the packet. Times never decrease. A `tx` that this radio lacks is clamped.
 * What comes out depends on these times and the seed, not on when fc_medium_advance is called. */
void fc_medium_send(fc_medium *medium, int64_t now_us, const fc_packet *packet);

/* Does all that is due, and gives the time of the next event or FC_NEVER. */
int64_t fc_medium_advance(fc_medium *medium, int64_t now_us);

/* From the schedule and the shadowing, without the fast fading. NAN without a radio. */
double fc_medium_mean_snr_db(const fc_medium *medium, int64_t now_us);

/* Counters for each direction, under "forward" and "reverse": packets, air time, attempts, and
 * drops by cause. docs/link.md lists them. */
json_t *fc_medium_summary(const fc_medium *medium);
