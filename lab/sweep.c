/* fadecast sweep: every setting of a plan over many channel realizations, on all cores. */
#include <inttypes.h>
#include <stdio.h>

#include "common/base/text.h"
#include "common/runtime/cli.h"
#include "common/runtime/service.h"
#include "lab/commands.h"
#include "lab/report/report.h"
#include "lab/sweep/expand.h"
#include "lab/sweep/files.h"
#include "lab/sweep/growth.h"
#include "lab/sweep/pool.h"
#include "lab/sweep/prepare.h"
#include "lab/sweep/print.h"
#include "lab/sweep/progress.h"
#include "lab/sweep/reference.h"
#include "lab/sweep/runner.h"
#include "lab/sweep/tables.h"

#define DEFAULT_TIMEOUT_S 3600
#define MOST_REPORTED_FAILURES 10

typedef struct {
    char *out, *clips, *shard_text, **only, **reuse;
    int realizations, jobs, timeout_s;
    gboolean dry_run, report, quiet;

    fc_shard shard;
    fc_sweep *sweep;
    fc_inputs *inputs;
    fc_journals *journals;
    fc_runner *runner; /* each worker gets a copy of it, unused */
    fc_progress progress;
    int64_t next_run, failures;
    bool has_new_runs, had_report;
} job;

static void clear_job(job *self)
{
    fc_runner_free(self->runner);
    fc_journals_free(self->journals);
    fc_sweep_free(self->sweep);
    fc_inputs_free(self->inputs);
    g_free(self->out);
    g_free(self->clips);
    g_free(self->shard_text);
    g_strfreev(self->only);
    g_strfreev(self->reuse);
}
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(job, clear_job)

static int64_t next_run(void *user)
{
    job *self = user;
    while (self->next_run < self->sweep->run_count) {
        int64_t run = self->next_run;
        self->next_run += self->shard.count;
        if (!fc_journals_succeeded(self->journals, run))
            return run;
    }
    return -1;
}

static json_t *failure_record(int64_t run, const char *cause)
{
    json_t *record = json_pack("{sI}", "run", (json_int_t)run);
    fc_json_set_text(record, "error", cause);
    return record;
}

static char *make_run(void *user, int64_t run)
{
    const job *self = user;
    g_autoptr(GError) error = NULL;
    g_autoptr(json_t) record = fc_runner_run(self->runner, run, NULL, &error);
    if (!record)
        record = failure_record(run, error->message);
    return json_dumps(record, JSON_COMPACT | FC_JSON_FLAGS); /* GLib frees what malloc gave */
}

static bool take_run(void *user, int64_t run, const char *line, const char *failure, GError **error)
{
    job *self = user;
    if (!fc_inputs_check(self->inputs, error))
        return false;
    g_autoptr(json_t) record = failure ? failure_record(run, failure) : json_loads(line, 0, NULL);
    const char *cause = json_string_value(json_object_get(record, "error"));
    if (cause && ++self->failures <= MOST_REPORTED_FAILURES) {
        fc_progress_hide(&self->progress);
        fprintf(stderr, "%s: setting %" PRId64 " failed with seed %" PRId64 ": %s\n",
                g_get_prgname(), run / self->sweep->realizations, fc_sweep_seed(self->sweep, run),
                cause);
    }
    fc_progress_advance(&self->progress);
    return fc_journals_append(self->journals, record, error);
}

static bool has_report(const job *self)
{
    g_autofree char *page = g_build_filename(self->out, FC_REPORT_FILE, NULL);
    return g_file_test(page, G_FILE_TEST_EXISTS);
}

static bool make_runs(job *self, GError **error)
{
    self->had_report = has_report(self);
    fc_growth growth = {self->sweep, self->out, self->shard, self->reuse, 0, NULL};
    self->journals = fc_growth_start(&growth, error);
    if (growth.notice)
        fprintf(stderr, "%s: %s\n", g_get_prgname(), growth.notice);
    g_free(growth.notice);
    if (!self->journals)
        return false;
    int64_t total = fc_shard_run_count(self->shard, self->sweep), done = total;
    for (self->next_run = self->shard.index - 1; next_run(self) >= 0;)
        done--;
    if (done && !self->quiet)
        fprintf(stderr, "%s: %" PRId64 " of %" PRId64 " runs are done\n",
                growth.reused ? "reusing" : "resuming", done, total);
    self->has_new_runs = done < total || growth.reused;
    self->next_run = self->shard.index - 1;
    self->runner = fc_runner_new(self->sweep, self->clips);
    self->progress = fc_progress_start(total, done, self->quiet);
    const fc_pool pool = {self->jobs, self->timeout_s, next_run, make_run, take_run, self};
    bool finished = fc_pool_run(&pool, error);
    fc_progress_hide(&self->progress);
    return finished;
}

