#include "lab/sweep/notes.h"

#include <inttypes.h>
#include <math.h>

#include "lab/sweep/rows.h"

/* Of shards, and of stretches of settings. */
#define MOST_NAMED 20

/* The fewest runs of a row that has any. */
static double fewest(const json_t *rows, const char *column)
{
    double least = INFINITY;
    for (size_t i = 0; i < json_array_size(rows); i++) {
        double count = fc_json_number(json_array_get(rows, i), column);
        least = count > 0 ? fmin(least, count) : least;
    }
    return least;
}

static void note_open_bound(json_t *notes, const char *name, double runs, double needed)
{
    if (runs >= needed)
        return;
    json_array_append_new(
        notes, isinf(needed)
                   ? json_sprintf("%s has an open bound, which no number of runs closes", name)
                   : json_sprintf("%s has an open bound: %.0f %s too few, and it takes %.0f", name,
                                  runs, runs == 1 ? "run is" : "runs are", needed));
}

static void note_warm_up(json_t *notes, const fc_sweep *sweep)
{
    fc_spread times = {0};
    for (int i = 0; i < sweep->setting_count; i++)
        fc_spread_add(&times, json_number_value(fc_sweep_value(sweep, i, "playout.warm-up-s")));
    if (times.highest > 0)
        json_array_append_new(
            notes, json_sprintf("The scores leave out %sthe first %g s of each call; rates, loss "
                                "and air time are of the whole call",
                                times.lowest < times.highest ? "up to " : "", times.highest));
}

json_t *fc_notes_on_results(const fc_sweep *sweep, const json_t *results)
{
    const json_t *pairs = fc_json_get(results, "psnr_rf");
    double runs = fewest(fc_json_get(results, "results"), "realizations");
    double seeds = fewest(fc_json_get(results, "gains"), "seeds");
    json_t *notes = json_array();
    note_warm_up(notes, sweep);
    note_open_bound(notes, "The mean", fmin(runs, seeds), 2);
    for (size_t i = 0; i < json_array_size(pairs); i++) {
        const json_t *pair = json_array_get(pairs, i);
        g_autofree char *name = fc_pair_name(pair);
        note_open_bound(notes, name, fmin(runs, seeds),
                        fc_samples_needed(fc_json_number(pair, "r")));
    }
    note_open_bound(notes, "The median gain", seeds, fc_samples_needed(50));
    return notes;
}

static int64_t count_present(const fc_journals *journals, int64_t first, int64_t end, int64_t step)
{
    int64_t count = 0;
    for (int64_t run = first; run < end; run += step)
        count += fc_journals_has(journals, run);
    return count;
}

static int64_t runs_of(const fc_sweep *sweep, const fc_journals *journals, int64_t setting)
{
    return count_present(journals, setting * sweep->realizations,
                         (setting + 1) * sweep->realizations, 1);
}

/* Neighbours with as many runs are named together. */
static void name_settings(GString *text, const fc_sweep *sweep, const fc_journals *journals)
{
    int named = 0;
    for (int first = 0, end; first < sweep->setting_count; first = end) {
        int64_t found = runs_of(sweep, journals, first);
        for (end = first + 1; end < sweep->setting_count && runs_of(sweep, journals, end) == found;)
            end++;
        if (found == sweep->realizations || ++named > MOST_NAMED)
            continue;
        if (end - first > 1)
            g_string_append_printf(text, "; settings %d to %d each have", first, end - 1);
        else
            g_string_append_printf(text, "; setting %d has", first);
        g_string_append_printf(text, " %" PRId64 " of %d", found, sweep->realizations);
    }
    if (named > MOST_NAMED)
        g_string_append(text, "; further settings lack runs too");
}

static void name_shards(GString *text, const fc_sweep *sweep, const fc_journals *journals)
{
    int named = 0;
    for (fc_shard shard = {1, fc_journals_shard_count(journals)};
         shard.count > 1 && shard.index <= shard.count; shard.index++) {
        int64_t wanted = fc_shard_run_count(shard, sweep);
        int64_t found = count_present(journals, shard.index - 1, sweep->run_count, shard.count);
        if (found == wanted || ++named > MOST_NAMED)
            continue;
        g_string_append_printf(text, "; shard %d/%d ", shard.index, shard.count);
        if (found)
            g_string_append_printf(text, "has only %" PRId64 " of its %" PRId64 " runs", found,
                                   wanted);
        else
            g_string_append(text, "is missing");
    }
    if (named > MOST_NAMED)
        g_string_append_printf(text, "; so do %d more shards", named - MOST_NAMED);
}

char *fc_note_on_missing(const fc_sweep *sweep, const fc_journals *journals)
{
    int64_t missing = sweep->run_count - count_present(journals, 0, sweep->run_count, 1);
    if (!missing)
        return NULL;
    GString *text = g_string_new("");
    g_string_printf(text,
                    "the sweep is not finished, and lacks %" PRId64 " of its %" PRId64 " runs",
                    missing, sweep->run_count);
    name_shards(text, sweep, journals);
    name_settings(text, sweep, journals);
    return g_string_free(text, false);
}
