#include "common/web/site.h"

#include <arpa/inet.h>
#include <ifaddrs.h>
#include <net/if.h>

#include "common/web/guard.h"

bool fc_site_init(fc_site *site, struct ev_loop *loop, const fc_web_options *options,
                  void (*handle)(void *user, fc_request *request), void *user, GError **error)
{
    *site =
        (fc_site){.loop = loop, .handle = handle, .user = user, .hosts = g_strdup(options->hosts)};
    if (*options->token_file && !(site->token = fc_token_load(options->token_file, error))) {
        g_prefix_error(error, "web.token-file: ");
        return false;
    }
    return (!*options->tls_certificate && !*options->tls_key) ||
           fc_tls_load(&site->tls, options->tls_certificate, options->tls_key, error);
}

void fc_site_clear(fc_site *site)
{
    fc_http_free(site->http);
    fc_tls_clear(&site->tls);
    g_free(site->hosts);
    g_free(site->token);
    g_free(site->url);
    *site = (fc_site){0};
}

static bool is_wildcard(const char *address)
{
    return g_str_has_prefix(address, "0.0.0.0:") || g_str_has_prefix(address, "[::]:");
}

/* What to type on another machine: a phone seldom knows this one's name. */
static char *reachable_address(const char *port)
{
    char text[INET_ADDRSTRLEN] = "";
    struct ifaddrs *all = NULL;
    getifaddrs(&all);
    for (const struct ifaddrs *one = all; one && !*text; one = one->ifa_next) {
        const struct sockaddr_in *address = (const void *)one->ifa_addr;
        if (address && address->sin_family == AF_INET &&
            (one->ifa_flags & (IFF_RUNNING | IFF_LOOPBACK)) == IFF_RUNNING)
            inet_ntop(AF_INET, &address->sin_addr, text, sizeof text);
    }
    freeifaddrs(all);
    return g_strconcat(*text ? text : g_get_host_name(), port, NULL);
}

/* Settles the names that the server answers to, its token and its address. */
static bool set_access(fc_site *site, const char *wanted, GError **error)
{
    const fc_address bound = fc_http_address(site->http);
    g_autofree char *address = fc_address_text(&bound);
    site->loopback = fc_address_is_loopback(&bound);
    if (!site->loopback) {
        g_autofree char *named = site->hosts;
        const char *machine = g_get_host_name();
        site->hosts = g_strdup_printf("%s %.*s %s %s.local", named, (int)strcspn(wanted, ":"),
                                      wanted, machine, machine);
    }
    bool made_up = !site->loopback && !site->token;
    if (made_up && !(site->token = fc_token_generate(error)))
        return false;
    g_autofree char *shown =
        is_wildcard(address) ? reachable_address(strrchr(address, ':')) : g_strdup(address);
    site->url = g_strdup_printf("%s://%s/%s%s", site->tls.key ? "https" : "http", shown,
                                made_up ? "?token=" : "", made_up ? site->token : "");
    return true;
}

bool fc_site_listen(fc_site *site, const char *address, GError **error)
{
    fc_address_list addresses = {0};
    if (!fc_address_resolve(&addresses, address, error))
        return false;
    for (size_t i = 0; i < addresses.count && !site->http; i++)
        site->http =
            fc_http_listen(site->loop, &addresses.at[i], site->tls.key ? &site->tls : NULL,
                           site->handle, site->user, i + 1 == addresses.count ? error : NULL);
    if (site->http && !set_access(site, address, error))
        g_clear_pointer(&site->http, fc_http_free);
    return site->http != NULL;
}

char *fc_site_url_of(const fc_site *site, const char *path)
{
    int root = (int)strcspn(site->url, "?");
    return g_strdup_printf("%.*s%s%s", root - 1, site->url, path, site->url + root);
}

bool fc_site_admit(const fc_site *site, fc_request *request, fc_access access)
{
    const fc_guard guard = {site->loopback, site->hosts, site->token};
    const fc_visitor visitor = {
        .host = fc_request_header(request, "Host"),
        .origin = fc_request_header(request, "Origin"),
        .fetch_site = fc_request_header(request, "Sec-Fetch-Site"),
        .authorization = fc_request_header(request, "Authorization"),
        .token = fc_request_argument(request, "token"),
        .is_page = access == FC_ACCESS_PAGE,
        .is_public = access == FC_ACCESS_PUBLIC,
    };
    const char *reason;
    unsigned status = fc_guard_check(&guard, &visitor, &reason);
    if (status)
        fc_request_refuse(request, status, "%s", reason);
    if (status == 401)
        fc_request_add_header(request, "WWW-Authenticate", "Bearer");
    return !status;
}
