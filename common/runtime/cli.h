/* The command line that every program and command shares. */
#pragma once

#include "common/base/log.h"
#include "common/config/config.h"

typedef struct {
    const char *name;     /* "fadecast-sender", "fadecast phy" */
    const char *operands; /* "PLAN", or NULL where it takes none */
    const char *summary;
    const GOptionEntry *flags; /* its own; may be NULL */
    /* Optional: checks what the table of options cannot. It runs before --print-config. */
    bool (*check)(const fc_config *config, GError **error);
    /* Optional: section.key=value settings that this program starts from, ending with NULL. */
    const char *const *defaults;
    /* The options that it reads, for a warning where --set names another; NULL for all. The words
     * are sections, keys, "sender" or "receiver". A leading - excludes, and the last match holds.
     */
    const char *reads;
    /* Optional: more such words, which depend on the configuration. */
    const char *(*reads_too)(const fc_config *config);
} fc_program;

typedef struct {
    const fc_program *program;
    char **files, **settings, **operands; /* never NULL after parsing */
    fc_config config;
    bool radio_by_default; /* no file or setting chose link.phy, or changed the radio */
} fc_cli;

#define FC_READ_IN_SIMULATION                                                                      \
    "sender receiver audience -web -input.wait-ms -call.socket-buffer-kb -broadcast.ttl"

#define FC_CLI_CONTINUE (-1)

/* Handles --config, --set, --print-config, --help and --version. Gives FC_CLI_CONTINUE, or the exit
 * status after it has printed the answer or the error. The caller clears `cli` in either case. */
int fc_cli_parse(fc_cli *cli, const fc_program *program, char **argv);
void fc_cli_clear(fc_cli *cli);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(fc_cli, fc_cli_clear)

/* For SIGHUP: reads the same files and settings again, and hands `configure` their live options.
 * Gives a message for the user, which the caller frees, and whether every option was taken.
 * Warnings go to the log, or to standard error where that is NULL. */
char *fc_cli_reload(const fc_cli *cli,
                    bool (*configure)(void *user, const fc_config *config, GError **error),
                    void *user, const fc_log *log, bool *whole);

/* Adds a valid setting after the user's, for a flag that implies it. */
void fc_cli_force(fc_cli *cli, const char *setting);

/* Prints the error after the program's name, frees it, and gives the exit status. */
int fc_cli_fail(const fc_program *program, GError *error);

/* Flushes standard output. Gives 0, or 1 after it has said why that failed. */
int fc_cli_finish_output(const fc_program *program);
