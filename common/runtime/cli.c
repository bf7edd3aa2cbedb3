#include "build-info.h"

#include "common/runtime/cli.h"
#include "common/runtime/heap.h"

#include <errno.h>
#include <locale.h>
#include <stdio.h>

#include "common/base/redact.h"
#include "common/config/ini.h"
#include "common/runtime/trace_notes.h"

#define UNCHOSEN_PHY ((fc_phy_kind)INT32_MAX)

int fc_cli_fail(const fc_program *program, GError *error)
{
    int status = fc_error_status(error);
    fprintf(stderr, "%s: %s\n", program->name, error->message);
    g_error_free(error);
    return status;
}

int fc_cli_finish_output(const fc_program *program)
{
    if (fflush(stdout) == 0 && !ferror(stdout))
        return 0;
    return fc_cli_fail(program, g_error_new(FC_ERROR, FC_ERROR_RUNTIME,
                                            "cannot write standard output: %s", g_strerror(errno)));
}

static fc_config defaults_of(const fc_program *program)
{
    fc_config config;
    fc_config_init(&config);
    for (const char *const *setting = program->defaults; setting && *setting; setting++) {
        bool valid = fc_config_assign(&config, *setting, NULL);
        g_assert(valid);
    }
    return config;
}

static bool read_config(const fc_cli *cli, fc_config *config, bool *chose_phy, GError **error)
{
    *config = defaults_of(cli->program);
    const fc_phy_kind usual = config->link.phy;
    config->link.phy = UNCHOSEN_PHY;
    for (char **file = cli->files; *file; file++) {
        if (!fc_config_load(config, *file, error))
            return false;
    }
    for (char **setting = cli->settings; *setting; setting++) {
        if (!fc_config_assign(config, *setting, error))
            return false;
    }
    *chose_phy = config->link.phy != UNCHOSEN_PHY;
    if (!*chose_phy)
        config->link.phy = usual;
    return !cli->program->check || cli->program->check(config, error);
}

static bool word_covers(const char *word, const fc_option *option)
{
    return (g_str_equal(word, "sender") && (option->flags & FC_SENDER)) ||
           (g_str_equal(word, "receiver") && (option->flags & FC_RECEIVER)) ||
           g_str_equal(word, option->section) ||
           (strchr(word, '.') && fc_option_is_listed(option, word));
}

static bool is_read(const fc_cli *cli, const fc_option *option)
{
    const fc_program *program = cli->program;
    if (!program->reads)
        return true;
    bool read = false;
    g_autofree char *all = g_strjoin(
        " ", program->reads, program->reads_too ? program->reads_too(&cli->config) : NULL, NULL);
    g_auto(GStrv) words = g_strsplit(all, " ", -1);
    for (char **word = words; *word; word++) {
        bool excludes = **word == '-';
        read = word_covers(*word + excludes, option) ? !excludes : read;
    }
    return read;
}

/* A file may serve both ends, but --set is meant for this program. */
static void warn_of_unread_settings(const fc_cli *cli)
{
    static const char *const readers[] = {[0] = "; fadecast simulate and sweep do",
                                          [FC_SENDER] = "; the sender does",
                                          [FC_RECEIVER] = "; the receiver does",
                                          [FC_SENDER | FC_RECEIVER] = "; the daemons do"};
    for (char **setting = cli->settings; *setting; setting++) {
        g_autofree char *written = g_strstrip(g_strndup(*setting, strcspn(*setting, "=")));
        const fc_option *option = fc_option_find(written, NULL);
        if (!is_read(cli, option))
            fprintf(
                stderr, "%s: warning: --set %s has no effect: this program does not read it%s\n",
                cli->program->name, written, readers[option->flags & (FC_SENDER | FC_RECEIVER)]);
    }
}

static void warn_of_late_traces(const fc_cli *cli, const fc_config *config, const fc_log *log)
{
    for (const fc_option *option = fc_options; option < fc_options + fc_option_count; option++) {
        bool may_be_trace = option->type == FC_OPTION_TEXT && is_read(cli, option);
        g_autofree char *note = may_be_trace ? fc_trace_note(config, option) : NULL;
        if (note && log)
            fc_log_warning(log, "%s", note);
        else if (note)
            fprintf(stderr, "%s: warning: %s\n", cli->program->name, note);
    }
}

char *fc_cli_reload(const fc_cli *cli,
                    bool (*configure)(void *user, const fc_config *config, GError **error),
                    void *user, const fc_log *log, bool *whole)
{
    g_autoptr(GError) error = NULL;
    g_autofree char *refused = NULL;
    fc_config wanted;
    fc_config next = cli->config;
    if (read_config(cli, &wanted, &(bool){false}, &error)) {
        refused = fc_config_take_live(&next, &wanted);
        if (configure(user, &next, &error))
            warn_of_late_traces(cli, &next, log);
    }
    *whole = !error && !refused;
    if (error)
        return g_strconcat("the old configuration stays: ", error->message, NULL);
    return g_strconcat("reloaded the configuration", refused ? ", but these need a restart: " : "",
                       refused, NULL);
}

static bool changes_radio(const fc_cli *cli, const fc_config *defaults, const fc_option *option)
{
    g_autofree char *key = fc_option_key(option);
    return (g_str_has_prefix(key, "link.") || g_str_has_prefix(key, "mac.")) &&
           !fc_option_is_listed(option, "link.phy link.seed link.cpu") && is_read(cli, option) &&
           fc_config_differs(&cli->config, defaults, key);
}

