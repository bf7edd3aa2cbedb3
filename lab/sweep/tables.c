#include "lab/sweep/tables.h"

#include <string.h>

#include "common/base/units.h"
#include "lab/simulate/audience.h"
#include "lab/sweep/csv.h"
#include "lab/sweep/files.h"
#include "lab/sweep/gains.h"
#include "lab/sweep/measures.h"
#include "lab/sweep/notes.h"
#include "lab/sweep/outputs.h"
#include "lab/sweep/reference.h"
#include "receiver/quality/record.h"

typedef struct {
    const fc_sweep *sweep;
    fc_journals *journals;
    json_t *results, *pairs; /* the second is within the first */
    GPtrArray *scores;       /* of each setting so far */
    bool has_audience;       /* in any setting; rows then end with their receiver */
    fc_new_file *files[FC_TABLE_COUNT];
} writer;

/* The runs of one setting so far, for one receiver, or for an audience's mean or weakest. */
typedef struct {
    char *receiver; /* empty without an audience */
    double snr_db;
    GArray *measures[FC_MEASURE_COUNT];
    fc_scores *scores;
    int failed, missing;
} tally;

static void clear_writer(writer *self)
{
    for (int i = 0; i < FC_TABLE_COUNT; i++)
        fc_new_file_free(self->files[i]);
    json_decref(self->results);
    g_ptr_array_unref(self->scores);
}
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(writer, clear_writer)

static tally tally_new(size_t pair_count, const char *receiver)
{
    tally self = {
        .receiver = g_strdup(receiver), .snr_db = NAN, .scores = fc_scores_new(pair_count)};
    for (fc_measure i = 0; i < FC_MEASURE_COUNT; i++)
        self.measures[i] = fc_samples_new();
    return self;
}

static void clear_tally(void *element)
{
    tally *self = element;
    g_free(self->receiver);
    for (fc_measure i = 0; i < FC_MEASURE_COUNT; i++)
        g_array_unref(self->measures[i]);
    fc_scores_free(self->scores);
}

static void write_row(const writer *self, fc_table file, json_t *row)
{
    FILE *out = self->files[file]->stream;
    if (ftello(out) == 0)
        fc_csv_header(out, row);
    fc_csv_row(out, row);
}

static void end_row(const writer *self, json_t *row, const tally *sums, double snr_db)
{
    if (!self->has_audience)
        return;
    fc_json_set_text(row, "receiver", sums->receiver);
    fc_row_set(row, "snr_db", snr_db);
}

/* No receiver's name needs quotes. */
static void write_frames(const writer *self, int64_t run, const json_t *record,
                         const char *receiver)
{
    const json_t *frames = json_object_get(record, "frames");
    size_t first = (size_t)json_integer_value(json_object_get(record, "first_frame"));
    FILE *out = self->files[FC_TABLE_FRAMES]->stream;
    const json_t *shown = json_object_get(frames, "shown");
    static const char *const columns[] = {"psnr_db", "ssim", "bytes"};
    for (size_t frame = 0; frame < json_array_size(shown); frame++) {
        fprintf(out, "%" G_GINT64_FORMAT ",%" G_GINT64_FORMAT ",%zu,",
                run / self->sweep->realizations, fc_sweep_seed(self->sweep, run), first + frame);
        for (size_t i = 0; i < G_N_ELEMENTS(columns); i++) {
            g_autofree char *text =
                fc_value_text(json_array_get(json_object_get(frames, columns[i]), frame));
            fprintf(out, "%s,", text);
        }
        json_int_t kind = json_integer_value(json_array_get(shown, frame));
        fprintf(out, "%s%s%s\n", fc_shown_name((fc_shown)CLAMP(kind, 0, FC_SHOWN_REPEATED)),
                self->has_audience ? "," : "", receiver);
    }
}

static void add_measures(json_t *row, tally *sums, const json_t *record, fc_measure first,
                         fc_measure end)
{
    for (fc_measure i = first; i < end; i++) {
        double value = fc_json_number(record, fc_measure_name(i));
        fc_row_set(row, fc_measure_name(i), value);
        fc_samples_add(sums->measures[i], value);
    }
}

static double mean_reached(const GPtrArray *each, double f)
{
    g_autoptr(GArray) reached = fc_samples_new();
    for (guint i = 0; i < each->len; i++)
        fc_samples_add(reached, fc_reached_by(each->pdata[i], f));
    return fc_samples_mean(reached);
}

