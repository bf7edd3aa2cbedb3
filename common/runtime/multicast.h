/* Membership of multicast groups, by the protocol-independent API of RFC 3678. The routing table
 * chooses the interface, unless an IPv6 address names one. */
#pragma once

#include "common/runtime/address.h"
#include "common/session/sdp.h"

bool fc_address_is_multicast(const fc_address *address);

bool fc_multicast_join(int fd, const fc_address *group, GError **error);

/* The TTL of what the socket sends to groups of either family. */
void fc_multicast_set_hop_limit(int fd, int hops);

/* For a bound socket that is to take the described stream. One that listens on every address joins
 * the description's group, and the source filter applies. Blocks while it resolves the sources. */
bool fc_multicast_follow(int fd, const fc_sdp *sdp, GError **error);
