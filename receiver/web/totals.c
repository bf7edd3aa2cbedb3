#include "receiver/web/totals.h"

#include <math.h>

static double or_zero(double value)
{
    return isfinite(value) ? value : 0;
}

static double growth(const json_t *summary, const json_t *earlier, const char *path)
{
    return fc_json_number(summary, path) - or_zero(fc_json_number(earlier, path));
}

static double mean_since(const json_t *summary, const json_t *earlier, const char *mean,
                         const char *count)
{
    double sum = fc_json_number(summary, mean) * fc_json_number(summary, count) -
                 or_zero(fc_json_number(earlier, mean) * fc_json_number(earlier, count));
    double added = growth(summary, earlier, count);
    return added > 0 ? sum / added : NAN;
}

json_t *fc_totals_since(const json_t *summary, const json_t *earlier)
{
    json_t *totals = json_object();
    fc_json_set_int(totals, "frames", (int64_t)or_zero(growth(summary, earlier, "frames")));
    fc_json_set_int(totals, "shown.clean",
                    (int64_t)or_zero(growth(summary, earlier, "shown.clean")));
    fc_json_set_real(totals, "freeze_ms.total", growth(summary, earlier, "freeze_ms.total"));
    fc_json_set_real(totals, "audio.concealed_s", growth(summary, earlier, "audio.concealed_s"));
    fc_json_set_real(totals, "psnr.mean", mean_since(summary, earlier, "psnr.mean", "psnr.frames"));
    fc_json_set_real(totals, "psnr_estimate.mean",
                     mean_since(summary, earlier, "psnr_estimate.mean", "frames"));
    return totals;
}
