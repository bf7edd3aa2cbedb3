/* Where the two directions of a two-way call listen and dial. An end takes the other's video on its
 * port, and offers its own on the next. An end that knows the other dials both, so the call holds
 * where either of the two can be reached. */
#pragma once

#include "common/program/endpoint.h"

#define FC_CALL_PORT 5004

typedef struct {
    char *receiver_listen, *sender_listen;
    char *receiver_to, *sender_to; /* NULL at an end that waits */
} fc_call_ports;

/* Each is HOST, HOST:PORT, IPV6, [IPV6]:PORT or NULL. The caller clears `ports` in either case. */
bool fc_call_ports_choose(fc_call_ports *ports, const char *peer, const char *listen,
                          GError **error);
void fc_call_ports_clear(fc_call_ports *ports);
