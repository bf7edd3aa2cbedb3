#include "common/runtime/multicast.h"

#include <errno.h>
#include <netdb.h>
#include <netinet/in.h>
#include <string.h>

static const struct sockaddr_in *as_ipv4(const fc_address *address)
{
    return address->storage.ss_family == AF_INET ? (const void *)&address->storage : NULL;
}

static const struct sockaddr_in6 *as_ipv6(const fc_address *address)
{
    return address->storage.ss_family == AF_INET6 ? (const void *)&address->storage : NULL;
}

bool fc_address_is_multicast(const fc_address *address)
{
    if (as_ipv4(address))
        return IN_MULTICAST(ntohl(as_ipv4(address)->sin_addr.s_addr));
    return as_ipv6(address) && IN6_IS_ADDR_MULTICAST(&as_ipv6(address)->sin6_addr);
}

static bool is_wildcard(const fc_address *address)
{
    if (as_ipv4(address))
        return as_ipv4(address)->sin_addr.s_addr == INADDR_ANY;
    return as_ipv6(address) && IN6_IS_ADDR_UNSPECIFIED(&as_ipv6(address)->sin6_addr);
}

static uint32_t interface_of(const fc_address *group)
{
    return as_ipv6(group) ? as_ipv6(group)->sin6_scope_id : 0;
}

static int level_of(const fc_address *group)
{
    return as_ipv4(group) ? IPPROTO_IP : IPPROTO_IPV6;
}

static bool fail_on(const fc_address *group, const char *action, GError **error)
{
    int cause = errno;
    char host[NI_MAXHOST] = "";
    getnameinfo((const struct sockaddr *)&group->storage, group->size, host, sizeof host, NULL, 0,
                NI_NUMERICHOST);
    return fc_fail(error, FC_ERROR_RUNTIME, "cannot %s the multicast group %s: %s", action, host,
                   cause == ENODEV ? "no route leads to it" : g_strerror(cause));
}

bool fc_multicast_join(int fd, const fc_address *group, GError **error)
{
    struct group_req request = {.gr_interface = interface_of(group), .gr_group = group->storage};
    /* By default Linux also delivers what the host's other sockets have joined. */
    setsockopt(fd, level_of(group), as_ipv4(group) ? IP_MULTICAST_ALL : IPV6_MULTICAST_ALL,
               &(int){0}, sizeof(int));
    return setsockopt(fd, level_of(group), MCAST_JOIN_GROUP, &request, sizeof request) == 0 ||
           fail_on(group, "join", error);
}

void fc_multicast_set_hop_limit(int fd, int hops)
{
    setsockopt(fd, IPPROTO_IP, IP_MULTICAST_TTL, &hops, sizeof hops);
    setsockopt(fd, IPPROTO_IPV6, IPV6_MULTICAST_HOPS, &hops, sizeof hops);
}

/* Gives getaddrinfo's status. */
static int look_up(fc_address *address, const char *host, int family, int flags)
{
    const struct addrinfo hints = {
        .ai_flags = flags, .ai_family = family, .ai_socktype = SOCK_DGRAM};
    struct addrinfo *found;
    int status = getaddrinfo(host, NULL, &hints, &found);
    if (status)
        return status;
    *address = (fc_address){.size = found->ai_addrlen};
    memcpy(&address->storage, found->ai_addr, found->ai_addrlen);
    freeaddrinfo(found);
    return 0;
}

static bool filter_sources(int fd, const fc_address *group, const fc_source_filter *filter,
                           GError **error)
{
    int option = filter->excludes ? MCAST_BLOCK_SOURCE : MCAST_JOIN_SOURCE_GROUP;
    for (int i = 0; i < filter->count; i++) {
        fc_address source;
        int status = look_up(&source, filter->sources[i], group->storage.ss_family, 0);
        if (status)
            return fc_fail(error, FC_ERROR_RUNTIME, "a=source-filter: %s: %s", filter->sources[i],
                           gai_strerror(status));
        struct group_source_req request = {interface_of(group), group->storage, source.storage};
        if (setsockopt(fd, level_of(group), option, &request, sizeof request) != 0)
            return fail_on(group, "filter the sources of", error);
    }
    /* What has come since the join was not filtered. */
    for (int left = UINT16_MAX; left && recv(fd, NULL, 0, MSG_DONTWAIT) >= 0;)
        left--;
    return true;
}

bool fc_multicast_follow(int fd, const fc_sdp *sdp, GError **error)
{
    fc_address group = {.size = sizeof group.storage};
    getsockname(fd, (struct sockaddr *)&group.storage, &group.size);
    if (!fc_address_is_multicast(&group)) {
        if (!is_wildcard(&group) || look_up(&group, sdp->host, AF_UNSPEC, AI_NUMERICHOST) ||
            !fc_address_is_multicast(&group))
            return true;
        if (!fc_multicast_join(fd, &group, error))
            return false;
    }
    return !sdp->filter.count || filter_sources(fd, &group, &sdp->filter, error);
}
