/* The network that a command behind the link sees. The IPv4 addresses are those of QEMU and
 * slirp4netns. */
#pragma once

#include "lab/link/ip.h"

#define FC_SUBNET "10.0.2.0"
#define FC_SUBNET_MASK "255.255.255.0"
#define FC_HOST_ADDRESS "10.0.2.2" /* the gateway, and the host's 127.0.0.1 */
#define FC_DNS_ADDRESS "10.0.2.3"  /* the host's first IPv4 name server */
#define FC_COMMAND_ADDRESS "10.0.2.15"

#define FC_SUBNET6 "fd00:fade::"
#define FC_SUBNET6_BITS 64
#define FC_HOST_ADDRESS6 "fd00:fade::2" /* the gateway, and the host's ::1 */
#define FC_COMMAND_ADDRESS6 "fd00:fade::15"

#define FC_RESOLV_CONF "/etc/resolv.conf"

/* The gateway's address of the same IP version. */
fc_ip_address fc_subnet_gateway(const fc_ip_address *like);
bool fc_subnet_has(const fc_ip_address *address);

/* Turns a destination of the command's into the address that the host uses for it. False for the
 * subnet's unused addresses. */
bool fc_subnet_translate(fc_ip_address *destination);

/* A resolv.conf whose name servers on the host's loopback can be reached from the subnet, for the
 * caller to free; NULL where the text needs no change. */
char *fc_subnet_resolv_conf(const char *text);
