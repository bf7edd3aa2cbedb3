/* `fadecast link --tun`: two TUN devices. What is sent into the first crosses forward. */
#pragma once

#include "lab/link/relay.h"

/* Takes NAME,NAME. */
bool fc_tun_ends_attach(fc_relay *relay, const char *names, GError **error);
