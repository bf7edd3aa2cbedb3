/* Socket addresses, and the HOST:PORT names that lead to them. */
#pragma once

#include <sys/socket.h>

#include "common/base/error.h"
#include "common/base/units.h"

/* A name's further addresses are passed over. */
#define FC_MAX_ADDRESSES 16

typedef struct {
    struct sockaddr_storage storage;
    socklen_t size; /* 0 for no address */
} fc_address;

typedef struct {
    fc_address at[FC_MAX_ADDRESSES]; /* in the system's order of preference */
    size_t count;
} fc_address_list;

/* Takes HOST:PORT or [IPV6]:PORT, and blocks while it resolves a name. Text that can never be an
 * address is FC_ERROR_USAGE. A name that does not resolve may do so later: FC_ERROR_RUNTIME. */
bool fc_address_resolve(fc_address_list *list, const char *text, GError **error);
/* The first of those addresses. */
bool fc_address_parse(fc_address *address, const char *text, GError **error);
/* Checks the text of a destination, and never blocks. The list stays empty for a name. */
bool fc_address_check_destination(fc_address_list *list, const char *text, GError **error);

/* Turns an IPv4-mapped IPv6 address into the IPv4 address, as all those from here are. */
void fc_address_unmap(fc_address *address);

/* The numeric HOST:PORT, for the caller to free. */
char *fc_address_text(const fc_address *address);
uint16_t fc_address_port(const fc_address *address);
fc_address fc_address_next_port(const fc_address *address);

bool fc_address_same_host(const fc_address *a, const fc_address *b);
bool fc_address_equal(const fc_address *a, const fc_address *b);
bool fc_address_is_loopback(const fc_address *address);
/* The address's index, or -1. */
int fc_address_find(const fc_address_list *list, const fc_address *address);
