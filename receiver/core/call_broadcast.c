#include "receiver/core/call_broadcast.h"

#include <math.h>
#include <string.h>

#include "common/base/random.h"
#include "common/session/broadcast_guard.h"
#include "receiver/core/call.h"
#include "receiver/core/call_native.h"

#define WARNING_INTERVAL_US (10 * FC_SECOND)

/* The quickest of so many announcements sets the clock. Older ones would hold back its drift. */
#define CLOCK_SAMPLES 16

#define LOSS_MEMORY_US (5.0 * FC_SECOND)
#define LONGEST_GAP_PACKETS 0x7fff

struct fc_tuner {
    fc_call_host *host;
    fc_broadcast_codec *codec;
    fc_broadcast_guard guard;
    fc_announcement latest; /* of the broadcast that is followed */
    int64_t offsets_us[CLOCK_SAMPLES];
    uint64_t samples;
    int64_t next_warning_us;

    fc_random random;
    uint8_t reporter[FC_REPORTER_ID_BYTES];
    uint32_t reports;
};

typedef struct {
    double due, lost, gaps;
} loss_tally;

/* A call's kind_state. */
typedef struct {
    fc_tuner *tuner;
    fc_broadcast_id id;
    int64_t reported_us;
    double wait_share; /* of the announced interval, until the next report */
    uint16_t next_sequence;
    loss_tally total, reported, recent;
} membership;

fc_tuner *fc_tuner_new(fc_call_host *host, const fc_key *key, const fc_key *seed)
{
    fc_tuner *tuner = g_new0(fc_tuner, 1);
    tuner->host = host;
    tuner->codec = fc_broadcast_codec_new(key, seed);
    fc_derive(seed, "reporter", 0, tuner->reporter, sizeof tuner->reporter);
    fc_derive(seed, "report times", 0, &tuner->random, sizeof tuner->random);
    return tuner;
}

void fc_tuner_free(fc_tuner *tuner)
{
    if (tuner)
        fc_broadcast_codec_free(tuner->codec);
    g_free(tuner);
}

static bool on_rtp(fc_call *call, int64_t now_us, fc_rtp *rtp, bool damaged)
{
    membership *self = call->kind_state;
    uint16_t skipped = (uint16_t)(rtp->sequence - self->next_sequence);
    if (rtp->ssrc == call->params.ssrc && skipped <= LONGEST_GAP_PACKETS) {
        self->total.gaps += skipped > 0;
        self->next_sequence = (uint16_t)(rtp->sequence + 1);
    }
    return fc_call_take_rtp(call, now_us, rtp, damaged);
}

static void measure_loss(const fc_call *call, int64_t now_us, fc_audience_report *report)
{
    membership *self = call->kind_state;
    const fc_loss_counts *counts =
        fc_loss_counter_counts(fc_jitter_buffer_loss(call->jitter_buffer));
    self->total.due = (double)counts->due;
    self->total.lost = (double)counts->missing_before_repair;
    double kept = exp((double)(self->reported_us - now_us) / LOSS_MEMORY_US);
    loss_tally *recent = &self->recent;
    recent->due = kept * recent->due + self->total.due - self->reported.due;
    recent->lost = kept * recent->lost + self->total.lost - self->reported.lost;
    recent->gaps = kept * recent->gaps + self->total.gaps - self->reported.gaps;
    self->reported = self->total;
    report->loss = recent->lost / fmax(recent->due, 1);
    report->burst = recent->lost / fmax(recent->gaps, 1);
}

static void send_report(fc_call *call, int64_t now_us)
{
    membership *self = call->kind_state;
    fc_tuner *tuner = self->tuner;
    fc_call_host *host = call->host;
    fc_audience_report report = {
        .id = self->id, .counter = ++tuner->reports, .sender_us = tuner->latest.sender_us};
    memcpy(report.reporter, tuner->reporter, sizeof report.reporter);
    measure_loss(call, now_us, &report);
    report.report.quality = call->feedback.quality;
    report.report.has_channel =
        fc_channel_estimator_report(&call->feedback.channel, now_us, &report.report.channel);
    report.report.channel.has_subcarriers = false;

    /* At the most robust MCS, and with no acknowledgement. */
    fc_packet packet = {.direction = FC_REVERSE, .carries = FC_CARRIES_UDP};
    packet.size = fc_audience_report_encode(tuner->codec, &report, packet.data);
    host->meter.totals.feedback_bytes += (double)fc_packet_wire_bytes(&packet);
    host->meter.totals.feedback_packets++;
    host->hooks.transmit(host->hooks.user, &packet);
    self->reported_us = now_us;
    self->wait_share = 0.5 + fc_random_uniform(&tuner->random);
}

