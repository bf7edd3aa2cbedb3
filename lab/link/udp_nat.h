/* The way out for UDP and DNS, by libslirp, which also answers pings to the subnet. */
#pragma once

#include "lab/link/ip.h"
#include "lab/link/relay.h"

/* libslirp keeps a socket for four minutes after its last datagram, and polls them all. */
#define FC_MAX_UDP_PORTS 4096

typedef struct fc_udp_nat fc_udp_nat;

fc_udp_nat *fc_udp_nat_new(fc_relay *relay);
void fc_udp_nat_free(fc_udp_nat *nat); /* takes NULL */

/* A packet that has crossed from the command. */
void fc_udp_nat_take(fc_udp_nat *nat, const fc_ip_packet *packet);

/* Datagrams for the command that the host's sockets dropped while the relay ran late. */
int64_t fc_udp_nat_overflows(const fc_udp_nat *nat);
