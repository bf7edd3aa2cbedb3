/* fadecast phy: error rates and throughput of the radio alone. */
#include <math.h>
#include <stdio.h>

#include "common/base/text.h"
#include "common/radio/schedule.h"
#include "common/runtime/cli.h"
#include "lab/commands.h"
#include "lab/phy/fit.h"
#include "lab/phy/page.h"
#include "lab/phy/print.h"
#include "lab/sweep/files.h"
#include "lab/sweep/manifest.h"
#include "lab/sweep/outputs.h"

#define MAX_LIST 1000
#define MIN_FIT_FRAMES 10
#define MAX_FIT_FRAMES 1000000

typedef struct {
    char *mcs, *bytes, *snrs, *realizations, *packets, *fit, *report;
    gboolean json, csv;
} arguments;

static void clear_arguments(arguments *given)
{
    char *texts[] = {given->mcs,     given->bytes, given->snrs,  given->realizations,
                     given->packets, given->fit,   given->report};
    for (size_t i = 0; i < G_N_ELEMENTS(texts); i++)
        g_free(texts[i]);
}
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(arguments, clear_arguments)

typedef struct {
    size_t count;
    double values[MAX_LIST];
} list;

typedef struct {
    const char *flag;
    double low, high;
    bool whole;
} limits;

typedef struct {
    list mcs, bytes, snrs;
    int realizations, packets;
} request;

static bool append(list *to, double value, GError **error)
{
    if (to->count == MAX_LIST)
        return fc_fail(error, FC_ERROR_USAGE, "more than %d values", MAX_LIST);
    to->values[to->count++] = value;
    return true;
}

static bool check_value(double value, const limits *allowed, GError **error)
{
    if (value >= allowed->low && value <= allowed->high &&
        (!allowed->whole || value == floor(value)))
        return true;
    return fc_fail(error, FC_ERROR_USAGE, "%.10g is not a %snumber from %.10g to %.10g", value,
                   allowed->whole ? "whole " : "", allowed->low, allowed->high);
}

/* A number, or FROM:STEP:TO. */
static bool parse_item(const char *text, const limits *allowed, list *to, GError **error)
{
    g_auto(GStrv) parts = g_strsplit(text, ":", 4);
    size_t count = g_strv_length(parts);
    double numbers[3] = {0, 1, 0};
    if (count != 1 && count != 3)
        return fc_fail(error, FC_ERROR_USAGE, "\"%s\" is neither a number nor FROM:STEP:TO", text);
    for (size_t i = 0; i < count; i++) {
        if (!fc_parse_real(g_strstrip(parts[i]), &numbers[i], error))
            return false;
    }
    double from = numbers[0], step = numbers[1], last = numbers[count - 1];
    if (step <= 0 || last < from)
        return fc_fail(error, FC_ERROR_USAGE, "the range \"%s\" does not rise", text);
    for (int i = 0; i <= (last - from) / step + 1e-9; i++) {
        double value = fmin(from + i * step, last);
        if (!check_value(value, allowed, error) || !append(to, value, error))
            return false;
    }
    return true;
}

static bool parse_list(const char *text, double usual, const limits *allowed, list *to,
                       GError **error)
{
    if (!text)
        return append(to, usual, error);
    g_auto(GStrv) items = g_strsplit(text, ",", -1);
    bool parsed = *items || fc_fail(error, FC_ERROR_USAGE, "the list is empty");
    for (char **item = items; parsed && *item; item++)
        parsed = parse_item(*item, allowed, to, error);
    if (!parsed)
        g_prefix_error(error, "%s: ", allowed->flag);
    return parsed;
}

static bool parse_count(const char *text, const limits *allowed, int *count, GError **error)
{
    double value = *count;
    if (text && !(fc_parse_real(text, &value, error) && check_value(value, allowed, error))) {
        g_prefix_error(error, "%s: ", allowed->flag);
        return false;
    }
    *count = (int)value;
    return true;
}