/* A page from before would now be out of date, or has gone with the sweep that this one grew from.
 */
static bool wants_report(const job *self)
{
    return self->report || (self->has_new_runs && (self->had_report || has_report(self)));
}

static bool conclude(const job *self, GError **error)
{
    g_autoptr(fc_folder_lock) lock = fc_folder_lock_take(self->out, error);
    if (!lock || !fc_journals_sort(self->journals, error))
        return false;
    if (self->shard.count > 1)
        return true;
    g_autoptr(json_t) results =
        fc_tables_write(self->sweep, self->journals, NULL, self->out, error);
    if (!results)
        return false;
    if (!self->quiet)
        fc_sweep_print(self->sweep, results);
    const fc_sweep_report report = {.sweep = self->sweep,
                                    .journals = self->journals,
                                    .results = results,
                                    .clips_folder = self->clips};
    return !wants_report(self) || fc_report_sweep(&report, self->out, error);
}

static bool check_flags(job *self, const fc_cli *cli, GError **error)
{
    if (g_strv_length(cli->operands) != 1)
        return fc_fail(error, FC_ERROR_USAGE, "name one plan file; see --help");
    if (!self->dry_run && (!self->out || !*self->out))
        return fc_fail(error, FC_ERROR_USAGE, "--out is missing; see --help");
    if (self->realizations < 0 || self->realizations > FC_MAX_REALIZATIONS)
        return fc_fail(error, FC_ERROR_USAGE, "--realizations is 1 to %d", FC_MAX_REALIZATIONS);
    if (self->jobs < 1 || self->jobs > FC_MAX_WORKERS)
        return fc_fail(error, FC_ERROR_USAGE, "--jobs is 1 to %d", FC_MAX_WORKERS);
    if (self->timeout_s < 1)
        return fc_fail(error, FC_ERROR_USAGE, "--timeout is at least 1 s");
    if (self->shard_text && !fc_shard_parse(self->shard_text, &self->shard, error))
        return false;
    if (self->report && self->shard.count > 1)
        return fc_fail(error, FC_ERROR_USAGE,
                       "--report needs all the shards; run fadecast report once they are done");
    if (!self->clips)
        self->clips = g_path_get_dirname(cli->operands[0]);
    return true;
}

static void state_size(const job *self, const fc_sweep *sweep)
{
    FILE *out = self->dry_run ? stdout : stderr;
    if (self->quiet && !self->dry_run)
        return;
    fprintf(out, "%d settings x %d realizations = %" PRId64 " runs", sweep->setting_count,
            sweep->realizations, sweep->run_count);
    if (self->shard.count > 1)
        fprintf(out, "; shard %d/%d has %" PRId64, self->shard.index, self->shard.count,
                fc_shard_run_count(self->shard, sweep));
    fputc('\n', out);
    fflush(out);
}

/* A plan that the command line has narrowed may have lost its reference. */
static bool check_reference(fc_sweep *draft, const fc_sweep_plan *plan, bool narrowed,
                            GPtrArray *warnings, GError **error)
{
    g_autoptr(GError) cause = NULL;
    if (fc_sweep_reference_check(draft, json_object_get(draft->manifest, "reference"), &cause))
        return true;
    if (!narrowed)
        return fc_fail(error, FC_ERROR_USAGE, "%s:%d: sweep.against: %s", plan->name,
                       (int)json_integer_value(json_object_get(plan->lines, "sweep.against")),
                       cause->message);
    json_object_del(draft->manifest, "reference");
    g_ptr_array_add(warnings, g_strdup_printf("sweep.against is passed over: %s", cause->message));
    return true;
}

