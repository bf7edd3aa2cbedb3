/* The way out for TCP. NAT leads each connection to a listener in the gateway's namespace, and a
 * socket of the host's carries its bytes on. So Linux's own TCP is at both ends of the link, where
 * libslirp's would have a window of 64 KB and no SACK. */
#pragma once

#include "lab/link/ip.h"
#include "lab/link/relay.h"

#define FC_MAX_TCP_CONNECTIONS 4096

typedef struct fc_tcp_proxy fc_tcp_proxy;

/* Takes the descriptors of the gateway's device and listener. */
fc_tcp_proxy *fc_tcp_proxy_new(fc_relay *relay, int device, int listener);
void fc_tcp_proxy_free(fc_tcp_proxy *proxy); /* takes NULL */

/* An intact segment that has crossed from the command. It changes the packet. */
void fc_tcp_proxy_take(fc_tcp_proxy *proxy, fc_ip_packet *packet);

/* The latest activity of any connection that the command has not finished sending on, or 0. */
int64_t fc_tcp_proxy_uploading_us(const fc_tcp_proxy *proxy);