static bool refuse_mode(const fc_phy_spec *spec, const char *name, GError **error)
{
    g_autoptr(GString) names = g_string_new("all");
    for (int mcs = 0; mcs < fc_phy_mcs_count(spec); mcs++)
        g_string_append_printf(names, ", %s", fc_phy_mcs_info(spec, mcs).name);
    return fc_fail(error, FC_ERROR_USAGE, "--mode: \"%s\" is not one of %s", name, names->str);
}

static bool parse_mcs_list(const char *text, const fc_phy_spec *spec, list *to, GError **error)
{
    if (!text)
        return append(to, 0, error);
    if (!g_ascii_strcasecmp(text, "all")) {
        for (int mcs = 0; mcs < fc_phy_mcs_count(spec); mcs++)
            to->values[to->count++] = mcs;
        return true;
    }
    g_auto(GStrv) names = g_strsplit(text, ",", -1);
    for (char **name = names; *name; name++) {
        int mcs = fc_phy_mcs_find(spec, g_strstrip(*name));
        if (mcs < 0)
            return refuse_mode(spec, *name, error);
        if (!append(to, mcs, error))
            return false;
    }
    return to->count > 0 || refuse_mode(spec, text, error);
}

static bool parse_request(const arguments *given, const fc_config *config, request *wanted,
                          GError **error)
{
    fc_phy_spec spec = fc_phy_spec_of(config);
    double check_bytes = (double)fc_phy_framing(&spec).check_bytes;
    const limits bytes = {"--bytes", check_bytes + 1, check_bytes + FC_MAX_FRAME_BYTES, true};
    static const limits snrs = {"--snr", FC_MIN_SNR_DB, FC_MAX_SNR_DB, false};
    static const limits realizations = {"--realizations", 1, FC_PHY_MAX_COUNT, true};
    static const limits packets = {"--packets", 1, FC_PHY_MAX_COUNT, true};
    if (given->json && given->csv)
        return fc_fail(error, FC_ERROR_USAGE, "give --json or --csv, not both");
    *wanted = (request){.realizations = 200, .packets = 10};
    return parse_mcs_list(given->mcs, &spec, &wanted->mcs, error) &&
           parse_list(given->bytes, 1000, &bytes, &wanted->bytes, error) &&
           parse_list(given->snrs, config->link.snr_db, &snrs, &wanted->snrs, error) &&
           parse_count(given->realizations, &realizations, &wanted->realizations, error) &&
           parse_count(given->packets, &packets, &wanted->packets, error);
}

static fc_phy_point point_of(const request *wanted, size_t index)
{
    size_t snrs = wanted->snrs.count, sizes = wanted->bytes.count;
    return (fc_phy_point){
        .mcs = (int)wanted->mcs.values[index / snrs / sizes],
        .psdu_bytes = (size_t)wanted->bytes.values[index / snrs % sizes],
        .snr_db = wanted->snrs.values[index % snrs],
        .realizations = wanted->realizations,
        .packets = wanted->packets,
    };
}

/* Before the long work. */
static bool check_folder(const char *folder, GError **error)
{
    g_autofree char *manifest = g_build_filename(folder, FC_MANIFEST_FILE, NULL);
    if (!*folder)
        return fc_fail(error, FC_ERROR_USAGE, "--report needs a folder");
    if (g_file_test(manifest, G_FILE_TEST_EXISTS))
        return fc_fail(error, FC_ERROR_USAGE,
                       "--report: %s holds a sweep, whose page this would replace", folder);
    g_autoptr(fc_new_file) trial = fc_new_file_open(folder, FC_REPORT_FILE, error);
    return trial;
}

