#include <stdio.h>

#include "common/runtime/cli.h"
#include "common/session/key.h"
#include "lab/commands.h"

int fc_command_keygen(char **argv)
{
    static const fc_program program = {
        .name = "fadecast keygen",
        .summary = "Prints a new key file. Keep it private: (umask 077; fadecast keygen >call.key)",
        .reads = "",
    };
    g_auto(fc_cli) cli = {0};
    int status = fc_cli_parse(&cli, &program, argv);
    if (status != FC_CLI_CONTINUE)
        return status;

    fc_key key;
    GError *error = NULL;
    if (!fc_key_generate(&key, &error))
        return fc_cli_fail(&program, error);
    g_autofree char *text = fc_key_to_text(&key);
    fc_key_wipe(&key);
    fputs(text, stdout);
    return fc_cli_finish_output(&program);
}
