#include "lab/sweep/rows.h"

#include <math.h>

static const char *const endings[] = {"_db", "_low_db", "_high_db"};

json_t *fc_row_new(const fc_sweep *sweep, int index)
{
    json_t *row =
        json_pack("{sisO?sssi}", "format", FC_SWEEP_FORMAT, "version",
                  fc_json_get(sweep->manifest, "version"), "sweep", sweep->id, "setting", index);
    for (char **key = sweep->keys; *key; key++)
        json_object_set(row, *key, fc_sweep_value(sweep, index, *key));
    return row;
}

void fc_row_set(json_t *row, const char *column, double value)
{
    char text[G_ASCII_DTOSTR_BUF_SIZE];
    double rounded = g_ascii_strtod(g_ascii_formatd(text, sizeof text, "%.9g", value), NULL);
    json_object_set_new(row, column, isfinite(value) ? json_real(rounded) : json_null());
}

void fc_row_set_estimate(json_t *row, const char *stem, fc_estimate estimate)
{
    const double values[] = {estimate.value, estimate.low, estimate.high};
    for (size_t i = 0; i < G_N_ELEMENTS(values); i++) {
        g_autofree char *column = g_strconcat(stem, endings[i], NULL);
        fc_row_set(row, column, values[i]);
    }
}

fc_estimate fc_row_estimate(const json_t *row, const char *stem)
{
    double values[] = {NAN, -INFINITY, INFINITY};
    for (size_t i = 0; i < G_N_ELEMENTS(endings); i++) {
        g_autofree char *column = g_strconcat(stem, endings[i], NULL);
        if (json_is_number(json_object_get(row, column)))
            values[i] = json_number_value(json_object_get(row, column));
    }
    return isnan(values[0]) ? (fc_estimate){NAN, NAN, NAN}
                            : (fc_estimate){values[0], values[1], values[2]};
}

char *fc_pair_name(const json_t *pair)
{
    return g_strdup_printf("PSNR(%g,%g)", fc_json_number(pair, "r"), fc_json_number(pair, "f"));
}

char *fc_pair_stem(const json_t *pair, const char *ending)
{
    return g_strdup_printf("psnr_r%g_f%g%s", fc_json_number(pair, "r"), fc_json_number(pair, "f"),
                           ending);
}

char *fc_reached_gain_stem(const json_t *pair)
{
    return g_strdup_printf("psnr_f%g_median_gain", fc_json_number(pair, "f"));
}

static char *end_text(double end, bool is_gain)
{
    return isfinite(end) ? g_strdup_printf(is_gain ? "%+.2f" : "%.2f", end) : g_strdup("open");
}

char *fc_interval_text(fc_estimate estimate, bool is_gain)
{
    if (!isfinite(estimate.low) && !isfinite(estimate.high))
        return g_strdup("open");
    g_autofree char *low = end_text(estimate.low, is_gain);
    g_autofree char *high = end_text(estimate.high, is_gain);
    return g_strconcat(low, " to ", high, NULL);
}
