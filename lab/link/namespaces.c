#include "lab/link/namespaces.h"

#include <errno.h>
#include <fcntl.h>
#include <net/if.h>
#include <net/route.h>
#include <netinet/in.h>
#include <sched.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <unistd.h>

#include <linux/ipv6.h> /* after netinet/in.h, whose definitions it then leaves alone */

#include "lab/link/subnet.h"
#include "lab/link/tun.h"
#include "lab/link/veth.h"

#define DEVICE "fadecast0"
/* Any folder will do to hold a tmpfs for a moment, and this one is known to exist. */
#define SCRATCH_FOLDER "/dev"

static bool failed(GError **error, const char *what)
{
    int cause = errno;
    return fc_fail(error, FC_ERROR_RUNTIME, "cannot %s: %s", what, g_strerror(cause));
}

static bool write_text(const char *path, const char *text)
{
    int fd = open(path, O_WRONLY | O_CREAT | O_CLOEXEC, 0644);
    if (fd < 0)
        return false;
    bool written = write(fd, text, strlen(text)) == (ssize_t)strlen(text);
    close(fd);
    return written;
}

/* The user keeps their own ids, and so the command gains no privilege. */
static bool unshare_network(GError **error)
{
    if (unshare(CLONE_NEWNET) == 0)
        return true;
    g_autofree char *user = g_strdup_printf("%u %u 1", geteuid(), geteuid());
    g_autofree char *group = g_strdup_printf("%u %u 1", getegid(), getegid());
    if (unshare(CLONE_NEWUSER) == 0 && write_text("/proc/self/setgroups", "deny") &&
        write_text("/proc/self/uid_map", user) && write_text("/proc/self/gid_map", group) &&
        unshare(CLONE_NEWNET) == 0)
        return true;
    int cause = errno;
    return fc_fail(error, FC_ERROR_RUNTIME,
                   "cannot make a user namespace and a network in it: %s; see the sysctls "
                   "user.max_user_namespaces and kernel.unprivileged_userns_clone, or run as root",
                   cause == ENOSPC ? "no more are allowed" : g_strerror(cause));
}

static bool bring_up(int control, const char *name)
{
    struct ifreq request = {0};
    g_strlcpy(request.ifr_name, name, sizeof request.ifr_name);
    if (ioctl(control, SIOCGIFFLAGS, &request) < 0)
        return false;
    request.ifr_flags |= IFF_UP;
    return ioctl(control, SIOCSIFFLAGS, &request) == 0;
}

static struct sockaddr v4_address(const char *text)
{
    const fc_ip_address address = fc_ip_address_of(text);
    const fc_address made = fc_ip_socket_address(&address, 0);
    struct sockaddr plain;
    memcpy(&plain, &made.storage, sizeof plain);
    return plain;
}

static bool set_up_ipv4(const char *address)
{
    struct ifreq own = {.ifr_name = DEVICE, .ifr_addr = v4_address(address)};
    struct ifreq mask = {.ifr_name = DEVICE, .ifr_netmask = v4_address(FC_SUBNET_MASK)};
    struct rtentry route = {.rt_dst = v4_address("0.0.0.0"),
                            .rt_genmask = v4_address("0.0.0.0"),
                            .rt_flags = RTF_UP,
                            .rt_dev = own.ifr_name};
    int control = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (control < 0)
        return false;
    bool done = bring_up(control, "lo") && ioctl(control, SIOCSIFADDR, &own) == 0 &&
                ioctl(control, SIOCSIFNETMASK, &mask) == 0 && bring_up(control, DEVICE) &&
                ioctl(control, SIOCADDRT, &route) == 0;
    close(control);
    return done;
}

