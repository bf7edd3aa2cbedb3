/* An HTTP server with the rules of access of docs/api.md. It belongs to its loop's thread. */
#pragma once

#include "common/config/config.h"
#include "common/web/http.h"

typedef struct {
    struct ev_loop *loop;
    void (*handle)(void *user, fc_request *request);
    void *user;
    fc_tls tls;
    char *hosts, *token;

    /* Once it listens. */
    fc_http *http;
    bool loopback;
    char *url; /* with the token, if that was made up */
} fc_site;

typedef enum {
    FC_ACCESS_API,
    FC_ACCESS_PAGE,   /* a link from elsewhere may lead here */
    FC_ACCESS_PUBLIC, /* scripts and styles, which need no token */
} fc_access;

/* Reads the files that the options name. The caller clears the site in either case. */
bool fc_site_init(fc_site *site, struct ev_loop *loop, const fc_web_options *options,
                  void (*handle)(void *user, fc_request *request), void *user, GError **error);
void fc_site_clear(fc_site *site);

/* Takes HOST:PORT. After a failure, another may be tried. */
bool fc_site_listen(fc_site *site, const char *address, GError **error);

/* As `url`, for a path that starts with a slash. The caller frees it. */
char *fc_site_url_of(const fc_site *site, const char *path);

/* False once it has refused the request. */
bool fc_site_admit(const fc_site *site, fc_request *request, fc_access access);
