#include "receiver/quality/scorecard.h"

#include "common/base/histogram.h"
#include "common/base/units.h"

/* The mean interval that defines a freeze is taken over this many new pictures. */
#define RECENT_INTERVALS 30
#define FREEZE_MARGIN_US (150.0 * FC_MS)

/* Times are kept finely up to the first limit, and coarsely up to the second. */
#define FINE_TIME_MS 10000
#define COARSE_TIME_MS 3600000

typedef struct {
    fc_histogram *fine, *coarse;
} time_tally;

typedef struct {
    int64_t count, total_us, longest_us;
} freeze_tally;

struct fc_scorecard {
    int64_t frames, cpu_late_frames, wrong_reference_frames;
    int64_t scored_frames, missing_frames; /* after the warm-up */
    int64_t shown[FC_SHOWN_REPEATED + 1];
    int64_t snr_frames, snr_drift_frames;
    double mse_sum, revision_db;
    fc_histogram *psnr, *ssim, *psnr_estimate, *blind_index;
    time_tally delay_ms, picture_age_ms;

    int64_t first_us, last_us, last_new_us;
    int64_t interval_us[RECENT_INTERVALS];
    int64_t intervals;
    freeze_tally freezes;
};

static time_tally times_new(void)
{
    return (time_tally){fc_histogram_new(0, FINE_TIME_MS, 0.5),
                        fc_histogram_new(0, COARSE_TIME_MS, 250)};
}

static void times_clear(time_tally *times)
{
    fc_histogram_free(times->fine);
    fc_histogram_free(times->coarse);
}

static void times_add(time_tally *times, double time_ms)
{
    fc_histogram_add(times->fine, time_ms);
    fc_histogram_add(times->coarse, time_ms);
}

static json_t *times_summary(const time_tally *times)
{
    json_t *object = json_object();
    double p95_ms = fc_histogram_quantile(times->fine, 0.95);
    fc_json_set_real(object, "mean", fc_histogram_mean(times->fine));
    fc_json_set_real(object, "p95",
                     p95_ms < FINE_TIME_MS ? p95_ms : fc_histogram_quantile(times->coarse, 0.95));
    fc_json_set_real(object, "max", fc_histogram_quantile(times->fine, 1));
    return object;
}

fc_scorecard *fc_scorecard_new(void)
{
    fc_scorecard *scorecard = g_new0(fc_scorecard, 1);
    scorecard->psnr = fc_histogram_new(0, FC_MAX_PSNR_DB, 0.01);
    scorecard->ssim = fc_histogram_new(-1, 1, 0.0005);
    scorecard->psnr_estimate = fc_histogram_new(0, FC_MAX_PSNR_DB, 0.05);
    scorecard->blind_index = fc_histogram_new(0, 100, 0.1);
    scorecard->delay_ms = times_new();
    scorecard->picture_age_ms = times_new();
    return scorecard;
}

void fc_scorecard_free(fc_scorecard *scorecard)
{
    if (!scorecard)
        return;
    fc_histogram_free(scorecard->psnr);
    fc_histogram_free(scorecard->ssim);
    fc_histogram_free(scorecard->psnr_estimate);
    fc_histogram_free(scorecard->blind_index);
    times_clear(&scorecard->delay_ms);
    times_clear(&scorecard->picture_age_ms);
    g_free(scorecard);
}

/* Until there are two new pictures, it is the interval of the source's frames. */
static double mean_interval_us(const fc_scorecard *scorecard)
{
    int64_t count = MIN(scorecard->intervals, RECENT_INTERVALS);
    if (!count)
        return (double)(scorecard->last_us - scorecard->first_us) /
               (double)MAX(scorecard->scored_frames - 1, 1);
    int64_t sum = 0;
    for (int i = 0; i < count; i++)
        sum += scorecard->interval_us[i];
    return (double)sum / (double)count;
}

/* The freezes so far, with the gap since the last new picture if that is one. */
static freeze_tally freezes_with_open_gap(const fc_scorecard *scorecard)
{
    freeze_tally tally = scorecard->freezes;
    int64_t gap_us = scorecard->last_us - scorecard->last_new_us;
    double mean_us = mean_interval_us(scorecard);
    if ((double)gap_us > fmax(3 * mean_us, mean_us + FREEZE_MARGIN_US)) {
        tally.count++;
        tally.total_us += gap_us;
        tally.longest_us = MAX(tally.longest_us, gap_us);
    }
    return tally;
}

static void note_timing(fc_scorecard *scorecard, const fc_frame_record *record)
{
    scorecard->last_us = record->shown_us;
    if (scorecard->scored_frames == 1) {
        scorecard->first_us = scorecard->last_new_us = record->shown_us;
    } else if (record->shown != FC_SHOWN_REPEATED) {
        scorecard->freezes = freezes_with_open_gap(scorecard);
        scorecard->interval_us[scorecard->intervals++ % RECENT_INTERVALS] =
            record->shown_us - scorecard->last_new_us;
        scorecard->last_new_us = record->shown_us;
    }
}

