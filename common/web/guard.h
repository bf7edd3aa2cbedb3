/* Access control for a web server: the checks of Host (against DNS rebinding), Origin (against
 * CSRF) and the token. */
#pragma once

#include "common/base/error.h"

#define FC_MIN_TOKEN_LENGTH 16
#define FC_MAX_TOKEN_LENGTH 256

typedef struct {
    bool loopback;     /* the server can be reached from this machine alone */
    const char *hosts; /* names beside localhost and addresses, parted by spaces */
    const char *token; /* NULL where none is needed */
} fc_guard;

/* What a request says of itself; NULL where it is silent. */
typedef struct {
    const char *host, *origin, *fetch_site, *authorization;
    const char *token; /* from the query */
    bool is_page;      /* a link from elsewhere may lead here */
    bool is_public;    /* the page's scripts and styles, which need no token */
} fc_visitor;

/* Gives 0, or the HTTP status of the refusal and its constant reason. */
unsigned fc_guard_check(const fc_guard *guard, const fc_visitor *visitor, const char **reason);

/* Each gives a token for the caller to free. Errors never quote it. */
char *fc_token_generate(GError **error);
char *fc_token_load(const char *path, GError **error);
