/* Where a broadcast goes: multicast groups or single hosts, which all get the same datagrams. */
#pragma once

#include "common/runtime/udp.h"

#define FC_MAX_RECIPIENTS 256

/* Checks the form of HOST:PORT names parted by commas, which may be NULL. Never blocks. */
bool fc_recipients_check(const char *names, GError **error);

/* Blocks while it resolves them. Gives an array of fc_address in which none is twice. */
GArray *fc_recipients_resolve(const char *names, GError **error);

/* False where the datagram left for none of them. */
bool fc_recipients_send(const GArray *recipients, fc_udp *socket, const uint8_t *data, size_t size);