/* A freeze neither reaches into a warm-up nor starts in one. */
static void pass_over(fc_scorecard *scorecard, const fc_frame_record *record)
{
    scorecard->freezes = freezes_with_open_gap(scorecard);
    scorecard->last_us = scorecard->last_new_us = record->shown_us;
}

static void add_measure(fc_histogram *histogram, double value)
{
    if (isfinite(value))
        fc_histogram_add(histogram, value);
}

void fc_scorecard_add(fc_scorecard *scorecard, const fc_frame_record *record)
{
    scorecard->frames++;
    scorecard->shown[record->shown]++;
    scorecard->snr_frames += record->snr_layers > 0;
    scorecard->snr_drift_frames += record->snr_drift;
    scorecard->cpu_late_frames += record->cpu_late;
    scorecard->wrong_reference_frames += record->wrong_reference;
    if (record->warm_up) {
        pass_over(scorecard, record);
        return;
    }
    scorecard->scored_frames++;
    scorecard->missing_frames += fc_record_is_missing(record);
    if (isfinite(record->psnr_db))
        scorecard->mse_sum += record->mse;
    add_measure(scorecard->psnr, record->psnr_db);
    add_measure(scorecard->ssim, record->ssim);
    add_measure(scorecard->psnr_estimate, record->psnr_estimate_db);
    scorecard->revision_db += record->psnr_revision_db;
    add_measure(scorecard->blind_index, record->blind_index);
    times_add(&scorecard->delay_ms, fc_record_delay_ms(record));
    times_add(&scorecard->picture_age_ms, fc_record_picture_age_ms(record));
    note_timing(scorecard, record);
}

static json_t *quality_summary(const fc_histogram *histogram)
{
    json_t *object = json_object();
    fc_json_set_real(object, "mean", fc_histogram_mean(histogram));
    fc_json_set_real(object, "f90", fc_histogram_reached_by(histogram, 0.9));
    fc_json_set_real(object, "min", fc_histogram_reached_by(histogram, 1));
    return object;
}

json_t *fc_scorecard_summary(const fc_scorecard *scorecard)
{
    json_t *summary = json_object();
    uint64_t scored = fc_histogram_count(scorecard->psnr);
    fc_json_set_int(summary, "frames", scorecard->frames);
    fc_json_set_int(summary, "warm_up_frames", scorecard->frames - scorecard->scored_frames);
    fc_json_set(summary, "psnr", quality_summary(scorecard->psnr));
    fc_json_set_real(summary, "psnr.of_mean_mse",
                     scored ? fc_psnr_db(scorecard->mse_sum / (double)scored) : NAN);
    fc_json_set_int(summary, "psnr.frames", (int64_t)scored);
    fc_json_set(summary, "ssim", quality_summary(scorecard->ssim));
    fc_json_set(summary, "psnr_estimate", quality_summary(scorecard->psnr_estimate));
    fc_json_set_real(summary, "psnr_estimate.mean",
                     fc_histogram_mean(scorecard->psnr_estimate) +
                         scorecard->revision_db / (double)MAX(scorecard->scored_frames, 1));
    fc_json_set(summary, "blind_index", quality_summary(scorecard->blind_index));
    fc_json_set(summary, "delay_ms", times_summary(&scorecard->delay_ms));
    fc_json_set(summary, "picture_age_ms", times_summary(&scorecard->picture_age_ms));
    fc_json_set_real(summary, "missing_frame_share",
                     scorecard->scored_frames
                         ? (double)scorecard->missing_frames / (double)scorecard->scored_frames
                         : NAN);

    freeze_tally freezes = freezes_with_open_gap(scorecard);
    fc_json_set_int(summary, "freezes", freezes.count);
    fc_json_set_real(summary, "freeze_ms.total", (double)freezes.total_us / FC_MS);
    fc_json_set_real(summary, "freeze_ms.max", (double)freezes.longest_us / FC_MS);

    json_t *shown = json_object();
    for (fc_shown kind = FC_SHOWN_CLEAN; kind <= FC_SHOWN_REPEATED; kind++)
        fc_json_set_int(shown, fc_shown_name(kind), scorecard->shown[kind]);
    fc_json_set(summary, "shown", shown);
    fc_json_set_int(summary, "snr_layer_frames", scorecard->snr_frames);
    fc_json_set_int(summary, "snr_drift_frames", scorecard->snr_drift_frames);
    fc_json_set_int(summary, "cpu_late_frames", scorecard->cpu_late_frames);
    fc_json_set_int(summary, "wrong_reference_frames", scorecard->wrong_reference_frames);
    return summary;
}
