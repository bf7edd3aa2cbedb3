/* fadecast report: one page for a sweep, for its shards merged, or for a single call. */
#include <stdio.h>

#include "common/base/text.h"
#include "common/runtime/cli.h"
#include "common/runtime/service.h"
#include "lab/commands.h"
#include "lab/report/report.h"
#include "lab/sweep/reference.h"
#include "lab/sweep/tables.h"
#include "lab/sweep/values.h"

typedef struct {
    char *out, *clips, *pairs, *against, *outage, *shown, *reference, **details;
    gboolean no_replay, run_controller;
} request;

static void clear_request(request *self)
{
    char *texts[] = {self->out,    self->clips, self->pairs,    self->against,
                     self->outage, self->shown, self->reference};
    for (size_t i = 0; i < G_N_ELEMENTS(texts); i++)
        g_free(texts[i]);
    g_strfreev(self->details);
}
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(request, clear_request)

static bool read_details(char *const *details, fc_sweep_report *report, GError **error)
{
    for (char *const *text = details; text && *text; text++) {
        int64_t index;
        if (!fc_parse_int(*text, &index, NULL) || index < 0 ||
            index >= report->sweep->setting_count)
            return fc_fail(error, FC_ERROR_USAGE, "--detail: \"%s\" is not a setting from 0 to %d",
                           *text, report->sweep->setting_count - 1);
        if (report->detail_count == FC_MAX_DETAILS)
            return fc_fail(error, FC_ERROR_USAGE, "--detail: give at most %d", FC_MAX_DETAILS);
        report->details[report->detail_count++] = (int)index;
    }
    return true;
}

/* The folder may be a stranger's, and a replay would run the command that it holds. */
static bool holds_command(const fc_sweep *sweep)
{
    for (int i = 0; i < sweep->setting_count; i++) {
        fc_setting setting;
        if (fc_sweep_setting(sweep, i, &setting, NULL) &&
            setting.config.control.mode == FC_CONTROLLER_EXTERNAL) {
            fputs("fadecast report: the worst frames are left out, since they need the sweep's "
                  "external.command; if you trust it, add --run-controller\n",
                  stderr);
            return true;
        }
    }
    return false;
}

/* What takes the place of the plan's choices, for fc_tables_write. */
static bool read_choices(const request *self, const fc_sweep *sweep, json_t *choices,
                         GError **error)
{
    const struct {
        const char *flag, *text, *field;
        json_t *(*read)(const char *text, GError **error);
    } given[] = {
        {"--psnr-rf", self->pairs, "psnr_rf", fc_values_pairs},
        {"--against", self->against, "reference", fc_sweep_reference_parse},
        {"--outage-db", self->outage, "outage_db", fc_values_outage},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(given); i++) {
        if (given[i].text &&
            (json_object_set_new(choices, given[i].field, given[i].read(given[i].text, error)) !=
                 0 ||
             !fc_sweep_reference_check(sweep, json_object_get(choices, "reference"), error))) {
            g_prefix_error(error, "%s: ", given[i].flag);
            return false;
        }
    }
    return true;
}

static bool report_sweep(const request *self, char *const *folders, GError **error)
{
    if (self->shown || self->reference)
        return fc_fail(error, FC_ERROR_USAGE,
                       "--shown and --reference are for a single call, and %s is a sweep",
                       folders[0]);
    g_autoptr(fc_sweep) sweep = fc_sweep_load(folders[0], error);
    fc_sweep_report report = {.sweep = sweep, .no_replay = self->no_replay};
    g_autoptr(json_t) choices = json_object();
    if (!sweep || !read_choices(self, sweep, choices, error) ||
        !read_details(self->details, &report, error))
        return false;
    g_autoptr(fc_journals) journals = fc_journals_merge(sweep, folders, error);
    if (journals && !fc_journals_count(journals))
        return fc_fail(error, FC_ERROR_RUNTIME, "%s holds no runs", folders[0]);
    g_autoptr(json_t) results =
        journals ? fc_tables_write(sweep, journals, choices, self->out, error) : NULL;
    g_autofree char *known = fc_value_text(fc_json_get(sweep->manifest, FC_CLIPS_FOLDER_FIELD));
    report.no_replay = self->no_replay || (!self->run_controller && holds_command(sweep));
    report.journals = journals;
    report.results = results;
    report.clips_folder = self->clips ? self->clips : known;
    return results && fc_report_sweep(&report, self->out, error);
}