/* The wait follows the newest interval, as with RFC 3550's reconsideration, so that a crowd that
 * joins at once holds back when the first of them have been counted. */
static int64_t report_due_us(const membership *self)
{
    const fc_announcement *latest = &self->tuner->latest;
    if (!latest->report_interval_ms || !fc_broadcast_id_equal(&latest->id, &self->id))
        return FC_NEVER;
    return self->reported_us + llround(self->wait_share * latest->report_interval_ms * FC_MS) + 1;
}

static int64_t run_reports(fc_call *call, int64_t now_us)
{
    if (report_due_us(call->kind_state) <= now_us)
        send_report(call, now_us);
    return report_due_us(call->kind_state);
}

static const fc_call_kind broadcast = {
    .has_handshake = true,
    .is_broadcast = true,
    .on_rtp = on_rtp,
    .lead_us = fc_call_native_lead_us,
    .run_reports = run_reports,
    .free_state = g_free,
};

static fc_call *join(fc_tuner *tuner, int64_t now_us)
{
    fc_call_host *host = tuner->host;
    const fc_announcement *announcement = &tuner->latest;
    const fc_offer *offer = &announcement->offer;
    fc_call_keys keys;
    fc_broadcast_keys(tuner->codec, &announcement->id, &keys);
    fc_stack_options options = {.sending = FC_REVERSE,
                                .radio = announcement->plan.phy.kind != FC_PHY_NONE,
                                .udp_lite = offer->params.udp_lite};
    fc_call *call = fc_call_new(host, &broadcast, fc_stack_new(&keys, options));
    fc_call_keys_wipe(&keys);
    call->params = offer->params;
    call->params.first_sequence = (uint16_t)offer->next_sequence[FC_RTP_VIDEO];
    call->first_rollovers = (int64_t)(offer->next_sequence[FC_RTP_VIDEO] >> 16);
    const membership state = {.tuner = tuner,
                              .id = announcement->id,
                              .reported_us = now_us,
                              .wait_share = 0.25 + fc_random_uniform(&tuner->random) / 2,
                              .next_sequence = call->params.first_sequence};
    call->kind_state = g_memdup2(&state, sizeof state);
    fc_call_start(call, now_us, fc_rtp_stride(&call->params.format, false), " from a broadcast");
    int32_t own_ms = host->config.playout.deadline_ms;
    if (own_ms && own_ms < announcement->plan.deadline_ms)
        fc_log_warning(&host->hooks.log,
                       "the sender plans for a deadline of %d ms, so with playout.deadline-ms=%d "
                       "frames may come too late",
                       announcement->plan.deadline_ms, own_ms);
    return call;
}

/* Our clock less the sender's, with the least delay between the two. */
static int64_t follow_clock(fc_tuner *tuner, int64_t now_us)
{
    tuner->offsets_us[tuner->samples++ % CLOCK_SAMPLES] = now_us - tuner->latest.sender_us;
    int64_t offset_us = INT64_MAX;
    for (uint64_t i = 0; i < MIN(tuner->samples, CLOCK_SAMPLES); i++)
        offset_us = MIN(offset_us, tuner->offsets_us[i]);
    return offset_us;
}

static bool warning_is_due(fc_tuner *tuner, int64_t now_us)
{
    if (now_us < tuner->next_warning_us)
        return false;
    tuner->next_warning_us = now_us + WARNING_INTERVAL_US;
    return true;
}