/* An idle option is not an error, so that one --set can take the radio out of a scenario. */
static void review_radio_options(fc_cli *cli, bool chose_phy)
{
    const fc_config defaults = defaults_of(cli->program);
    cli->radio_by_default = !chose_phy;
    for (size_t i = 0; i < fc_option_count; i++) {
        if (!changes_radio(cli, &defaults, &fc_options[i]))
            continue;
        cli->radio_by_default = false;
        g_autofree char *key = fc_option_key(&fc_options[i]);
        if (cli->config.link.phy == FC_PHY_NONE)
            fprintf(stderr, "%s: warning: %s has no effect, since link.phy is none\n",
                    cli->program->name, key);
    }
}

void fc_cli_force(fc_cli *cli, const char *setting)
{
    bool valid = fc_config_assign(&cli->config, setting, NULL);
    g_assert(valid);
    guint count = g_strv_length(cli->settings);
    cli->settings = g_renew(char *, cli->settings, count + 2);
    cli->settings[count] = g_strdup(setting);
    cli->settings[count + 1] = NULL;
}

static char *describe_options(void)
{
    GString *text = g_string_new("Configuration keys and their defaults "
                                 "(--print-config explains each):\n");
    for (size_t i = 0; i < fc_option_count; i++) {
        g_autofree char *key = fc_option_key(&fc_options[i]);
        g_autofree char *range = fc_option_range(&fc_options[i]);
        g_string_append_printf(text, "  %-30s %-10s (%s)\n", key, fc_options[i].initial, range);
    }
    return g_string_free(text, false);
}

static bool parse_flags(fc_cli *cli, char **argv, gboolean *print_config, gboolean *version,
                        GError **error)
{
    const GOptionEntry shared[] = {
        {"config", 0, 0, G_OPTION_ARG_FILENAME_ARRAY, &cli->files,
         "Read a configuration file; repeatable", "FILE"},
        {"set", 0, 0, G_OPTION_ARG_FILENAME_ARRAY, &cli->settings,
         "Set an option, over any file; repeatable", "SECTION.KEY=VALUE"},
        {"print-config", 0, 0, G_OPTION_ARG_NONE, print_config,
         "Check the configuration, print it and exit", NULL},
        {"version", 0, 0, G_OPTION_ARG_NONE, version, "Print the version and exit", NULL},
        {G_OPTION_REMAINING, 0, 0, G_OPTION_ARG_FILENAME_ARRAY, &cli->operands, NULL, NULL},
        G_OPTION_ENTRY_NULL,
    };
    const fc_program *program = cli->program;
    g_autoptr(GOptionContext) context = g_option_context_new(program->operands);
    g_autofree char *description = describe_options();
    g_option_context_set_summary(context, program->summary);
    g_option_context_set_description(context, description);
    if (program->flags)
        g_option_context_add_main_entries(context, program->flags, NULL);
    g_option_context_add_main_entries(context, shared, NULL);

    g_auto(GStrv) words = g_strdupv(argv);
    g_autoptr(GError) cause = NULL;
    bool parsed = g_option_context_parse_strv(context, &words, &cause);
    char ***lists[] = {&cli->files, &cli->settings, &cli->operands};
    for (size_t i = 0; i < G_N_ELEMENTS(lists); i++) {
        if (!*lists[i])
            *lists[i] = g_new0(char *, 1);
    }
    fc_redact_arguments(argv);
    g_autofree char *shown =
        fc_redact(parsed ? (cli->operands[0] ? cli->operands[0] : "") : cause->message);
    if (!parsed)
        return fc_fail(error, FC_ERROR_USAGE, "%s; see --help", shown);
    if (cli->operands[0] && !program->operands)
        return fc_fail(error, FC_ERROR_USAGE, "unexpected argument \"%s\"; see --help", shown);
    return true;
}

int fc_cli_parse(fc_cli *cli, const fc_program *program, char **argv)
{
    fc_heap_setup();
    *cli = (fc_cli){.program = program};
    setlocale(LC_CTYPE, "C.UTF-8");
    g_set_prgname(program->name);

    GError *error = NULL;
    gboolean print_config = false;
    gboolean version = false;
    if (!parse_flags(cli, argv, &print_config, &version, &error))
        return fc_cli_fail(program, error);
    if (version) {
        printf("%s %s\n", program->name, PACKAGE_VERSION);
        return fc_cli_finish_output(program);
    }
    bool chose_phy;
    if (!read_config(cli, &cli->config, &chose_phy, &error))
        return fc_cli_fail(program, error);
    warn_of_unread_settings(cli);
    warn_of_late_traces(cli, &cli->config, NULL);
    review_radio_options(cli, chose_phy);
    if (!print_config)
        return FC_CLI_CONTINUE;
    g_autofree char *text = fc_config_to_ini(&cli->config);
    fputs(text, stdout);
    return fc_cli_finish_output(program);
}

void fc_cli_clear(fc_cli *cli)
{
    g_clear_pointer(&cli->files, g_strfreev);
    g_clear_pointer(&cli->settings, g_strfreev);
    g_clear_pointer(&cli->operands, g_strfreev);
}