static bool report_call(const request *self, const fc_cli *cli, GError **error)
{
    if (self->clips || self->pairs || self->against || self->outage || self->details ||
        self->no_replay)
        return fc_fail(error, FC_ERROR_USAGE,
                       "%s has no %s, so --clips, --psnr-rf, --against, --outage-db, --detail and "
                       "--no-replay do not apply",
                       cli->operands[0], FC_MANIFEST_FILE);
    if (!self->shown != !self->reference)
        return fc_fail(error, FC_ERROR_USAGE, "--shown and --reference go together");
    const fc_call_report report = {cli->operands[0], self->shown, self->reference, &cli->config};
    return fc_report_call(&report, self->out, error);
}

static bool write_report(request *self, const fc_cli *cli, GError **error)
{
    if (!cli->operands[0])
        return fc_fail(error, FC_ERROR_USAGE, "name the folder of a sweep or a call; see --help");
    if (!self->out)
        self->out = g_strdup(cli->operands[0]);
    g_autofree char *manifest = g_build_filename(cli->operands[0], FC_MANIFEST_FILE, NULL);
    bool is_sweep = cli->operands[1] || g_file_test(manifest, G_FILE_TEST_EXISTS);
    return is_sweep ? report_sweep(self, cli->operands, error) : report_call(self, cli, error);
}

int fc_command_report(char **argv)
{
    g_auto(request) self = {0};
    const GOptionEntry flags[] = {
        {"out", 0, 0, G_OPTION_ARG_FILENAME, &self.out,
         "The folder for the page, the plots and the tables (default: the first DIR)", "DIR"},
        {"psnr-rf", 0, 0, G_OPTION_ARG_FILENAME, &self.pairs,
         "Take these in place of the plan's r and f, as in \"90/80, 85/90\"", "PAIRS"},
        {"against", 0, 0, G_OPTION_ARG_FILENAME, &self.against,
         "Give gains over this reference: a setting's number, or as in control.mode=fixed", "REF"},
        {"outage-db", 0, 0, G_OPTION_ARG_FILENAME, &self.outage,
         "The PSNR of the rare outage that the intervals of means allow for, or none", "DB"},
        {"detail", 0, 0, G_OPTION_ARG_FILENAME_ARRAY, &self.details,
         "Show the setting of this number in detail; repeatable", "N"},
        {"clips", 0, 0, G_OPTION_ARG_FILENAME, &self.clips,
         "The folder of the clips, where it is not the sweep's", "DIR"},
        {"no-replay", 0, 0, G_OPTION_ARG_NONE, &self.no_replay,
         "Make no run again, and so leave out the worst frames and the controller", NULL},
        {"run-controller", 0, 0, G_OPTION_ARG_NONE, &self.run_controller,
         "Let the runs that are made again start the sweep's external.command", NULL},
        {"shown", 0, 0, G_OPTION_ARG_FILENAME, &self.shown,
         "For a call's worst frames: the video that --output wrote", "VIDEO"},
        {"reference", 0, 0, G_OPTION_ARG_FILENAME, &self.reference,
         "For a call's worst frames: its source", "VIDEO"},
        G_OPTION_ENTRY_NULL,
    };
    const fc_program program = {
        .name = "fadecast report",
        .operands = "DIR...",
        .summary = "Writes " FC_REPORT_FILE " and its plots for a sweep, merging its shards, or "
                   "for a folder with\none call's --summary, --frames-log and --decisions files.",
        .flags = flags,
        .reads = "input.size input.fps input.frames",
    };
    g_auto(fc_cli) cli = {0};
    int status = fc_cli_parse(&cli, &program, argv);
    if (status != FC_CLI_CONTINUE)
        return status;
    fc_ignore_write_signals();
    GError *error = NULL;
    if (!write_report(&self, &cli, &error))
        return fc_cli_fail(&program, error);
    g_autofree char *page = g_build_filename(self.out, FC_REPORT_FILE, NULL);
    puts(page);
    return fc_cli_finish_output(&program);
}