/* A kernel without IPv6 leaves the command without it too. */
static void set_up_ipv6(const char *address)
{
    int index = (int)if_nametoindex(DEVICE);
    struct in6_ifreq own = {.ifr6_prefixlen = FC_SUBNET6_BITS, .ifr6_ifindex = index};
    memcpy(&own.ifr6_addr, fc_ip_address_of(address).bytes, sizeof own.ifr6_addr);
    struct in6_rtmsg route = {.rtmsg_flags = RTF_UP, .rtmsg_ifindex = index};
    int control = socket(AF_INET6, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (control < 0)
        return;
    if (ioctl(control, SIOCSIFADDR, &own) == 0)
        ioctl(control, SIOCADDRT, &route);
    close(control);
}

static int make_device(GError **error)
{
    g_autoptr(GError) without_tun = NULL;
    int fd = fc_tun_create(DEVICE, &without_tun);
    if (fd < 0)
        fd = fc_veth_create(DEVICE, error);
    if (fd < 0)
        g_prefix_error(error, "%s; and ", without_tun->message);
    return fd;
}

/* The sysctls are refinements, which a container's read-only /proc/sys may refuse. */
static bool make_network(int *fd, const char *address, const char *address6, GError **error)
{
    if (!unshare_network(error))
        return false;
    /* The first packet starts the medium's schedules, so it should be the command's. */
    write_text("/proc/sys/net/ipv6/conf/default/router_solicitations", "0");
    *fd = make_device(error);
    if (*fd < 0)
        return false;
    g_autofree char *groups = g_strdup_printf("%u %u", getegid(), getegid());
    write_text("/proc/sys/net/ipv4/ping_group_range", groups);
    /* At the gateway all connections seem to have one peer, and must not inherit from each other.
     */
    write_text("/proc/sys/net/ipv4/tcp_no_metrics_save", "1");
    if (!set_up_ipv4(address))
        return failed(error, "give the command's network its addresses");
    set_up_ipv6(address6);
    return true;
}

static bool listen_at_gateway(int *fd, GError **error)
{
    const int type = SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC;
    *fd = socket(AF_INET6, type, 0);
    const fc_ip_address any = fc_ip_address_of(*fd < 0 ? "0.0.0.0" : "::");
    const fc_address address = fc_ip_socket_address(&any, FC_GATEWAY_PORT);
    if (*fd < 0)
        *fd = socket(AF_INET, type, 0);
    return (*fd >= 0 && bind(*fd, (const void *)&address.storage, address.size) == 0 &&
            listen(*fd, SOMAXCONN) == 0) ||
           failed(error, "listen at the gateway");
}

/* The host's file stays as it is, and the copy lives in memory. */
static bool replace_resolv_conf(GError **error)
{
    g_autofree char *text = NULL;
    g_autofree char *changed =
        g_file_get_contents(FC_RESOLV_CONF, &text, NULL, NULL) ? fc_subnet_resolv_conf(text) : NULL;
    return !changed ||
           (unshare(CLONE_NEWNS) == 0 && mount(NULL, "/", NULL, MS_REC | MS_SLAVE, NULL) == 0 &&
            mount("fadecast", SCRATCH_FOLDER, "tmpfs", 0, NULL) == 0 &&
            write_text(SCRATCH_FOLDER "/resolv.conf", changed) &&
            chmod(SCRATCH_FOLDER "/resolv.conf", 0644) == 0 &&
            mount(SCRATCH_FOLDER "/resolv.conf", FC_RESOLV_CONF, NULL, MS_BIND, NULL) == 0 &&
            umount(SCRATCH_FOLDER) == 0) ||
           failed(error, "give the command a " FC_RESOLV_CONF " of its own");
}

bool fc_namespaces_enter(int fds[FC_NAMESPACE_FD_COUNT], GError **error)
{
    return make_network(&fds[FC_GATEWAY_DEVICE], FC_HOST_ADDRESS, FC_HOST_ADDRESS6, error) &&
           listen_at_gateway(&fds[FC_GATEWAY_LISTENER], error) &&
           make_network(&fds[FC_COMMAND_DEVICE], FC_COMMAND_ADDRESS, FC_COMMAND_ADDRESS6, error) &&
           replace_resolv_conf(error);
}
