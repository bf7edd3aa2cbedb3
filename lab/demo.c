/* fadecast demo: an adaptive call beside an ordinary one, over the same channel, on one page. */
#include <stdio.h>

#include "common/medium/medium.h"
#include "common/output/sinks.h"
#include "common/program/logger.h"
#include "common/runtime/service.h"
#include "lab/commands.h"
#include "lab/demo/lineup.h"
#include "lab/demo/show.h"
#include "receiver/daemon/display.h"
#include "sender/daemon/check.h"

#define USUAL_SCENE "walk-away"

typedef struct {
    char *input, *scene, *baseline, *display;
    int seconds;
    gboolean lists_baselines;
    fc_result_paths paths;
} flags;

static bool take_flags(const flags *given, fc_demo_show *show, GError **error)
{
    const fc_link_options *link = &show->cli->config.link;
    if (given->seconds < 0 && given->seconds != FC_DEMO_UNTIL_UNATTENDED)
        return fc_fail(error, FC_ERROR_USAGE, "--seconds cannot be negative");
    if (given->scene)
        show->scene = strcmp(given->scene, "none") == 0 ? NULL : given->scene;
    else if (!*link->snr_schedule && !*link->snr_trace)
        show->scene = USUAL_SCENE;
    show->baseline =
        given->baseline ? fc_demo_baseline_find(given->baseline, error) : fc_demo_baselines;
    return show->baseline && fc_display_choose(given->display, &show->window, error);
}

static bool check_config(const fc_config *config, GError **error)
{
    return fc_sender_check_part(config, error) && fc_medium_check(config, error);
}

static int run_with_log(const flags *given, const fc_cli *cli)
{
    fc_ignore_write_signals();
    fc_sink sink = fc_sink_standard_error();
    fc_logger *logger = fc_logger_new(cli->program->name, false, true, &sink);
    fc_demo_show show = {.cli = cli,
                         .input = given->input,
                         .seconds = given->seconds,
                         .paths = &given->paths,
                         .log = fc_logger_log(logger)};
    /* The lines for people give way where standard output carries a result. */
    bool taken = !g_strcmp0(given->paths.path[FC_RESULT_VIDEO], "-") ||
                 !g_strcmp0(given->paths.path[FC_RESULT_SUMMARY], "-");
    GError *error = NULL;
    if (take_flags(given, &show, &error) && (taken || fc_sink_open_file(&sink, "-", &error))) {
        if (taken)
            sink = fc_sink_standard_error();
        show.terminal = fc_output_new("standard output", &sink, FC_OUTPUT_DROP);
        error = fc_demo_run(&show);
        fc_output_close(show.terminal, NULL);
    }
    return fc_logger_finish(logger, error);
}

static int list_baselines(const fc_program *program)
{
    g_autoptr(json_t) list = fc_demo_baselines_describe();
    json_dumpf(list, stdout, JSON_INDENT(2));
    putchar('\n');
    return fc_cli_finish_output(program);
}

int fc_command_demo(char **argv)
{
    g_auto(fc_cli) cli = {0};
    flags given = {.seconds = FC_DEMO_UNTIL_UNATTENDED};
    GOptionEntry output = fc_result_flag(&given.paths, FC_RESULT_VIDEO);
    output.description = "Record the first 20 s of both calls";
    const GOptionEntry entries[] = {
        {"input", 0, 0, G_OPTION_ARG_FILENAME, &given.input,
         "A video file, /dev/videoN, a GStreamer source description, or test", "VIDEO"},
        {"scene", 0, 0, G_OPTION_ARG_STRING, &given.scene,
         "The scene to open with, such as broadcast, or none; " USUAL_SCENE " by default", "NAME"},
        {"baseline", 0, 0, G_OPTION_ARG_STRING, &given.baseline,
         "What the adaptive call is compared with; ordinary by default", "NAME"},
        {"list-baselines", 0, 0, G_OPTION_ARG_NONE, &given.lists_baselines,
         "Print the baselines and their settings as JSON, and exit", NULL},
        {"seconds", 0, 0, G_OPTION_ARG_INT, &given.seconds,
         "End after this long, watched or not; 0 runs until Ctrl-C", "N"},
        {"display", 0, 0, G_OPTION_ARG_STRING, &given.display,
         "Show the calls in a window; auto does so where there is a display", "auto|on|off"},
        output,
        fc_result_flag(&given.paths, FC_RESULT_SUMMARY),
        G_OPTION_ENTRY_NULL,
    };
    const fc_program program = {
        .name = "fadecast demo",
        .summary = "Runs an adaptive call beside an ordinary one, over the same fading channel.\n"
                   "It ends after 20 s, unless someone opens its page.",
        .flags = entries,
        .check = check_config,
        .defaults = fc_demo_defaults,
    };
    int status = fc_cli_parse(&cli, &program, argv);
    if (status == FC_CLI_CONTINUE)
        status = given.lists_baselines ? list_baselines(&program) : run_with_log(&given, &cli);
    fc_result_paths_clear(&given.paths);
    g_free(given.input);
    g_free(given.scene);
    g_free(given.baseline);
    g_free(given.display);
    return status;
}