static bool measure_all(const arguments *given, const fc_config *config, GError **error)
{
    request wanted;
    if (!parse_request(given, config, &wanted, error) ||
        (given->report && !check_folder(given->report, error)))
        return false;
    if (fc_phy_has_timeline(config))
        fputs("fadecast phy: measuring at fixed SNRs, without schedule, trace or handovers\n",
              stderr);

    fc_phy_spec spec = fc_phy_spec_of(config);
    g_autoptr(json_t) records = json_array();
    size_t count = wanted.mcs.count * wanted.bytes.count * wanted.snrs.count;
    for (size_t index = 0; index < count && !ferror(stdout); index++) {
        fc_phy_point point = point_of(&wanted, index);
        fc_phy_result result;
        if (!fc_phy_measure(config, &point, &result, error))
            return false;
        g_autoptr(json_t) record = fc_phy_record(&spec, &point, &result);
        if (given->json || given->report)
            json_array_append(records, record);
        if (!given->json)
            (given->csv ? fc_phy_print_csv : fc_phy_print_table)(record, index == 0);
        fflush(stdout);
    }
    if (given->json)
        fc_phy_print_json(config, records);
    return !given->report || fc_phy_report(config, records, given->report, error);
}

static bool fit(const arguments *given, GError **error)
{
    static const limits allowed = {"--fit", MIN_FIT_FRAMES, MAX_FIT_FRAMES, true};
    int frames = 0;
    if (given->report)
        return fc_fail(error, FC_ERROR_USAGE, "give --fit or --report, not both");
    if (!parse_count(given->fit, &allowed, &frames, error))
        return false;
    fc_phy_print_curves(frames);
    return true;
}

static bool check_radio(const fc_config *config, GError **error)
{
    g_autoptr(fc_radio) radio = fc_radio_new(config, error);
    return radio != NULL;
}

int fc_command_phy(char **argv)
{
    g_auto(arguments) given = {0};
    const GOptionEntry flags[] = {
        {"mode", 0, 0, G_OPTION_ARG_STRING, &given.mcs,
         "Modes, such as 6,54 or 16qam-8/12, or all (default: the slowest)", "MBPS"},
        {"bytes", 0, 0, G_OPTION_ARG_STRING, &given.bytes,
         "Sizes of the PSDU, with its MAC header and FCS (default: 1000)", "PSDU"},
        {"snr", 0, 0, G_OPTION_ARG_STRING, &given.snrs,
         "Mean SNRs, such as 3.5,5,7 or 0:0.5:10 (default: link.snr-db)", "DB"},
        {"realizations", 0, 0, G_OPTION_ARG_STRING, &given.realizations,
         "Independent draws of the channel (default: 200)", "N"},
        {"packets", 0, 0, G_OPTION_ARG_STRING, &given.packets,
         "Packets through each draw (default: 10)", "N"},
        {"json", 0, 0, G_OPTION_ARG_NONE, &given.json, "Print JSON", NULL},
        {"csv", 0, 0, G_OPTION_ARG_NONE, &given.csv, "Print CSV", NULL},
        {"report", 0, 0, G_OPTION_ARG_FILENAME, &given.report,
         "Also write " FC_REPORT_FILE " and its plots into this folder", "DIR"},
        {"fit", 0, 0, G_OPTION_ARG_STRING, &given.fit,
         "Instead, fit the controllers' loss curves with N frames each, and print them", "N"},
        G_OPTION_ENTRY_NULL,
    };
    const fc_program program = {
        .name = "fadecast phy",
        .summary =
            "Measures error rates and throughput of the radio that the link options describe.",
        .flags = flags,
        .reads = "link -link.air-percent",
        .check = check_radio,
    };
    g_auto(fc_cli) cli = {0};
    int status = fc_cli_parse(&cli, &program, argv);
    if (status != FC_CLI_CONTINUE)
        return status;

    GError *error = NULL;
    if (given.fit ? !fit(&given, &error) : !measure_all(&given, &cli.config, &error))
        return fc_cli_fail(&program, error);
    return fc_cli_finish_output(&program);
}
