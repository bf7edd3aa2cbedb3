/* The way out for pings beyond the subnet, by the host's ping sockets, or by raw ones for root.
 * libslirp 4.7 has neither IPv6 nor the raw kind for this. */
#pragma once

#include "lab/link/ip.h"
#include "lab/link/relay.h"

/* A further pair of destination and identifier takes the place of the least recently used. */
#define FC_MAX_PINGS 64

typedef struct fc_ping_nat fc_ping_nat;

fc_ping_nat *fc_ping_nat_new(fc_relay *relay);
void fc_ping_nat_free(fc_ping_nat *nat); /* takes NULL */

/* Of a packet that has crossed from the command: false, and nothing done, unless it is such a ping.
 */
bool fc_ping_nat_take(fc_ping_nat *nat, fc_ip_packet *packet);
