#include "sender/estimate/audience.h"

#include <math.h>

/* The standard deviation of the SNR in decibels that each kind of fading makes by itself. */
static const struct {
    fc_channel fading;
    double spread_db;
} fadings[] = {{FC_CHANNEL_RAYLEIGH, 5.6}, {FC_CHANNEL_CHAYAT, 3.4}, {FC_CHANNEL_AWGN, 0}};

/* A measured spread may fall short of the true one by this factor. */
#define SPREAD_DOUBT 0.75

void fc_audience_add_report(fc_audience *audience, const fc_channel_report *channel, double loss,
                            double burst)
{
    if (audience->count == FC_MAX_AUDIENCE)
        return;
    fc_member member = {.fading = FC_CHANNEL_AWGN, .loss = loss, .burst = fmax(burst, 1)};
    if (channel) {
        size_t i = 0;
        while (i + 1 < G_N_ELEMENTS(fadings) &&
               channel->spread_db < SPREAD_DOUBT * fadings[i].spread_db)
            i++;
        member.snr_db = channel->mean_snr_db;
        member.fading = fadings[i].fading;
        member.coherence_ms = fmax(channel->coherence_ms, 1);
        member.spread_db = sqrt(fmax(pow(channel->spread_db, 2) - pow(fadings[i].spread_db, 2), 0));
    }
    audience->members[audience->count++] = member;
}
