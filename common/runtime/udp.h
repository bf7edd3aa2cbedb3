/* Non-blocking UDP sockets on a libev loop. */
#pragma once

#include <ev.h>

#include "common/runtime/address.h"

#define FC_UDP_BUFFER_BYTES (4 << 20)

typedef struct {
    fc_address from;
    fc_address to; /* the host's own address from which to answer, without a port; may be none */
    const uint8_t *data;
    size_t size;       /* an oversized datagram is cut to FC_MAX_DATAGRAM_BYTES + 1 */
    int64_t waited_us; /* in the socket's buffer */
} fc_datagram;

/* Gets a borrowed batch, one for each turn of the loop, so that a flood cannot starve timers. */
typedef void fc_udp_receive(void *user, const fc_datagram *batch, size_t count);

/* Gets the errno for which datagrams do not reach an address, from ICMP or from a failed send.
 * Anyone can forge ICMP. It may be called from within a send, and so must not send. */
typedef void fc_udp_unreachable(void *user, const fc_address *to, int cause);

typedef struct {
    uint64_t receive_drops; /* datagrams that came, and that the socket did not keep */
    uint64_t send_drops;    /* that found the socket's buffer or the interface's queue full */
    uint64_t send_errors;   /* that the system refused for another cause */
    int send_errno;         /* the last such cause */
    int wanted_buffer_bytes, receive_buffer_bytes;
} fc_udp_stats;

typedef struct fc_udp fc_udp;

/* Port 0 takes any free one, and [::] takes IPv4 too. A multicast group is joined. */
fc_udp *fc_udp_listen(struct ev_loop *loop, const fc_address *address, fc_udp_receive *receive,
                      void *user, GError **error);
/* The same on the first of the addresses that this host has. */
fc_udp *fc_udp_listen_any(struct ev_loop *loop, const fc_address_list *addresses,
                          fc_udp_receive *receive, void *user, GError **error);
/* A socket on any free port, for IPv4 and, where the system has it, IPv6. */
fc_udp *fc_udp_open(struct ev_loop *loop, fc_udp_receive *receive, void *user, GError **error);
void fc_udp_free(fc_udp *udp); /* takes NULL */

void fc_udp_on_unreachable(fc_udp *udp, fc_udp_unreachable *unreachable);
/* Asks for buffers of this size each way, in place of FC_UDP_BUFFER_BYTES. */
void fc_udp_set_buffers(fc_udp *udp, int bytes);

int fc_udp_fd(const fc_udp *udp); /* borrowed, for setting options */
fc_address fc_udp_address(const fc_udp *udp);
/* Borrowed. Drops on receipt show once a later datagram has been read, or after fc_udp_poll. */
const fc_udp_stats *fc_udp_stats_of(const fc_udp *udp);
void fc_udp_poll(fc_udp *udp);

/* These never block. They give 0, or the errno for which the system dropped the datagram. A
 * stateful firewall passes an answer only `from` the address that was called: fc_datagram's `to`.
 */
int fc_udp_send(fc_udp *udp, const fc_address *to, const uint8_t *data, size_t size);
int fc_udp_send_from(fc_udp *udp, const fc_address *from, const fc_address *to, const uint8_t *data,
                     size_t size);
