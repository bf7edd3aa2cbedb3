#include "lab/link/veth.h"

#include <errno.h>
#include <linux/ethtool.h>
#include <linux/if_packet.h>
#include <linux/rtnetlink.h>
#include <linux/sock_diag.h>
#include <linux/sockios.h>
#include <net/ethernet.h>
#include <net/if.h>
#include <netinet/in.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "common/runtime/clock.h"

#define FAR_END "veth0" /* as the kernel names the first */
#define CARRIER_PATIENCE_US (10 * FC_SECOND)

/* Without ARP the device sends to its own address, and so the far end's IP ignores the frames. */
static const uint8_t near_mac[ETH_ALEN] = {0x02, 0xfc, 0, 0, 0, 2};

typedef struct {
    struct nlmsghdr header;
    struct ifinfomsg device;
    struct rtattr name_attribute;
    char name[IFNAMSIZ];
    struct rtattr mac_attribute;
    uint8_t mac[RTA_ALIGN(ETH_ALEN)];
    struct rtattr info_attribute, kind_attribute;
    char kind[RTA_ALIGN(sizeof "veth")];
} pair_request;

/* These set errno where they fail. */
static bool add_pair(int netlink, const char *name)
{
    pair_request request = {
        .header = {.nlmsg_len = sizeof request,
                   .nlmsg_type = RTM_NEWLINK,
                   .nlmsg_flags = NLM_F_REQUEST | NLM_F_CREATE | NLM_F_EXCL | NLM_F_ACK},
        .name_attribute = {RTA_LENGTH(IFNAMSIZ), IFLA_IFNAME},
        .mac_attribute = {RTA_LENGTH(ETH_ALEN), IFLA_ADDRESS},
        .info_attribute = {RTA_LENGTH(RTA_LENGTH(sizeof request.kind)), IFLA_LINKINFO},
        .kind_attribute = {RTA_LENGTH(sizeof request.kind), IFLA_INFO_KIND},
        .kind = "veth"};
    g_strlcpy(request.name, name, sizeof request.name);
    memcpy(request.mac, near_mac, ETH_ALEN);
    struct {
        struct nlmsghdr header;
        struct nlmsgerr result;
    } answer = {0};
    if (send(netlink, &request, sizeof request, 0) < 0 ||
        recv(netlink, &answer, sizeof answer, 0) < 0)
        return false;
    errno = -answer.result.error;
    return answer.result.error == 0;
}

/* Without checksum offload the kernel also cuts TCP's segments to the MTU. */
static bool set_up(int control, const char *name)
{
    struct ethtool_value off = {.cmd = ETHTOOL_STXCSUM};
    struct ifreq request = {.ifr_data = (void *)&off};
    g_strlcpy(request.ifr_name, name, sizeof request.ifr_name);
    if (ioctl(control, SIOCETHTOOL, &request) < 0)
        return false;
    request.ifr_flags = IFF_UP | IFF_NOARP;
    return ioctl(control, SIOCSIFFLAGS, &request) == 0;
}

/* The kernel notes the carrier a moment later, and drops packets until then. */
static bool await_carrier(int control, const char *name)
{
    struct ifreq request = {0};
    g_strlcpy(request.ifr_name, name, sizeof request.ifr_name);
    for (int64_t end_us = fc_clock_us() + CARRIER_PATIENCE_US; fc_clock_us() < end_us;) {
        if (ioctl(control, SIOCGIFFLAGS, &request) < 0)
            return false;
        if (request.ifr_flags & IFF_RUNNING)
            return true;
        g_usleep(FC_MS);
    }
    errno = ENETDOWN;
    return false;
}

static bool bind_far_end(int fd)
{
    const struct sockaddr_ll address = {.sll_family = AF_PACKET,
                                        .sll_protocol = htons(ETH_P_ALL),
                                        .sll_ifindex = (int)if_nametoindex(FAR_END)};
    setsockopt(fd, SOL_SOCKET, SO_RCVBUF, &(int){G_MAXINT}, sizeof(int));
    return setsockopt(fd, SOL_PACKET, PACKET_IGNORE_OUTGOING, &(int){1}, sizeof(int)) == 0 &&
           bind(fd, (const void *)&address, sizeof address) == 0;
}

int fc_veth_create(const char *name, GError **error)
{
    int netlink = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_ROUTE);
    int fd = netlink < 0 ? -1 : socket(AF_PACKET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    bool made = fd >= 0 && add_pair(netlink, name) && set_up(fd, FAR_END) && set_up(fd, name) &&
                await_carrier(fd, FAR_END) && await_carrier(fd, name) && bind_far_end(fd);
    int cause = errno;
    if (netlink >= 0)
        close(netlink);
    if (made)
        return fd;
    if (fd >= 0)
        close(fd);
    g_set_error(error, FC_ERROR, FC_ERROR_RUNTIME, "cannot make a veth pair: %s",
                g_strerror(cause));
    return -1;
}

bool fc_is_veth(int fd)
{
    int family = 0;
    getsockopt(fd, SOL_SOCKET, SO_DOMAIN, &family, &(socklen_t){sizeof family});
    return family == AF_PACKET;
}

ssize_t fc_veth_write(int fd, const uint8_t *packet, size_t size)
{
    struct sockaddr_ll to = {0};
    if (getsockname(fd, (void *)&to, &(socklen_t){sizeof to}) < 0)
        return -1;
    to.sll_protocol = htons(packet[0] >> 4 == 6 ? ETH_P_IPV6 : ETH_P_IP);
    memcpy(to.sll_addr, near_mac, ETH_ALEN);
    return sendto(fd, packet, size, 0, (const void *)&to, sizeof to);
}

bool fc_veth_has_overflowed(int fd)
{
    uint32_t info[SK_MEMINFO_VARS] = {0};
    getsockopt(fd, SOL_SOCKET, SO_MEMINFO, info, &(socklen_t){sizeof info});
    return info[SK_MEMINFO_DROPS] > 0;
}