/* Why this receiver may not or cannot play it, for the caller to free; else NULL. */
static char *obstacle(const fc_call_host *host, const fc_announcement *announcement)
{
    if (!host->config.broadcast.join)
        return g_strdup("broadcast.join is off");
    if (host->config.rtp.forward_secrecy == FC_SECRECY_REQUIRED)
        return g_strdup("rtp.forward-secrecy requires what no broadcast has");
    g_autofree char *needs = fc_broadcast_radio_needs(&announcement->plan.phy, &host->answer.phy);
    return needs ? g_strconcat("it is sent for another radio, and needs ", needs, NULL) : NULL;
}

static bool can_play(fc_tuner *tuner, int64_t now_us, const fc_announcement *announcement)
{
    g_autofree char *cause = obstacle(tuner->host, announcement);
    if (cause && warning_is_due(tuner, now_us))
        fc_log_warning(&tuner->host->hooks.log, "cannot join the broadcast: %s", cause);
    return !cause;
}

static fc_drop_reason admit(fc_tuner *tuner, int64_t now_us, const fc_announcement *announcement)
{
    const fc_receiver_hooks *hooks = &tuner->host->hooks;
    int32_t max_age_s = tuner->host->config.broadcast.max_age_s;
    int64_t utc_us = hooks->utc_us ? hooks->utc_us(hooks->user) : now_us;
    fc_guard_result result = fc_broadcast_guard_admit(&tuner->guard, announcement, now_us, utc_us,
                                                      max_age_s * FC_SECOND);
    double age_s = (double)(utc_us - announcement->utc_us) / FC_SECOND;
    if (result == FC_GUARD_STALE && warning_is_due(tuner, now_us))
        fc_log_warning(
            &hooks->log,
            "refused a broadcast whose time of day is %.0f s %s ours: it is a replay, or "
            "a clock is wrong; set both clocks, or see broadcast.max-age-s",
            fabs(age_s), age_s > 0 ? "behind" : "ahead of");
    if (result == FC_GUARD_OUTRANKED && warning_is_due(tuner, now_us))
        fc_log_warning(&hooks->log,
                       "two broadcasts have this key; following the one that began last");
    if (result == FC_GUARD_CHANGED) {
        tuner->samples = 0;
        if (announcement->offer.captured_frames > 0 && announcement->offer.params.end_frame < 0)
            fc_log_info(&hooks->log, "a broadcast is under way; waiting for its next key picture");
    }
    return result == FC_GUARD_SAME || result == FC_GUARD_CHANGED ? FC_DROP_NONE
                                                                 : FC_DROP_OLD_HANDSHAKE;
}

static bool belongs_to(const fc_call *call, const fc_broadcast_id *id)
{
    return call && call->kind == &broadcast &&
           fc_broadcast_id_equal(&((const membership *)call->kind_state)->id, id);
}

fc_drop_reason fc_tuner_on_datagram(fc_tuner *tuner, int64_t now_us, const uint8_t *data,
                                    size_t size, fc_call **call, fc_tuner_result *result)
{
    fc_announcement announcement;
    *result = (fc_tuner_result){0};
    fc_drop_reason drop = fc_announcement_decode(tuner->codec, data, size, &announcement);
    if (drop != FC_DROP_NONE)
        return drop;
    if ((*call && (*call)->kind != &broadcast && !fc_call_is_over(*call)) ||
        !can_play(tuner, now_us, &announcement))
        return FC_DROP_NO_CALL;
    drop = admit(tuner, now_us, &announcement);
    if (drop != FC_DROP_NONE)
        return drop;

    tuner->latest = announcement;
    fc_offer *offer = &announcement.offer;
    offer->origin_us += follow_clock(tuner, now_us);
    if (!belongs_to(*call, &announcement.id)) {
        if (offer->params.first_frame < 0)
            return FC_DROP_NONE;
        fc_call_free(*call);
        *call = join(tuner, now_us);
        result->joined = true;
    }
    result->followed = true;
    result->unsent = offer->unsent;
    offer->params.first_frame = (*call)->params.first_frame;
    offer->params.first_sequence = (*call)->params.first_sequence;
    fc_call_on_offer(*call, now_us, offer);
    return FC_DROP_NONE;
}
