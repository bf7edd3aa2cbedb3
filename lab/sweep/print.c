#include "lab/sweep/print.h"

#include <math.h>
#include <stdio.h>

#include "lab/sweep/reference.h"
#include "lab/sweep/tables.h"

#define MOST_PRINTED_SETTINGS 40

static void print_estimate(const char *name, fc_estimate estimate, bool is_gain)
{
    g_autofree char *interval = fc_interval_text(estimate, is_gain);
    if (isnan(estimate.value))
        printf("  %s unknown", name);
    else
        printf(is_gain ? "  %s %+5.2f dB (%s)" : "  %s %5.2f dB (%s)", name, estimate.value,
               interval);
}

static void print_number(const char *name, double value, int width, int decimals, const char *unit)
{
    if (!isnan(value))
        printf("  %s%*.*f%s", name, width, decimals, value, unit);
}

static void print_label(const fc_sweep *sweep, int index)
{
    g_autofree char *label = fc_sweep_label(sweep, index, NULL);
    printf("  %s\n", label);
}

static void print_row(const fc_sweep *sweep, const json_t *results, int index, const json_t *pair,
                      const char *mark)
{
    const json_t *row = json_array_get(fc_json_get(results, "results"), (size_t)index);
    g_autofree char *name = fc_pair_name(pair);
    printf("%s%4d", mark, index);
    print_estimate("mean", fc_result_estimate(row, NULL), false);
    print_estimate(name, fc_result_estimate(row, pair), false);
    print_number("weakest ", fc_result_estimate(fc_result_weakest(row), NULL).value, 5, 2, " dB");
    print_number("PER ", 100 * fc_json_number(row, "per"), 5, 1, "%");
    print_number("sent ", fc_json_number(row, "total_kbps"), 4, 0, " kb/s");
    print_number("air ", fc_json_number(row, "air_time_s"), 5, 3, " s");
    print_label(sweep, index);
}

static void print_gains(const fc_sweep *sweep, const json_t *results)
{
    const json_t *rows = fc_json_get(results, "gains");
    g_autofree char *reference = fc_sweep_reference_text(fc_json_get(results, "reference"));
    if (json_array_size(rows))
        printf("Gains in PSNR over %s, seed by seed:\n", reference);
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *row = json_array_get(rows, i);
        int index = (int)json_integer_value(fc_json_get(row, "setting"));
        printf("%8d over %.0f", index, fc_json_number(row, "reference"));
        print_estimate("mean", fc_row_estimate(row, "psnr_gain"), true);
        print_estimate("median", fc_row_estimate(row, "psnr_median_gain"), true);
        printf("  wins %.0f of %.0f", fc_json_number(row, "wins"), fc_json_number(row, "seeds"));
        print_number("rate x", fc_json_number(row, "total_kbps_ratio"), 4, 2, "");
        print_number("air x", fc_json_number(row, "air_time_ratio"), 4, 2, "");
        print_label(sweep, index);
    }
}

void fc_sweep_print(const fc_sweep *sweep, const json_t *results)
{
    const json_t *best = fc_json_get(results, "best_settings");
    const json_t *notes = fc_json_get(results, "notes");
    bool is_small = sweep->setting_count <= MOST_PRINTED_SETTINGS;
    for (int i = 0; is_small && i < sweep->setting_count; i++)
        print_row(sweep, results, i, json_array_get(fc_json_get(results, "psnr_rf"), 0), "    ");
    for (size_t i = 0; i < json_array_size(best); i++)
        print_row(sweep, results, (int)json_integer_value(json_array_get(best, i)),
                  fc_json_get(results, "best"), "best");
    if (is_small)
        print_gains(sweep, results);
    if (is_small || json_array_size(best))
        printf("Ranges are 95%% intervals.%s\n",
               json_is_number(fc_json_get(results, "outage_db"))
                   ? " Those of means allow for outages too rare to have come up yet."
                   : "");
    for (size_t i = 0; i < json_array_size(notes); i++)
        printf("%s.\n", json_string_value(json_array_get(notes, i)));
}
