#include "common/runtime/address.h"

#include <netdb.h>
#include <netinet/in.h>
#include <string.h>

static const struct sockaddr_in *ipv4(const fc_address *address)
{
    return (const struct sockaddr_in *)&address->storage;
}

static const struct sockaddr_in6 *ipv6(const fc_address *address)
{
    return (const struct sockaddr_in6 *)&address->storage;
}

/* Cuts the text, in place, into the host and the port. */
static bool split_address(char *text, char **host, char **port)
{
    char *colon = strrchr(text, ':');
    if (!colon || colon == text)
        return false;
    *colon = '\0';
    *port = colon + 1;
    bool bracketed = text[0] == '[' && colon[-1] == ']';
    if (bracketed)
        colon[-1] = '\0';
    *host = text + bracketed;
    return **host && !strpbrk(*host, bracketed ? "[]" : "[]:");
}

/* For a host that is no numeric address. One with a zone may wait for its interface. */
static bool may_resolve(const char *host)
{
    if (strchr(host, ':'))
        return strchr(host, '%');
    return !strpbrk(host, " \t/@") && host[strspn(host, "0123456789.")];
}

static int look_up(fc_address_list *list, const char *host, const char *port, int flags)
{
    const struct addrinfo hints = {.ai_socktype = SOCK_DGRAM, .ai_flags = AI_NUMERICSERV | flags};
    struct addrinfo *found;
    int code = getaddrinfo(host, port, &hints, &found);
    if (code != 0)
        return code;
    for (const struct addrinfo *one = found; one && list->count < FC_MAX_ADDRESSES;
         one = one->ai_next) {
        fc_address address = {.size = one->ai_addrlen};
        memcpy(&address.storage, one->ai_addr, one->ai_addrlen);
        fc_address_unmap(&address);
        if (fc_address_find(list, &address) < 0)
            list->at[list->count++] = address;
    }
    freeaddrinfo(found);
    return 0;
}

static bool read_address(fc_address_list *list, const char *text, bool resolves, GError **error)
{
    g_autofree char *copy = g_strstrip(g_strdup(text));
    char *host;
    char *port;
    list->count = 0;
    if (!split_address(copy, &host, &port))
        return fc_fail(error, FC_ERROR_USAGE, "\"%s\" is not of the form HOST:PORT or [IPV6]:PORT",
                       text);
    if (!g_ascii_string_to_unsigned(port, 10, 0, UINT16_MAX, NULL, NULL))
        return fc_fail(error, FC_ERROR_USAGE, "the port of \"%s\" is not a number from 0 to 65535",
                       text);
    if (look_up(list, host, port, AI_NUMERICHOST) == 0)
        return true;
    if (!may_resolve(host))
        return fc_fail(error, FC_ERROR_USAGE, "the host of \"%s\" is neither an address nor a name",
                       text);
    int code = resolves ? look_up(list, host, port, 0) : 0;
    return code == 0 ||
           fc_fail(error, FC_ERROR_RUNTIME, "cannot resolve \"%s\": %s", host, gai_strerror(code));
}

bool fc_address_resolve(fc_address_list *list, const char *text, GError **error)
{
    return read_address(list, text, true, error);
}

bool fc_address_parse(fc_address *address, const char *text, GError **error)
{
    fc_address_list list = {0};
    if (!fc_address_resolve(&list, text, error))
        return false;
    *address = list.at[0];
    return true;
}

bool fc_address_check_destination(fc_address_list *list, const char *text, GError **error)
{
    return read_address(list, text, false, error) &&
           (g_ascii_strtoull(strrchr(text, ':') + 1, NULL, 10) != 0 ||
            fc_fail(error, FC_ERROR_USAGE, "cannot send to port 0"));
}

void fc_address_unmap(fc_address *address)
{
    if (address->storage.ss_family != AF_INET6 || !IN6_IS_ADDR_V4MAPPED(&ipv6(address)->sin6_addr))
        return;
    struct sockaddr_in plain = {.sin_family = AF_INET, .sin_port = ipv6(address)->sin6_port};
    memcpy(&plain.sin_addr, &ipv6(address)->sin6_addr.s6_addr[12], sizeof plain.sin_addr);
    *address = (fc_address){.size = sizeof plain};
    memcpy(&address->storage, &plain, sizeof plain);
}

fc_address fc_address_next_port(const fc_address *address)
{
    fc_address next = *address;
    uint16_t port = htons(fc_address_port(address) + 1);
    if (next.storage.ss_family == AF_INET6)
        ((struct sockaddr_in6 *)&next.storage)->sin6_port = port;
    else
        ((struct sockaddr_in *)&next.storage)->sin_port = port;
    return next;
}

uint16_t fc_address_port(const fc_address *address)
{
    const void *any = &address->storage;
    return ntohs(address->storage.ss_family == AF_INET6
                     ? ((const struct sockaddr_in6 *)any)->sin6_port
                     : ((const struct sockaddr_in *)any)->sin_port);
}

char *fc_address_text(const fc_address *address)
{
    char host[NI_MAXHOST] = "?";
    getnameinfo((const struct sockaddr *)&address->storage, address->size, host, sizeof host, NULL,
                0, NI_NUMERICHOST);
    return g_strdup_printf(address->storage.ss_family == AF_INET6 ? "[%s]:%u" : "%s:%u", host,
                           fc_address_port(address));
}

bool fc_address_same_host(const fc_address *a, const fc_address *b)
{
    if (!a->size || !b->size || a->storage.ss_family != b->storage.ss_family)
        return false;
    if (a->storage.ss_family == AF_INET)
        return ipv4(a)->sin_addr.s_addr == ipv4(b)->sin_addr.s_addr;
    return IN6_ARE_ADDR_EQUAL(&ipv6(a)->sin6_addr, &ipv6(b)->sin6_addr) &&
           ipv6(a)->sin6_scope_id == ipv6(b)->sin6_scope_id;
}

bool fc_address_equal(const fc_address *a, const fc_address *b)
{
    return fc_address_same_host(a, b) && fc_address_port(a) == fc_address_port(b);
}

bool fc_address_is_loopback(const fc_address *address)
{
    if (address->storage.ss_family == AF_INET6)
        return IN6_IS_ADDR_LOOPBACK(&ipv6(address)->sin6_addr);
    return ntohl(ipv4(address)->sin_addr.s_addr) >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET;
}

int fc_address_find(const fc_address_list *list, const fc_address *address)
{
    for (size_t i = 0; i < list->count; i++) {
        if (fc_address_equal(&list->at[i], address))
            return (int)i;
    }
    return -1;
}
