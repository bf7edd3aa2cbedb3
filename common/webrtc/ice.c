#include "common/webrtc/ice.h"

#include <ifaddrs.h>
#include <net/if.h>
#include <netdb.h>
#include <netinet/in.h>

#include "common/base/text.h"

#define HOST_AND_PORT "([A-Za-z0-9.-]+|\\[[0-9A-Fa-f:]+\\]):[1-9][0-9]{0,4}"
#define MAX_ADDRESSES 16

static bool read_ports(fc_ice *ice, const char *text, GError **error)
{
    g_auto(GStrv) ends = g_strsplit(text, "-", -1);
    guint64 low, high;
    if (g_strv_length(ends) != 2 ||
        !g_ascii_string_to_unsigned(ends[0], 10, 1, 65535, &low, NULL) ||
        !g_ascii_string_to_unsigned(ends[1], 10, low, 65535, &high, NULL))
        return fc_fail(error, FC_ERROR_USAGE, "webrtc.ports: \"%s\" is not of the form LOW-HIGH",
                       text);
    ice->low_port = (unsigned)low;
    ice->high_port = (unsigned)high;
    return true;
}

static bool read_turn_url(fc_ice *ice, const char *path, GError **error)
{
    g_auto(GStrv) lines = fc_text_read_lines(path, error);
    if (!lines) {
        g_prefix_error(error, "webrtc.turn-file: ");
        return false;
    }
    ice->turn_url = g_strstrip(g_strjoinv(" ", lines));
    return g_regex_match_simple("^turn://[^ :@/]+:[^ @/]+@" HOST_AND_PORT
                                "(\\?transport=(udp|tcp))?$",
                                ice->turn_url, 0, 0) ||
           fc_fail(error, FC_ERROR_USAGE,
                   "webrtc.turn-file: %s must hold turn://USER:PASSWORD@HOST:PORT", path);
}

bool fc_ice_load(fc_ice *ice, const fc_webrtc_options *options, GError **error)
{
    *ice = (fc_ice){.stun_server = *options->stun_server ? g_strdup(options->stun_server) : NULL};
    if (ice->stun_server && !g_regex_match_simple("^" HOST_AND_PORT "\\z", ice->stun_server, 0, 0))
        return fc_fail(error, FC_ERROR_USAGE,
                       "webrtc.stun-server: \"%s\" is not of the form HOST:PORT", ice->stun_server);
    return (!*options->ports || read_ports(ice, options->ports, error)) &&
           (!*options->turn_file || read_turn_url(ice, options->turn_file, error));
}

void fc_ice_clear(fc_ice *ice)
{
    g_clear_pointer(&ice->stun_server, g_free);
    g_clear_pointer(&ice->turn_url, g_free);
}

static void add_address(GObject *agent, GHashTable *added, const struct sockaddr *address)
{
    const struct sockaddr_in6 *v6 = (const void *)address;
    char text[NI_MAXHOST];
    gboolean taken;
    bool usable = address->sa_family == AF_INET ||
                  (address->sa_family == AF_INET6 && !IN6_IS_ADDR_LINKLOCAL(&v6->sin6_addr));
    if (usable && g_hash_table_size(added) < MAX_ADDRESSES &&
        getnameinfo(address,
                    address->sa_family == AF_INET ? sizeof(struct sockaddr_in) : sizeof *v6, text,
                    sizeof text, NULL, 0, NI_NUMERICHOST) == 0 &&
        g_hash_table_add(added, g_strdup(text)))
        g_signal_emit_by_name(agent, "add-local-ip-address", text, &taken);
}

/* libnice leaves out loopback, which is all that a machine without a network has. The other
 * addresses serve Firefox, which will not use loopback, and peers that came through a proxy. */
static void add_addresses(GObject *agent, const fc_address *reached)
{
    g_autoptr(GHashTable) added = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    add_address(agent, added, (const struct sockaddr *)&reached->storage);
    struct ifaddrs *all = NULL;
    getifaddrs(&all);
    for (const struct ifaddrs *one = all; one; one = one->ifa_next) {
        if (one->ifa_addr && (one->ifa_flags & (IFF_RUNNING | IFF_LOOPBACK)) == IFF_RUNNING)
            add_address(agent, added, one->ifa_addr);
    }
    freeifaddrs(all);
}

void fc_ice_apply(const fc_ice *ice, GstElement *webrtcbin, const fc_address *reached)
{
    g_autoptr(GObject) agent = NULL;
    g_autoptr(GObject) nice = NULL;
    g_object_get(webrtcbin, "ice-agent", &agent, NULL);
    g_object_get(agent, "agent", &nice, NULL);
    /* With UPnP, libnice would look for a router and ask it to open ports. */
    g_object_set(nice, "upnp", FALSE, "ice-tcp", FALSE, NULL);
    if (ice->low_port)
        g_object_set(agent, "min-rtp-port", ice->low_port, "max-rtp-port", ice->high_port, NULL);
    add_addresses(agent, reached);
    g_autofree char *stun_url = g_strconcat("stun://", ice->stun_server, NULL);
    if (ice->stun_server)
        g_object_set(webrtcbin, "stun-server", stun_url, NULL);
    if (ice->turn_url)
        g_object_set(webrtcbin, "turn-server", ice->turn_url, NULL);
}
