/* A stand-in for a TUN device where /dev/net/tun is absent or closed: a veth pair, with a packet
 * socket on its far end. */
#pragma once

#include <stdint.h>
#include <sys/types.h>

#include "common/base/error.h"

/* In a new network namespace. Gives a socket from which each read takes one IP packet, or -1. */
int fc_veth_create(const char *name, GError **error);

bool fc_is_veth(int fd);
/* As write() to a TUN device. */
ssize_t fc_veth_write(int fd, const uint8_t *packet, size_t size);
/* Whether the socket has dropped packets because its buffer was full. */
bool fc_veth_has_overflowed(int fd);
