/* TUN devices. A descriptor goes on working wherever its device is moved. */
#pragma once

#include "lab/link/relay.h"

/* Makes a device in this thread's network namespace, which is down, and lasts as long as the
 * descriptor that this gives. -1 on failure. */
int fc_tun_create(const char *name, GError **error);

/* A reader and writer of IP packets. It starts as zeros. */
typedef struct {
    fc_relay *relay;
    const char *name; /* borrowed, for messages */
    /* The packet has up to FC_MAX_DATAGRAM_BYTES, which may be changed. */
    void (*take)(void *user, uint8_t *packet, size_t size);
    void *user;
    ev_io watcher;
    bool is_veth, has_overflowed; /* see veth.h */
    int64_t unbroken_reads;       /* since its queue was last empty */
} fc_tun;

/* Takes the descriptor, once the four fields above are set. The device's end stops the relay. */
void fc_tun_start(fc_tun *tun, int fd);
void fc_tun_clear(fc_tun *tun);

void fc_tun_write(fc_tun *tun, const uint8_t *packet, size_t size);

/* Sends a whole IP packet into the medium. */
void fc_carry_ip(fc_relay *relay, fc_direction direction, const uint8_t *packet, size_t size);
