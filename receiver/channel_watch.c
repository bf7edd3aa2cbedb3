#include "receiver/channel_watch.h"

#include "common/base/units.h"

#define SAMPLE_US (5 * FC_MS)
#define MEAN_SAMPLES 200    /* a second */
#define SPREAD_SAMPLES 1000 /* five */
#define SLOPE_SAMPLES 2
#define TREND_SAMPLES (FC_TREND_MS * FC_MS / SAMPLE_US)
#define STEADY_VARIANCE 0.1
#define LONGEST_COHERENCE_MS 60000.0

/* A level that stays this far from the one before it is a new mean, and no fade. */
#define SHIFT_DB 8.0
#define SHIFT_SAMPLES 40

/* A plain mean at first, then an exponential one. */
static double weight(uint64_t count, uint64_t memory)
{
    return 1.0 / (double)MIN(count, memory);
}

static double sample_db(const fc_channel_watch *watch, uint64_t back)
{
    return watch
        ->history_db[(watch->samples - 1 - MIN(back, watch->samples - 1)) % FC_WATCH_SAMPLES];
}

/* A smooth fade keeps its direction for a while, and block fading does not. */
static void learn_trend(fc_channel_watch *watch)
{
    double slope_db =
        sample_db(watch, TREND_SAMPLES) - sample_db(watch, TREND_SAMPLES + SLOPE_SAMPLES);
    double change_db = sample_db(watch, 0) - sample_db(watch, TREND_SAMPLES);
    double share = weight(watch->samples, SPREAD_SAMPLES);
    watch->slope_square += share * (slope_db * slope_db - watch->slope_square);
    watch->slope_times_change += share * (slope_db * change_db - watch->slope_times_change);
}

static double trend_db(const fc_channel_watch *watch)
{
    double momentum = watch->slope_times_change / (watch->slope_square + STEADY_VARIANCE / 10);
    return CLAMP(momentum, 0, (double)(FC_TREND_MS * FC_MS) / (SLOPE_SAMPLES * SAMPLE_US)) *
           (sample_db(watch, 0) - sample_db(watch, SLOPE_SAMPLES));
}

static void add_sample(fc_channel_watch *watch, float snr_db)
{
    uint64_t index = watch->samples++;
    watch->history_db[index % FC_WATCH_SAMPLES] = snr_db;
    watch->mean_ratio += weight(index + 1, MEAN_SAMPLES) * (fc_from_db(snr_db) - watch->mean_ratio);
    learn_trend(watch);
    double share = weight(index + 1, SPREAD_SAMPLES);
    double deviation = snr_db - watch->mean_db;
    watch->mean_db += share * deviation;
    watch->variance = (1 - share) * (watch->variance + share * deviation * deviation);
    for (uint64_t i = 0, lag = 1; i < FC_WATCH_LAGS && lag <= index; i++, lag *= 2) {
        double step = snr_db - watch->history_db[(index - lag) % FC_WATCH_SAMPLES];
        watch->change[i] +=
            weight(index - lag + 1, SPREAD_SAMPLES) * (step * step - watch->change[i]);
    }
}

static bool has_shifted(const fc_channel_watch *watch)
{
    if (watch->samples < 2 * SHIFT_SAMPLES)
        return false;
    double before_db = 0;
    for (uint64_t back = SHIFT_SAMPLES; back < SHIFT_SAMPLES + MEAN_SAMPLES; back++)
        before_db += sample_db(watch, back) / MEAN_SAMPLES;
    double side = sample_db(watch, 0) > before_db ? 1 : -1;
    for (uint64_t back = 0; back < SHIFT_SAMPLES; back++) {
        if (side * (sample_db(watch, back) - before_db) < SHIFT_DB)
            return false;
    }
    return true;
}

/* The step would otherwise pass for wide and slow fading, and hide the real one for seconds. */
static void restart_from_shift(fc_channel_watch *watch)
{
    float kept_db[SHIFT_SAMPLES];
    for (uint64_t back = 0; back < SHIFT_SAMPLES; back++)
        kept_db[SHIFT_SAMPLES - 1 - back] = (float)sample_db(watch, back);
    *watch = (fc_channel_watch){0};
    for (int i = 0; i < SHIFT_SAMPLES; i++)
        add_sample(watch, kept_db[i]);
}

void fc_channel_watch_add(fc_channel_watch *watch, int64_t now_us, const fc_csi *csi)
{
    if (!watch->samples)
        watch->next_sample_us = now_us;
    uint64_t known = watch->samples;
    /* The samples since the last frame lie on a line to this one. */
    int64_t at_us = MAX(watch->next_sample_us, now_us - FC_WATCH_SAMPLES * SAMPLE_US);
    for (; at_us <= now_us; at_us += SAMPLE_US) {
        float back = (float)(now_us - at_us) / (float)MAX(now_us - watch->latest_us, 1);
        add_sample(watch, csi->snr_db + back * (watch->latest.snr_db - csi->snr_db));
    }
    if (watch->samples > known && has_shifted(watch))
        restart_from_shift(watch);
    watch->next_sample_us = at_us;
    watch->latest = *csi;
    watch->latest_us = now_us;
}

/* The mean square change equals the variance where the correlation is a half. */
static double coherence_ms(const fc_channel_watch *watch)
{
    for (int i = 0; i < FC_WATCH_LAGS && watch->variance > STEADY_VARIANCE; i++) {
        if (watch->change[i] < watch->variance)
            continue;
        double below = i ? watch->change[i - 1] : 0;
        double between = (watch->variance - below) / (watch->change[i] - below);
        return exp2(i - 1 + between) * SAMPLE_US / FC_MS;
    }
    return LONGEST_COHERENCE_MS;
}

bool fc_channel_watch_report(const fc_channel_watch *watch, int64_t now_us,
                             fc_channel_report *report)
{
    if (!watch->samples)
        return false;
    *report = (fc_channel_report){.mean_snr_db = fc_to_db(watch->mean_ratio),
                                  .spread_db = sqrt(watch->variance),
                                  .coherence_ms = coherence_ms(watch),
                                  .trend_db = trend_db(watch),
                                  .age_ms = (double)(now_us - watch->latest_us) / FC_MS,
                                  .latest = watch->latest};
    return true;
}
