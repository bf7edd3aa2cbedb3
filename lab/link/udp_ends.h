/* `fadecast link --listen --to`: datagrams from any client cross to a server, and its answers cross
 * back. */
#pragma once

#include "lab/link/relay.h"

/* Takes the two flags' values, which may be NULL, and borrows them for the relay's life. */
bool fc_udp_ends_attach(fc_relay *relay, char **listen, char **to, GError **error);
