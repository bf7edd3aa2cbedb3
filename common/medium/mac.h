/* The MAC, which says who transmits when on the air that both directions share: CSMA/CA as in
 * 802.11's DCF, or a schedule on the STBC radio. Its times count from the medium's time zero and
 * never decrease. */
#pragma once

#include "common/base/json.h"
#include "common/config/config.h"
#include "common/medium/delivery.h"

typedef struct fc_mac fc_mac;

/* The hooks are called from fc_mac_step alone. link.phy is not none. */
fc_mac *fc_mac_new(const fc_config *config, const fc_medium_hooks *hooks, GError **error);
void fc_mac_free(fc_mac *mac);
bool fc_mac_configure(fc_mac *mac, const fc_config *config, GError **error);

/* Takes a parcel stamped with the present time. Every event up to then must have been run. */
void fc_mac_send(fc_mac *mac, fc_parcel *parcel);

/* The time of the next event, or FC_NEVER. */
int64_t fc_mac_next_us(const fc_mac *mac);
void fc_mac_step(fc_mac *mac);

double fc_mac_mean_snr_db(const fc_mac *mac, int64_t now_us);

/* Adds the MAC's counters to a direction's summary. */
void fc_mac_summarize(const fc_mac *mac, fc_direction direction, json_t *summary);
