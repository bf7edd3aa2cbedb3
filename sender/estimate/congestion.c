#include "sender/estimate/congestion.h"

#include "sender/estimate/allowance.h"
#include "sender/estimate/overload.h"

void fc_congestion_init(fc_congestion *congestion, double start_kbps, bool has_radio)
{
    /* Behind a radio it is the radio's estimate that makes the start cautious. */
    *congestion = (fc_congestion){.has_radio = has_radio,
                                  .allowance_kbps = INFINITY,
                                  .proven_kbps = has_radio ? INFINITY : start_kbps};
    fc_capacity_filter_init(&congestion->capacity, start_kbps);
    fc_loss_filter_init(&congestion->loss, has_radio ? FC_PRIOR_LOSS_WITH_RADIO : FC_PRIOR_LOSS);
}

fc_loss_counts fc_congestion_loss(const fc_congestion *congestion)
{
    fc_loss_counts counts = congestion->loss.usual;
    if (congestion->test.kind == FC_TEST_NONE && !isfinite(congestion->allowance_kbps))
        fc_loss_counts_add(&counts, &congestion->loss.suspect);
    /* What is sent to try a policer again will likely be dropped, so it had better be FEC. */
    if (congestion->policer_kbps) {
        double lost = counts.packets *
                      CLAMP(1 - congestion->policer_kbps / fc_congestion_rate_kbps(congestion), 0,
                            FC_POLICER_TRY_LOSS);
        counts.lost += lost;
        counts.bursts += lost;
    }
    return counts;
}

/* Packets that are lost before the bottleneck take none of it. The least likely loss is made up,
 * except while the loss itself is under test. */
static double surviving_share(const fc_congestion *congestion)
{
    const fc_loss_counts *usual = &congestion->loss.usual;
    if (congestion->test.kind == FC_TEST_LOSS)
        return 1;
    return 1 - fmin(usual->lost / usual->packets * (1 - 1 / sqrt(usual->bursts + 1)),
                    FC_MOST_LOSS_MADE_UP);
}

double fc_congestion_rate_kbps(const fc_congestion *congestion)
{
    return fc_overload_kbps(congestion) / surviving_share(congestion);
}

double fc_congestion_pace_kbps(const fc_congestion *congestion, double packets)
{
    double capacity_kbps = fc_capacity_filter_kbps(&congestion->capacity);
    bool bounded = fc_capacity_filter_is_bounded(&congestion->capacity);
    if (congestion->test.kind == FC_TEST_LOSS)
        return fc_congestion_rate_kbps(congestion) * FC_LOSS_TEST_PACING_GAIN;
    /* Where bursts are dropped, by a policer or by a queue of a few packets, trains stay gentle. */
    if (congestion->policer_kbps) {
        double rate_kbps = fc_congestion_rate_kbps(congestion);
        double most_kbps = capacity_kbps * (bounded ? 1 : FC_PACING_GAIN);
        return fmax(fmin(FC_PACING_GAIN * rate_kbps, most_kbps), rate_kbps);
    }
    double gain = bounded ? fmin(FC_PACING_GAIN, 1 + FC_TRAIN_QUEUE_PACKETS / fmax(packets, 1))
                          : FC_SEARCH_GAIN;
    double kbps = gain * capacity_kbps;
    if (isfinite(congestion->allowance_kbps))
        kbps = fmin(kbps, FC_SEARCH_GAIN * congestion->allowance_kbps) + FC_PACING_EXTRA_KBPS;
    else
        kbps = fmin(kbps, fmax(FC_SEARCH_GAIN * fc_congestion_untested_kbps(congestion),
                               FC_PACING_GAIN * capacity_kbps));
    return kbps / surviving_share(congestion);
}

static void take_timing(fc_congestion *congestion, int64_t now_us, const fc_sent_packet *sent)
{
    /* From here on the packet is as it would have been without the radio's own delay. */
    fc_sent_packet packet = *sent;
    packet.sent_us += packet.air_us;
    fc_capacity_filter *capacity = &congestion->capacity;
    fc_delay_filter *delay = &congestion->delay;
    double delay_us = (double)(packet.arrived_us - packet.sent_us);
    double own_us = packet.bytes * capacity->us_per_byte * CLAMP(capacity->stretch, 0, 1);
    if (delay->samples > FC_START_PACKETS &&
        own_us / 2 > delay_us - delay->base_us + 2 * FC_MARGIN_JITTERS * delay->jitter_us)
        fc_capacity_filter_suspect_more(capacity);
    double wait_us = fc_capacity_filter_wait_us(capacity, packet.sent_us);
    wait_us = fc_delay_filter_add(delay, packet.sent_us, delay_us, own_us, wait_us);
    fc_capacity_filter_add(capacity, &packet, wait_us, delay->jitter_us);
    fc_overload_on_delay(congestion, now_us, sent->sent_us);
}

