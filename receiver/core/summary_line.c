#include "receiver/core/summary_line.h"

#include <math.h>
#include <stdbool.h>

char *fc_summary_line(const json_t *summary)
{
    static const struct {
        const char *path, *label;
        int decimals;
        const char *unit;
    } figures[] = {
        {"frames", "frames", 0, ""},
        {"psnr.mean", "mean PSNR", 2, " dB"},
        {"psnr.f90", "reached by 90%", 2, " dB"},
        {"psnr_estimate.mean", "estimated PSNR", 2, " dB"},
        {"ssim.mean", "SSIM", 4, ""},
        {"delay_ms.p95", "95th percentile of delay", 0, " ms"},
        {"picture_age_ms.p95", "of picture age", 0, " ms"},
        {"freezes", "freezes", 0, ""},
        {"audio.concealed_s", "sound concealed", 2, " s"},
        {"cpu_late_frames", "late for want of CPU", 0, ""},
    };
    GString *line = g_string_new("");
    for (size_t i = 0; i < G_N_ELEMENTS(figures); i++) {
        double value = fc_json_number(summary, figures[i].path);
        if (!isnan(value))
            g_string_append_printf(line, "%s%s %.*f%s", line->len ? ", " : "", figures[i].label,
                                   figures[i].decimals, value, figures[i].unit);
    }
    if (fc_json_number(summary, "warm_up_frames") > 0)
        g_string_append_printf(line, "; the scores leave out %.0f frames of warm-up",
                               fc_json_number(summary, "warm_up_frames"));
    return g_string_free(line, false);
}
