#include "common/radio/phy.h"
#include "common/runtime/cli.h"
#include "common/runtime/service.h"
#include "lab/commands.h"
#include "lab/link/command_ends.h"
#include "lab/link/keeper.h"
#include "lab/link/page.h"
#include "lab/link/tun_ends.h"
#include "lab/link/udp_ends.h"

#define UNSET G_MININT

typedef struct {
    char **listen, **to, **command;
    char *tun, *mcs, *pcap, *summary;
    int retries, stream;
} link_flags;

typedef struct {
    fc_cli *cli;
    fc_relay *relay;
    int wait_status; /* of the command */
} link_run;

static bool read_mcs(fc_tx *tx, const fc_phy_spec *spec, const char *name, GError **error)
{
    int mcs = fc_phy_mcs_find(spec, name);
    if (mcs >= 0) {
        tx->mcs = (uint8_t)mcs;
        return true;
    }
    g_autoptr(GString) known = g_string_new("");
    for (mcs = 0; mcs < fc_phy_mcs_count(spec); mcs++) {
        fc_mcs_info info = fc_phy_mcs_info(spec, mcs);
        g_string_append_printf(known, "%s%s", mcs ? ", " : "", info.name);
    }
    return fc_fail(error, FC_ERROR_USAGE, "--mode: \"%s\" is not one of %s, auto", name,
                   known->str);
}

/* Leaves `value` as it is where the flag was not given. */
static bool read_small(uint8_t *value, const char *flag, int given, int most, GError **error)
{
    if (given == UNSET)
        return true;
    if (given < 0 || given > most)
        return fc_fail(error, FC_ERROR_USAGE, "%s: %d is outside the range 0 to %d", flag, given,
                       most);
    *value = (uint8_t)given;
    return true;
}

/* The flags become settings, so that a reload keeps them. */
static bool read_rate_control(fc_cli *cli, const link_flags *flags, bool automatic, GError **error)
{
    if (flags->mcs)
        fc_cli_force(cli, automatic ? "mac.rate-control=minstrel" : "mac.rate-control=sender");
    if (cli->config.mac.rate_control != FC_RATE_BY_MINSTREL || flags->retries == UNSET)
        return true;
    if (flags->retries == 0)
        return fc_fail(error, FC_ERROR_USAGE,
                       "--mode auto learns from ACKs, and --retries 0 asks for none");
    g_autofree char *limit = g_strdup_printf("mac.retry-limit=%d", flags->retries);
    fc_cli_force(cli, limit);
    return true;
}

static bool read_radio_flags(fc_relay_setup *setup, const link_flags *flags, fc_cli *cli,
                             GError **error)
{
    const fc_config *config = &cli->config;
    if (config->link.phy == FC_PHY_NONE)
        return !(flags->mcs || flags->pcap || flags->retries != UNSET || flags->stream != UNSET) ||
               fc_fail(error, FC_ERROR_USAGE,
                       "--mode, --retries, --stream and --pcap need a radio, and link.phy is none");
    fc_phy_spec spec = fc_phy_spec_of(config);
    fc_tx *tx = &setup->tx;
    tx->retries = FC_MAX_RETRIES;
    setup->captures = flags->pcap != NULL;
    bool automatic = flags->mcs && g_ascii_strcasecmp(flags->mcs, "auto") == 0;
    return (!flags->mcs || automatic || read_mcs(tx, &spec, flags->mcs, error)) &&
           read_small(&tx->retries, "--retries", flags->retries, FC_MAX_RETRIES, error) &&
           read_small(&tx->stream, "--stream", flags->stream, fc_phy_stream_count(&spec) - 1,
                      error) &&
           read_rate_control(cli, flags, automatic, error);
}

static void stop(void *user)
{
    const link_run *run = user;
    fc_relay_stop(run->relay, NULL);
}

static bool configure(void *relay, const fc_config *config, GError **error)
{
    return fc_relay_configure(relay, config, error);
}

static void reload(void *user)
{
    const link_run *run = user;
    bool whole;
    g_autofree char *message = fc_cli_reload(run->cli, configure, run->relay, NULL, &whole);
    g_printerr("fadecast link: %s%s\n", whole ? "" : "warning: ", message);
}

