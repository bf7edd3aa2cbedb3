#include "lab/sweep/measures.h"

#include "common/base/units.h"

static const struct {
    const char *name, *summary_path;
} measures[FC_MEASURE_COUNT] = {
    [FC_MEASURE_PSNR] = {"psnr_db", "psnr.mean"},
    [FC_MEASURE_MSE] = {"mse", "psnr.of_mean_mse"},
    [FC_MEASURE_SSIM] = {"ssim", "ssim.mean"},
    [FC_MEASURE_PER] = {"per", "link.forward.per"},
    [FC_MEASURE_RESIDUAL_LOSS] = {"loss_after_repair", "loss.after_repair"},
    [FC_MEASURE_DELAY] = {"delay_p95_ms", "delay_ms.p95"},
    [FC_MEASURE_FREEZES] = {"freezes", "freezes"},
    [FC_MEASURE_FREEZE_TIME] = {"freeze_ms", "freeze_ms.total"},
    [FC_MEASURE_VIDEO_RATE] = {"video_kbps", "sender.rate_kbps.video"},
    [FC_MEASURE_TOTAL_RATE] = {"total_kbps", "sender.rate_kbps.total"},
    [FC_MEASURE_HEADER] = {"header_bytes", "header_bytes.mean"},
    [FC_MEASURE_ENCODED_PSNR] = {"encoded_psnr_db", "sender.encoded_psnr.mean"},
    [FC_MEASURE_SDDE_MSE] = {"sdde_mse", "sender.expected_mse.mean"},
    [FC_MEASURE_SKIPPED] = {"skipped_frames", "sender.frames_skipped_for_link"},
    [FC_MEASURE_PICTURE_AGE] = {"picture_age_p95_ms", "picture_age_ms.p95"},
    [FC_MEASURE_MISSING_FRAMES] = {"missing_frame_share", "missing_frame_share"},
    [FC_MEASURE_AUDIO_LOSS] = {"audio_loss", "audio.loss"},
    [FC_MEASURE_AUDIO_CONCEALED] = {"audio_concealed_s", "audio.concealed_s"},
    [FC_MEASURE_AUDIO_OFFSET] = {"audio_offset_p95_ms", "audio.offset_ms.p95"},
    [FC_MEASURE_AIR_TIME] = {"air_time_s", "link.forward.air_time_s"},
};

const char *fc_measure_name(fc_measure measure)
{
    return measures[measure].name;
}

void fc_measures_take(json_t *record, const json_t *summary)
{
    for (fc_measure i = 0; i < FC_MEASURE_COUNT; i++) {
        double value = fc_json_number(summary, measures[i].summary_path);
        if (i == FC_MEASURE_MSE)
            value = 255.0 * 255.0 / fc_from_db(value);
        if (i == FC_MEASURE_PER && isnan(value)) /* there is no radio */
            value = fc_json_number(summary, "loss.before_repair");
        fc_json_set_real(record, measures[i].name, value);
    }
}
