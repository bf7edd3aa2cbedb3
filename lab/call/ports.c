#include "lab/call/ports.h"

#include <string.h>
#include <unistd.h>

#define LAST_PORT (UINT16_MAX - 1)

static const char *any_host(void)
{
    int fd = socket(AF_INET6, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return "0.0.0.0";
    close(fd);
    return "[::]";
}

/* Port 0 picks a port, and so stands for both. */
static bool make_pair(const char *text, guint64 least_port, char **first, char **second,
                      GError **error)
{
    const char *colon = strrchr(text, ':');
    bool bare_ipv6 = colon && text[0] != '[' && colon != strchr(text, ':');
    bool has_port = colon && !bare_ipv6 && !g_str_has_suffix(text, "]");
    g_autofree char *host = bare_ipv6  ? g_strconcat("[", text, "]", NULL)
                            : has_port ? g_strndup(text, (size_t)(colon - text))
                                       : g_strdup(text);
    guint64 port = FC_CALL_PORT;
    if (!*host)
        return fc_fail(error, FC_ERROR_USAGE, "\"%s\" names no host", text);
    if (strchr(text, ','))
        return fc_fail(error, FC_ERROR_USAGE, "\"%s\" names more than one host", text);
    if (has_port && !g_ascii_string_to_unsigned(colon + 1, 10, least_port, LAST_PORT, &port, NULL))
        return fc_fail(error, FC_ERROR_USAGE,
                       "\"%s\" needs a port from 1 to %d, since a call takes the next one too",
                       text, LAST_PORT);
    *first = g_strdup_printf("%s:%u", host, (unsigned)port);
    *second = g_strdup_printf("%s:%u", host, port ? (unsigned)port + 1 : 0);
    return true;
}

bool fc_call_ports_choose(fc_call_ports *ports, const char *peer, const char *listen,
                          GError **error)
{
    *ports = (fc_call_ports){0};
    fc_address_list addresses;
    if (peer && !(make_pair(peer, 1, &ports->sender_to, &ports->receiver_to, error) &&
                  fc_address_check_destination(&addresses, ports->sender_to, error)))
        return false;
    return make_pair(listen ? listen : any_host(), peer ? 0 : 1, &ports->receiver_listen,
                     &ports->sender_listen, error);
}

void fc_call_ports_clear(fc_call_ports *ports)
{
    g_free(ports->receiver_listen);
    g_free(ports->sender_listen);
    g_free(ports->receiver_to);
    g_free(ports->sender_to);
}