static void print_totals(const json_t *summary, const char *direction)
{
    const json_t *counts = fc_json_get(summary, direction);
    g_autoptr(GString) line = g_string_new("");
    g_string_printf(line, "%s: %.0f of %.0f packets delivered", direction,
                    fc_json_number(counts, "delivered"), fc_json_number(counts, "offered"));
    json_t *by_cause = fc_json_get(counts, "drops");
    const char *cause;
    const json_t *drops;
    json_object_foreach(by_cause, cause, drops)
    {
        if (json_number_value(drops) > 0)
            g_string_append_printf(line, ", %.0f dropped (%s)", json_number_value(drops), cause);
    }
    double cross_kbps = fc_json_number(counts, "cross.rate_kbps");
    if (cross_kbps > 0)
        g_string_append_printf(line, ", beside %.0f kb/s of cross traffic", cross_kbps);
    g_printerr("fadecast link: %s\n", line->str);
}

/* A relay of UDP often runs beside a receiver, and reads the same file with its [web] section. */
static bool wants_modest_page(const fc_cli *cli, const link_flags *flags)
{
    for (char **setting = cli->settings; *setting; setting++) {
        if (g_regex_match_simple("^\\s*web\\.listen\\s*=", *setting, G_REGEX_RAW, 0))
            return false;
    }
    return flags->listen != NULL;
}

static bool serve(link_run *run, const link_flags *flags, GError **error)
{
    const fc_result_paths paths = {
        {[FC_RESULT_SUMMARY] = flags->summary, [FC_RESULT_PCAP] = flags->pcap}};
    const fc_results_setup wanted = {.paths = &paths,
                                     .cli = run->cli,
                                     .real_time = true,
                                     .daemon = true,
                                     .log = *fc_relay_log(run->relay)};
    fc_ignore_write_signals();
    g_autoptr(fc_link_page) page =
        fc_link_page_new(run->relay, wants_modest_page(run->cli, flags), error);
    fc_results *results = page ? fc_results_open(&wanted, error) : NULL;
    if (!results)
        return false;

    /* A command's signals are its own. */
    const fc_service_hooks hooks = {stop, reload, run};
    fc_service *service =
        flags->command ? NULL : fc_service_start(fc_relay_loop(run->relay), &hooks);
    fc_relay_start(run->relay, results);
    fc_link_page_announce(page); /* scripts take the relay's port from the first line */
    bool ran = fc_relay_run(run->relay, error);

    g_autoptr(json_t) summary = fc_relay_summary(run->relay);
    print_totals(summary, "forward");
    print_totals(summary, "reverse");
    fc_results_write_summary(results, summary, true);
    bool written = fc_results_close(results, error);
    fc_service_free(service);
    return ran && written;
}

static void write_log(G_GNUC_UNUSED void *user, GLogLevelFlags level, const char *text)
{
    g_printerr("fadecast link: %s%s\n", level <= G_LOG_LEVEL_WARNING ? "warning: " : "", text);
}

static bool attach_ends(link_run *run, const link_flags *flags, GError **error)
{
    bool relays_udp = flags->listen || flags->to;
    if (relays_udp + (flags->tun != NULL) + (flags->command != NULL) != 1)
        return fc_fail(
            error, FC_ERROR_USAGE,
            "give one of --listen with --to, --tun NAME,NAME and -- COMMAND; see --help");
    if (relays_udp)
        return fc_udp_ends_attach(run->relay, flags->listen, flags->to, error);
    if (flags->tun)
        return fc_tun_ends_attach(run->relay, flags->tun, error);
    return fc_command_ends_attach(run->relay, flags->command, &run->wait_status, error);
}

static bool run_link(link_run *run, const link_flags *flags, GError **error)
{
    fc_relay_setup setup = {.log = {write_log, NULL}};
    if (!read_radio_flags(&setup, flags, run->cli, error))
        return false;
    struct ev_loop *loop = ev_loop_new(0);
    if (!loop)
        return fc_fail(error, FC_ERROR_RUNTIME, "cannot start the event loop");
    run->relay = fc_relay_open(loop, &run->cli->config, &setup, error);
    bool served = run->relay && attach_ends(run, flags, error) && serve(run, flags, error);
    fc_relay_close(run->relay);
    ev_loop_destroy(loop);
    return served;
}