/* `record` is the run's, or that of one of its receivers. */
static void add_run(const writer *self, tally *sums, int64_t run, const json_t *record)
{
    g_autoptr(json_t) row = fc_row_new(self->sweep, (int)(run / self->sweep->realizations));
    g_autoptr(GPtrArray) each = fc_record_psnrs_of_each(record);
    int64_t frames = 0;
    for (guint i = 0; i < each->len; i++)
        frames += ((const GArray *)each->pdata[i])->len;
    fc_json_set_int(row, "seed", fc_sweep_seed(self->sweep, run));
    fc_json_set_int(row, "frames", frames / MAX(each->len, 1));
    add_measures(row, sums, record, 0, FC_FIRST_TRAILING_MEASURE);
    g_autofree double *reached_db = g_new(double, json_array_size(self->pairs));
    for (guint i = 0; i < json_array_size(self->pairs); i++) {
        double f = fc_json_number(json_array_get(self->pairs, i), "f");
        g_autofree char *column = g_strdup_printf("psnr_f%g_db", f);
        reached_db[i] = mean_reached(each, f);
        fc_row_set(row, column, reached_db[i]);
    }
    fc_scores_add(sums->scores, fc_json_number(record, fc_measure_name(FC_MEASURE_PSNR)),
                  fc_json_number(record, fc_measure_name(FC_MEASURE_ENCODED_PSNR)), reached_db);
    json_t *failure = json_object_get(record, "error");
    sums->failed += !fc_journals_succeeded(self->journals, run);
    json_object_set_new(row, "error", failure ? json_incref(failure) : json_null());
    add_measures(row, sums, record, FC_FIRST_TRAILING_MEASURE, FC_MEASURE_COUNT);
    end_row(self, row, sums, fc_json_number(record, "snr_db"));
    write_row(self, FC_TABLE_RUNS, row);
}

/* The tallies are those of start_tallies. */
static void add_runs(const writer *self, GArray *tallies, int64_t run, const json_t *record)
{
    tally *sums = &g_array_index(tallies, tally, 0);
    if (tallies->len == 1) {
        add_run(self, sums, run, record);
        write_frames(self, run, record, "");
        return;
    }
    guint count = tallies->len - 2;
    for (guint i = 0; i < count; i++) {
        const json_t *own = fc_record_receiver(record, i);
        add_run(self, &sums[i], run, own ? own : record);
        write_frames(self, run, own, sums[i].receiver);
        sums[i].snr_db = own ? fc_json_number(own, "snr_db") : sums[i].snr_db;
    }
    add_run(self, &sums[count], run, fc_record_weakest(record));
    add_run(self, &sums[count + 1], run, record);
}

fc_estimate fc_result_estimate(const json_t *row, const json_t *pair)
{
    g_autofree char *stem = pair ? fc_pair_stem(pair, "") : g_strdup("psnr");
    return fc_row_estimate(row, stem);
}

static double psnr_of_mean(const GArray *errors)
{
    return errors->len ? fc_psnr_db(fc_samples_mean(errors)) : NAN;
}

static void set_means(json_t *row, const tally *sums, fc_measure first, fc_measure end)
{
    for (fc_measure i = first; i < end; i++)
        fc_row_set(row, fc_measure_name(i), fc_samples_mean(sums->measures[i]));
}

static json_t *sum_up(const writer *self, int index, const tally *sums)
{
    json_t *row = fc_row_new(self->sweep, index);
    fc_json_set_int(row, "realizations", self->sweep->realizations - sums->failed - sums->missing);
    fc_json_set_int(row, "failed", sums->failed);
    fc_row_set_estimate(row, "psnr",
                        fc_scores_mean(sums->scores, fc_json_number(self->results, "outage_db")));
    for (guint i = 0; i < json_array_size(self->pairs); i++) {
        const json_t *pair = json_array_get(self->pairs, i);
        g_autofree char *stem = fc_pair_stem(pair, "");
        fc_row_set_estimate(row, stem,
                            fc_scores_psnr_rf(sums->scores, i, fc_json_number(pair, "r")));
    }
    set_means(row, sums, 0, FC_FIRST_TRAILING_MEASURE);
    fc_row_set(row, "psnr_of_mse_db", psnr_of_mean(sums->measures[FC_MEASURE_MSE]));
    fc_row_set(row, "sdde_psnr_db", psnr_of_mean(sums->measures[FC_MEASURE_SDDE_MSE]));
    set_means(row, sums, FC_FIRST_TRAILING_MEASURE, FC_MEASURE_COUNT);
    fc_json_set_int(row, "missing", sums->missing);
    fc_row_set(row, "psnr_std_error_db", fc_scores_std_error(sums->scores));
    for (guint i = 0; i < json_array_size(self->pairs); i++) {
        const json_t *pair = json_array_get(self->pairs, i);
        g_autofree char *column = fc_pair_stem(pair, "_runs_needed");
        fc_row_set(row, column, fc_samples_needed(fc_json_number(pair, "r")));
    }
    end_row(self, row, sums, sums->snr_db);
    return row;
}

