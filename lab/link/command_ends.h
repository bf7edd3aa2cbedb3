/* `fadecast link -- COMMAND`: what the command sends crosses forward, to a gateway that stands for
 * the host. The relay stops once the command has ended and its last data has crossed. */
#pragma once

#include "lab/link/relay.h"

/* Call it before any thread starts or any signal's handling changes. It sets the borrowed
 * `wait_status` when the command ends. */
bool fc_command_ends_attach(fc_relay *relay, char **command, int *wait_status, GError **error);
