#include "lab/sweep/gains.h"

#include "lab/sweep/reference.h"
#include "lab/sweep/rows.h"

typedef struct {
    int index;
    const fc_scores *scores;
} side;

static void add_pair(json_t *row, const json_t *pair, guint place, side own, side reference)
{
    double r = fc_json_number(pair, "r");
    g_autofree char *reached = fc_reached_gain_stem(pair);
    g_autofree char *stem = fc_pair_stem(pair, "_gain");
    g_autofree char *needed = fc_pair_stem(pair, "_runs_needed");
    fc_row_set_estimate(row, reached, fc_gain_in_reached(own.scores, reference.scores, place));
    fc_row_set_estimate(row, stem, fc_gain_in_psnr_rf(own.scores, reference.scores, place, r));
    fc_row_set(row, needed, fc_samples_needed(r));
}

static double ratio(const json_t *results, const char *column, side own, side reference)
{
    const json_t *rows = fc_json_get(results, "results");
    return fc_json_number(json_array_get(rows, (size_t)own.index), column) /
           fc_json_number(json_array_get(rows, (size_t)reference.index), column);
}

static json_t *make_row(const fc_sweep *sweep, const json_t *results, side own, side reference)
{
    const json_t *pairs = fc_json_get(results, "psnr_rf");
    fc_gain gain =
        fc_gain_in_psnr(own.scores, reference.scores, fc_json_number(results, "outage_db"));
    json_t *row = fc_row_new(sweep, own.index);
    fc_json_set_int(row, "reference", reference.index);
    fc_json_set_int(row, "seeds", gain.seeds);
    fc_json_set_int(row, "wins", gain.wins);
    fc_json_set_int(row, "losses", gain.losses);
    fc_row_set(row, "total_kbps_ratio", ratio(results, "total_kbps", own, reference));
    fc_row_set(row, "air_time_ratio", ratio(results, "air_time_s", own, reference));
    fc_row_set_estimate(row, "psnr_gain", gain.mean);
    fc_row_set(row, "psnr_gain_std_error_db", gain.std_error);
    fc_row_set_estimate(row, "psnr_median_gain", gain.median);
    fc_row_set(row, "median_runs_needed", fc_samples_needed(50));
    for (guint i = 0; i < json_array_size(pairs); i++)
        add_pair(row, json_array_get(pairs, i), i, own, reference);
    return row;
}

json_t *fc_gains_rows(const fc_sweep *sweep, const json_t *results, const GPtrArray *scores)
{
    g_autofree int *references =
        fc_sweep_reference_indices(sweep, fc_json_get(results, "reference"));
    json_t *rows = json_array();
    for (int i = 0; i < sweep->setting_count; i++) {
        if (references[i] != i)
            json_array_append_new(rows,
                                  make_row(sweep, results, (side){i, scores->pdata[i]},
                                           (side){references[i], scores->pdata[references[i]]}));
    }
    return rows;
}

json_t *fc_gains_heading(const fc_sweep *sweep, const json_t *results)
{
    g_autoptr(fc_scores) none = fc_scores_new(json_array_size(fc_json_get(results, "psnr_rf")));
    return make_row(sweep, results, (side){0, none}, (side){0, none});
}