static bool read_plan(job *self, const fc_cli *cli, GError **error)
{
    const char *path = cli->operands[0];
    const fc_sweep_changes changes = {&cli->config, cli->settings, self->only, self->realizations};
    g_auto(GStrv) lines = fc_text_read_lines(path, error);
    g_autoptr(fc_sweep_plan) plan =
        lines ? fc_sweep_plan_parse(path, lines, &changes, error) : NULL;
    json_t *manifest = plan ? fc_sweep_plan_expand(plan, error) : NULL;
    if (!manifest)
        return false;
    g_autoptr(fc_sweep) draft = fc_sweep_new(manifest, error);
    if (!draft) {
        fc_sweep_plan_blame(plan, NULL, NULL, error);
        return false;
    }
    g_autoptr(GPtrArray) warnings = g_ptr_array_new_with_free_func(g_free);
    self->inputs = fc_inputs_new();
    if (check_reference(draft, plan, self->only || (cli->settings && *cli->settings), warnings,
                        error))
        self->sweep = fc_sweep_prepare(draft, plan, self->clips, self->inputs, warnings, error);
    for (guint i = 0; i < warnings->len; i++)
        fprintf(stderr, "%s: warning: %s\n", cli->program->name, (char *)warnings->pdata[i]);
    return self->sweep;
}

static bool run_job(job *self, const fc_cli *cli, GError **error)
{
    if (!check_flags(self, cli, error) || !read_plan(self, cli, error))
        return false;
    state_size(self, self->sweep);
    for (int i = 0; self->dry_run && i < self->sweep->setting_count; i++) {
        g_autofree char *label = fc_sweep_label(self->sweep, i, NULL);
        printf("%4d  %s\n", i, label);
    }
    if (self->dry_run)
        return true;
    if (!make_runs(self, error) || !conclude(self, error))
        return false;
    return !self->failures ||
           fc_fail(error, FC_ERROR_RUNTIME,
                   "%" PRId64 " of the runs failed, and the results leave them out; the same "
                   "command tries them again",
                   self->failures);
}

int fc_command_sweep(char **argv)
{
    g_auto(job) self = {.jobs = (int)MIN(g_get_num_processors(), FC_MAX_WORKERS),
                        .timeout_s = DEFAULT_TIMEOUT_S,
                        .shard = {1, 1}};
    const GOptionEntry flags[] = {
        {"out", 0, 0, G_OPTION_ARG_FILENAME, &self.out,
         "The folder for the results; a sweep that is there goes on, or grows", "DIR"},
        {"reuse", 0, 0, G_OPTION_ARG_FILENAME_ARRAY, &self.reuse,
         "Also take finished runs from the sweep in this folder; repeatable", "DIR"},
        {"clips", 0, 0, G_OPTION_ARG_FILENAME, &self.clips,
         "The folder of the clips (default: the plan's folder)", "DIR"},
        {"only", 0, 0, G_OPTION_ARG_FILENAME_ARRAY, &self.only,
         "Keep the settings with one of these values of an option, clip or case; repeatable",
         "KEY=LIST"},
        {"realizations", 0, 0, G_OPTION_ARG_INT, &self.realizations,
         "Run this many in place of the plan's number", "N"},
        {"shard", 0, 0, G_OPTION_ARG_FILENAME, &self.shard_text,
         "Do only part I, from 1, of N equal parts", "I/N"},
        {"jobs", 0, 0, G_OPTION_ARG_INT, &self.jobs, "Runs at a time (default: one for each core)",
         "N"},
        {"timeout", 0, 0, G_OPTION_ARG_INT, &self.timeout_s,
         "Count a run as failed after this long (default: " G_STRINGIFY(DEFAULT_TIMEOUT_S) ")",
         "SECONDS"},
        {"dry-run", 0, 0, G_OPTION_ARG_NONE, &self.dry_run,
         "Check the plan, print its size and settings, and exit", NULL},
        {"report", 0, 0, G_OPTION_ARG_NONE, &self.report, "Also write the report and its plots",
         NULL},
        {"quiet", 0, 0, G_OPTION_ARG_NONE, &self.quiet, "Print only failures", NULL},
        G_OPTION_ENTRY_NULL,
    };
    const fc_program program = {
        .name = "fadecast sweep",
        .operands = "PLAN",
        .summary = "Simulates each setting of a plan over many channel realizations.\n"
                   "The plan goes over --config, and --set goes over the plan.",
        .flags = flags,
        .reads = FC_READ_IN_SIMULATION " -output",
    };
    g_auto(fc_cli) cli = {0};
    int status = fc_cli_parse(&cli, &program, argv);
    if (status != FC_CLI_CONTINUE)
        return status;
    fc_ignore_write_signals();
    GError *error = NULL;
    bool succeeded = run_job(&self, &cli, &error);
    status = fc_cli_finish_output(&program);
    return succeeded ? status : fc_cli_fail(&program, error);
}