static bool has_audience(const fc_sweep *sweep, int index)
{
    return json_string_length(fc_sweep_value(sweep, index, "audience.receivers")) > 0;
}

/* One for each receiver of an audience, one for its weakest, and last that of the setting. */
static GArray *start_tallies(const writer *self, int index, GError **error)
{
    g_autoptr(GPtrArray) names = g_ptr_array_new();
    g_autoptr(GArray) listed = NULL;
    if (has_audience(self->sweep, index)) {
        fc_setting setting;
        if (fc_sweep_setting(self->sweep, index, &setting, error))
            listed = fc_audience_list(&setting.config, error);
        if (!listed)
            return NULL;
        for (guint i = 0; i < listed->len; i++)
            g_ptr_array_add(names, g_array_index(listed, fc_listed_receiver, i).name);
        g_ptr_array_add(names, FC_AUDIENCE_WEAKEST);
    }
    g_ptr_array_add(names, listed ? FC_AUDIENCE_MEAN : "");
    GArray *tallies = g_array_new(false, false, sizeof(tally));
    g_array_set_clear_func(tallies, clear_tally);
    for (guint i = 0; i < names->len; i++) {
        tally fresh = tally_new(json_array_size(self->pairs), names->pdata[i]);
        g_array_append_val(tallies, fresh);
    }
    return tallies;
}

static void add_missing(GArray *tallies)
{
    for (guint i = 0; i < tallies->len; i++) {
        tally *sums = &g_array_index(tallies, tally, i);
        sums->missing++;
        fc_scores_add(sums->scores, NAN, NAN, NULL);
    }
}

static json_t *write_setting(const writer *self, int index, GError **error)
{
    g_autoptr(GArray) tallies = start_tallies(self, index, error);
    if (!tallies)
        return NULL;
    int64_t first = (int64_t)index * self->sweep->realizations;
    for (int64_t run = first; run < first + self->sweep->realizations; run++) {
        if (!fc_journals_has(self->journals, run)) {
            add_missing(tallies);
            continue;
        }
        g_autoptr(json_t) record = fc_journals_read(self->journals, run, error);
        if (!record)
            return NULL;
        add_runs(self, tallies, run, record);
    }
    g_autoptr(json_t) rows = json_array();
    for (guint i = 0; i < tallies->len; i++) {
        json_array_append_new(rows, sum_up(self, index, &g_array_index(tallies, tally, i)));
        write_row(self, FC_TABLE_SETTINGS, json_array_get(rows, i));
    }
    g_ptr_array_add(self->scores,
                    g_steal_pointer(&g_array_index(tallies, tally, tallies->len - 1).scores));
    json_t *row = json_incref(json_array_get(rows, tallies->len - 1));
    json_array_remove(rows, tallies->len - 1);
    if (json_array_size(rows))
        json_object_set(row, "receivers", rows);
    return row;
}

/* The settings that agree in the keys of sweep.best-for compete. The first of equals wins. */
static json_t *find_best(const fc_sweep *sweep, const json_t *rows)
{
    const json_t *pair = fc_json_get(sweep->manifest, "best");
    const json_t *keys = fc_json_get(sweep->manifest, "best_for");
    g_autoptr(json_t) leaders = json_object();
    for (int i = 0; json_is_object(pair) && i < sweep->setting_count; i++) {
        g_autoptr(GString) group = g_string_new("");
        for (size_t k = 0; k < json_array_size(keys); k++) {
            g_autofree char *key = fc_value_text(json_array_get(keys, k));
            g_autofree char *text = fc_value_text(fc_sweep_value(sweep, i, key));
            g_string_append_printf(group, "%s\n", text);
        }
        json_t *row = json_array_get(rows, (size_t)i);
        double leading = fc_result_estimate(json_object_get(leaders, group->str), pair).value;
        if (fc_result_estimate(row, pair).value > fmax(leading, -INFINITY))
            json_object_set(leaders, group->str, row);
    }
    json_t *best = json_array();
    const char *group;
    json_t *row;
    json_object_foreach(leaders, group, row)
    {
        json_array_append(best, json_object_get(row, "setting"));
    }
    return best;
}