/* Ends `argv` at "--", and gives a copy of any words after that. */
static char **split_off_command(char **argv)
{
    for (; *argv; argv++) {
        if (g_str_equal(*argv, "--")) {
            *argv = NULL;
            return argv[1] ? g_strdupv(argv + 1) : NULL;
        }
    }
    return NULL;
}

static bool names_devices(char **argv)
{
    while (*argv && !g_str_equal(*argv, "--tun") && !g_str_has_prefix(*argv, "--tun="))
        argv++;
    return *argv != NULL;
}

static void clear_flags(link_flags *flags)
{
    g_strfreev(flags->listen);
    g_strfreev(flags->to);
    g_strfreev(flags->command);
    g_free(flags->tun);
    g_free(flags->mcs);
    g_free(flags->pcap);
    g_free(flags->summary);
}
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(link_flags, clear_flags)

int fc_command_link(char **argv)
{
    /* TCP fills whatever queue there is. This one is 40 ms at 54 Mb/s, and 220 ms at 6. */
    static const char *const for_tcp[] = {"mac.queue-packets=100", NULL};
    g_auto(link_flags)
        flags = {.command = split_off_command(argv), .retries = UNSET, .stream = UNSET};
    const GOptionEntry entries[] = {
        {"listen", 0, 0, G_OPTION_ARG_STRING_ARRAY, &flags.listen,
         "Take clients' datagrams here; repeatable, each with its --to", "HOST:PORT"},
        {"to", 0, 0, G_OPTION_ARG_STRING_ARRAY, &flags.to, "Deliver them to this server",
         "HOST:PORT"},
        {"tun", 0, 0, G_OPTION_ARG_FILENAME, &flags.tun, "Make two TUN devices, and join them",
         "NAME,NAME"},
        {"mode", 0, 0, G_OPTION_ARG_STRING, &flags.mcs,
         "The radio's mode, such as 24, or auto for Minstrel (default: the most robust)", "NAME"},
        {"retries", 0, 0, G_OPTION_ARG_INT, &flags.retries,
         "Retries of each frame, 0 to 7 (default 7)", "N"},
        {"stream", 0, 0, G_OPTION_ARG_INT, &flags.stream, "The STBC stream (default 0)", "N"},
        {"pcap", 0, 0, G_OPTION_ARG_FILENAME, &flags.pcap, "Capture the air for Wireshark", "FILE"},
        {"summary", 0, 0, G_OPTION_ARG_FILENAME, &flags.summary, "Write counters as JSON at exit",
         "FILE"},
        G_OPTION_ENTRY_NULL,
    };
    const fc_program program = {
        .name = "fadecast link",
        .operands = "[-- COMMAND]",
        .summary =
            "Carries any traffic both ways through the emulated path and radio: UDP from --listen\n"
            "to --to, IP between the devices of --tun, or all that COMMAND sends and receives.\n"
            "COMMAND finds this host's loopback at $FADECAST_HOST and $FADECAST_HOST6.\n"
            "It reads the link, path, mac and web options. For a path alone, set link.phy=none.",
        .defaults = flags.command || names_devices(argv) ? for_tcp : NULL,
        .flags = entries,
        .reads = "link path mac web -web.scenes call.socket-buffer-kb output -output.crf "
                 "-output.max-kbps",
        /* A real run checks as it builds the medium, and so reads a piped trace only once. */
        .check =
            g_strv_contains((const char *const *)argv, "--print-config") ? fc_medium_check : NULL,
    };
    g_auto(fc_cli) cli = {0};
    int status = fc_cli_parse(&cli, &program, argv);
    if (status != FC_CLI_CONTINUE)
        return status;
    GError *error = NULL;
    link_run run = {.cli = &cli};
    if (cli.operands[0])
        g_set_error(&error, FC_ERROR, FC_ERROR_USAGE,
                    "unexpected argument; a command comes after --; see --help");
    else if (run_link(&run, &flags, &error))
        return fc_end_like(run.wait_status);
    return fc_cli_fail(&program, error);
}