static void count_passed(fc_congestion *congestion, const fc_sent_packet *sent)
{
    fc_passed_rate *passed = &congestion->passed;
    if (!congestion->loss.suspect.lost) {
        *passed = (fc_passed_rate){0};
        return;
    }
    /* In a pause of ours the path is idle, and shows nothing. */
    passed->us += fmin((double)(sent->sent_us - congestion->last_sent_us),
                       FC_PAUSE_US * (congestion->run + 1));
    passed->bytes += sent->maybe_too_big ? 0 : sent->bytes;
    if ((congestion->run || sent->maybe_too_big) && passed->us > FC_PAUSE_US)
        passed->kbps = passed->bytes * 8 * FC_MS / passed->us;
}

void fc_congestion_add(fc_congestion *congestion, int64_t now_us, const fc_sent_packet *sent,
                       bool excused)
{
    if (!congestion->run) {
        congestion->run_start_us = sent->sent_us;
        congestion->run_excused = false;
    }
    congestion->run_excused |=
        excused || sent->status == FC_UNREPORTED || congestion->delivery.count < FC_START_PACKETS;
    if (sent->status == FC_LOST) {
        congestion->run++;
        return;
    }
    /* The wait between the first probe and the video is no fault of the path's. */
    bool resumed = congestion->run_start_us - congestion->last_sent_us > FC_DELIVERY_US / 4;
    count_passed(congestion, sent);
    congestion->last_sent_us = sent->sent_us;
    if (sent->status == FC_ARRIVED)
        fc_delivery_rate_add(&congestion->delivery, sent->arrived_us, sent->bytes,
                             resumed && congestion->delivery.count < FC_LOSS_TEST_PACKETS / 2);
    if (sent->status == FC_ARRIVED && !excused)
        take_timing(congestion, now_us, sent);
    else
        fc_capacity_filter_break(&congestion->capacity);
    if (!congestion->run_excused && sent->sent_us - congestion->run_start_us < FC_OUTAGE_US)
        fc_overload_on_losses(congestion, now_us, congestion->run);
    congestion->run = 0;
}

static void revise_proof(fc_congestion *congestion, double elapsed_s, double max_kbps)
{
    if (congestion->delivery.count <= FC_LOSS_TEST_PACKETS / 2 ||
        !isfinite(congestion->proven_kbps))
        return;
    const fc_capacity_filter *capacity = &congestion->capacity;
    double delivered = fc_delivery_rate_kbps(&congestion->delivery,
                                             fc_congestion_span_us(congestion, FC_DELIVERY_US));
    if (capacity->lead_us > 0 && congestion->delivery.count > FC_LOSS_TEST_PACKETS)
        congestion->proven_kbps = fmax(congestion->proven_kbps, delivered);
    /* A bottleneck outdates what was proved before it, so one wild sample cannot lift the rate far.
     */
    if (fc_capacity_filter_is_bounded(capacity))
        congestion->proven_kbps =
            fmin(congestion->proven_kbps, fmax(delivered, fc_capacity_filter_kbps(capacity)));
    /* Video that needs little can prove no more, so there the trains come to be trusted in time. */
    if (delivered < congestion->proven_kbps / 2 && congestion->proven_kbps < max_kbps)
        congestion->proven_kbps *= 1 + elapsed_s;
}

void fc_congestion_update(fc_congestion *congestion, int64_t now_us, double rtt_us, double max_kbps)
{
    double elapsed_s = fmin((double)(now_us - congestion->updated_us), FC_RECENT_US) / FC_SECOND;
    congestion->updated_us = now_us;
    congestion->contended &= now_us - congestion->drained_us < FC_CONTENTION_US;
    if (!congestion->contended)
        congestion->widest_kbps *= 1 - elapsed_s / FC_WIDEST_MEMORY_S;
    if (fc_capacity_filter_is_bounded(&congestion->capacity))
        congestion->widest_kbps =
            fmax(congestion->widest_kbps, fc_capacity_filter_kbps(&congestion->capacity));
    revise_proof(congestion, elapsed_s, max_kbps);
    fc_capacity_filter_limit(&congestion->capacity, 0, max_kbps);
    if (congestion->test.kind == FC_TEST_NONE && isfinite(congestion->allowance_kbps))
        fc_allowance_raise(congestion, now_us, elapsed_s, rtt_us);
}

int64_t fc_congestion_queue_us(const fc_congestion *congestion, const fc_sent_history *history,
                               int64_t now_us)
{
    double standing_us = fmax(fc_congestion_own_queue_us(congestion), 0);
    double kbps = fc_capacity_filter_kbps(&congestion->capacity);
    if (congestion->test.kind != FC_TEST_QUEUE &&
        !fc_capacity_filter_is_bounded(&congestion->capacity))
        return (int64_t)standing_us;
    double us_per_byte = 8 * FC_MS / kbps * surviving_share(congestion);
    double free_us = congestion->capacity.free_us + standing_us;
    const fc_sent_packet *sent;
    for (int64_t i = 0; (sent = fc_sent_history_unanswered(history, i)); i++)
        free_us = fmax(free_us, (double)sent->sent_us) + sent->bytes * us_per_byte;
    return MAX((int64_t)free_us - now_us, 0);
}