/* The manifest, with every choice of how to read the runs settled. */
static json_t *start_results(const fc_sweep *sweep, json_t *choices)
{
    json_t *results = json_pack("{ss}", "sweep", sweep->id);
    json_object_update(results, sweep->manifest);
    json_object_del(results, FC_CLIPS_FOLDER_FIELD);
    json_object_del(results, FC_FINGERPRINTS_FIELD);
    json_object_update(results, choices);
    json_t *pairs = json_deep_copy(fc_json_get(results, "psnr_rf"));
    json_t *best = fc_json_get(results, "best");
    if (json_is_object(best) && !fc_json_array_holds(pairs, best))
        json_array_append(pairs, best);
    fc_json_set(results, "psnr_rf", pairs);
    fc_json_set(results, "reference",
                fc_sweep_reference_or_default(sweep, fc_json_get(results, "reference")));
    if (!json_object_get(results, "outage_db"))
        fc_json_set_real(results, "outage_db", FC_OUTAGE_DB);
    fc_json_set_int(results, "seeds.first", fc_sweep_seed(sweep, 0));
    fc_json_set_int(results, "seeds.last", fc_sweep_seed(sweep, sweep->realizations - 1));
    return results;
}

static void write_gains(const writer *self)
{
    g_autoptr(json_t) heading = fc_gains_heading(self->sweep, self->results);
    json_t *rows = fc_gains_rows(self->sweep, self->results, self->scores);
    fc_csv_header(self->files[FC_TABLE_GAINS]->stream, heading);
    for (size_t i = 0; i < json_array_size(rows); i++)
        write_row(self, FC_TABLE_GAINS, json_array_get(rows, i));
    fc_json_set(self->results, "gains", rows);
}

static bool open_writer(writer *self, const char *folder, GError **error)
{
    self->pairs = fc_json_get(self->results, "psnr_rf");
    for (fc_table i = 0; i < FC_TABLE_COUNT; i++) {
        self->files[i] = fc_new_file_open(folder, fc_table_file(i), error);
        if (!self->files[i])
            return false;
    }
    for (int i = 0; i < self->sweep->setting_count; i++)
        self->has_audience |= has_audience(self->sweep, i);
    fprintf(self->files[FC_TABLE_FRAMES]->stream, "setting,seed,frame,psnr_db,ssim,bytes,shown%s\n",
            self->has_audience ? ",receiver" : "");
    return true;
}

json_t *fc_tables_write(const fc_sweep *sweep, fc_journals *journals, json_t *choices,
                        const char *folder, GError **error)
{
    g_auto(writer)
        self = {.sweep = sweep,
                .journals = journals,
                .results = start_results(sweep, choices),
                .scores = g_ptr_array_new_with_free_func((GDestroyNotify)fc_scores_free)};
    if (!open_writer(&self, folder, error))
        return NULL;
    g_autoptr(json_t) rows = json_array();
    for (int i = 0; i < sweep->setting_count; i++) {
        if (json_array_append_new(rows, write_setting(&self, i, error)) != 0)
            return NULL;
    }
    json_t *results = self.results;
    g_autofree char *missing = fc_note_on_missing(sweep, journals);
    fc_json_set(results, "best_settings", find_best(sweep, rows));
    json_object_set(results, "results", rows);
    write_gains(&self);
    fc_json_set(results, "unfinished", missing ? json_string(missing) : json_null());
    fc_json_set(results, "notes", fc_notes_on_results(sweep, results));
    json_dumpf(results, self.files[FC_TABLE_RESULTS]->stream, FC_MANIFEST_JSON_FLAGS);
    fputc('\n', self.files[FC_TABLE_RESULTS]->stream);
    for (int i = 0; i < FC_TABLE_COUNT; i++) {
        if (!fc_new_file_commit(self.files[i], error))
            return NULL;
    }
    return json_incref(results);
}
