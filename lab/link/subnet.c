#include "lab/link/subnet.h"

#include <arpa/inet.h>
#include <stdio.h>
#include <string.h>

#define SUBNET_BYTES 3

static bool is(const fc_ip_address *address, const char *text)
{
    const fc_ip_address other = fc_ip_address_of(text);
    return fc_ip_address_equal(address, &other);
}

fc_ip_address fc_subnet_gateway(const fc_ip_address *like)
{
    return fc_ip_address_of(fc_ip_is_v6(like) ? FC_HOST_ADDRESS6 : FC_HOST_ADDRESS);
}

bool fc_subnet_has(const fc_ip_address *address)
{
    const fc_ip_address gateway = fc_subnet_gateway(address);
    return memcmp(address->bytes, gateway.bytes,
                  fc_ip_is_v6(address) ? FC_SUBNET6_BITS / 8 : SUBNET_BYTES) == 0;
}

static bool read_name_server(const char *line, fc_ip_address *address)
{
    char text[64];
    if (sscanf(line, "nameserver %63[^ \t\r#;]", text) != 1)
        return false;
    *address = (fc_ip_address){.size = strchr(text, ':') ? 16 : 4};
    return inet_pton(fc_ip_is_v6(address) ? AF_INET6 : AF_INET, text, address->bytes) == 1;
}

/* As libslirp chooses it for UDP. */
static bool find_name_server(fc_ip_address *address)
{
    g_autofree char *text = NULL;
    if (!g_file_get_contents(FC_RESOLV_CONF, &text, NULL, NULL))
        return false;
    g_auto(GStrv) lines = g_strsplit(text, "\n", -1);
    for (char **line = lines; *line; line++)
        if (read_name_server(*line, address) && !fc_ip_is_v6(address))
            return true;
    return false;
}

bool fc_subnet_translate(fc_ip_address *destination)
{
    if (!fc_subnet_has(destination))
        return true;
    if (is(destination, FC_DNS_ADDRESS))
        return find_name_server(destination);
    if (!is(destination, FC_HOST_ADDRESS) && !is(destination, FC_HOST_ADDRESS6))
        return false;
    *destination = fc_ip_address_of(fc_ip_is_v6(destination) ? "::1" : "127.0.0.1");
    return true;
}

static const char *stand_in_for(const fc_ip_address *server)
{
    if (fc_ip_is_v6(server))
        return is(server, "::1") ? FC_HOST_ADDRESS6 : NULL;
    if (is(server, "127.0.0.1") || is(server, FC_HOST_ADDRESS))
        return server->bytes[0] == IN_LOOPBACKNET ? FC_HOST_ADDRESS : FC_DNS_ADDRESS;
    return server->bytes[0] == IN_LOOPBACKNET || fc_subnet_has(server) ? FC_DNS_ADDRESS : NULL;
}

char *fc_subnet_resolv_conf(const char *text)
{
    g_auto(GStrv) lines = g_strsplit(text, "\n", -1);
    bool named = false, changed = false;
    for (char **line = lines; *line; line++) {
        fc_ip_address server;
        if (!read_name_server(*line, &server))
            continue;
        named = true;
        const char *stand_in = stand_in_for(&server);
        if (stand_in) {
            g_free(*line);
            *line = g_strconcat("nameserver ", stand_in, NULL);
            changed = true;
        }
    }
    if (!named) /* the resolver then asks 127.0.0.1 */
        return g_strconcat("nameserver " FC_HOST_ADDRESS "\n", text, NULL);
    return changed ? g_strjoinv("\n", lines) : NULL;
}
