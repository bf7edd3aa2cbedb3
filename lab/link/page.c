#include "lab/link/page.h"

#include "common/runtime/clock.h"
#include "common/web/body.h"
#include "common/web/site.h"
#include "lab/link/status.h"
#include "receiver/web/assets.h"
#include "receiver/web/settings.h"

#define USUAL_ADDRESS "127.0.0.1:8482" /* after a receiver's dashboard and a sender's WHIP */
#define ANY_PORT "127.0.0.1:0"
#define WINDOW_US (500 * FC_MS)

static const fc_asset own_assets[] = {
#include "link-assets.inc"
    {NULL, NULL, 0},
};

typedef struct {
    json_t *summary;
    int64_t time_us;
} sample;

struct fc_link_page {
    fc_relay *relay;
    fc_site site;
    GError *trouble;     /* why a modest page is not served */
    sample older, newer; /* taken at requests, so that an unwatched relay does no work for them */
};

static sample sample_of(fc_relay *relay)
{
    return (sample){fc_relay_summary(relay), fc_clock_us()};
}

static void get_report(fc_link_page *page, fc_request *request)
{
    const sample now = sample_of(page->relay);
    if (now.time_us - page->newer.time_us >= WINDOW_US) {
        json_decref(page->older.summary);
        page->older = page->newer;
        page->newer = (sample){json_incref(now.summary), now.time_us};
    }
    json_t *status =
        fc_link_status(page->older.summary, now.summary, now.time_us - page->older.time_us);
    fc_json_set_real(status, "mean_snr_db",
                     fc_medium_mean_snr_db(fc_relay_medium(page->relay), now.time_us));
    g_autoptr(json_t) report =
        json_pack("{s:o, s:o, s:o}", "status", status, "summary", now.summary, "config",
                  fc_config_to_json(fc_relay_config(page->relay)));
    const json_t *part = json_object_get(report, fc_request_path(request) + strlen("/api/"));
    fc_request_reply_json(request, part ? part : report);
}

static bool apply(fc_relay *relay, json_t *settings, GError **error)
{
    g_autofree fc_config *config = g_memdup2(fc_relay_config(relay), sizeof *config);
    const char *key;
    const json_t *value;
    json_object_foreach(settings, key, value)
    {
        if (!g_str_has_prefix(key, "link.") && !g_str_has_prefix(key, "path.") &&
            !g_str_has_prefix(key, "mac."))
            return fc_fail(error, FC_ERROR_USAGE, "%s is not an option of the link", key);
        if (!fc_config_set(config, key, json_string_value(value), error))
            return false;
    }
    return fc_relay_configure(relay, config, error);
}

static void post_config(fc_link_page *page, fc_request *request)
{
    g_autoptr(json_t) body = fc_request_read_json(request);
    if (!body)
        return;
    g_autoptr(GError) error = NULL;
    g_autoptr(json_t) settings = fc_settings_from_json(body, &error);
    if (settings && apply(page->relay, settings, &error))
        fc_request_reply_json(request, settings);
    else
        fc_request_refuse(request, fc_error_status(error) == FC_ERROR_USAGE ? 400 : 409, "%s",
                          error->message);
}

static void get_chart_js(fc_link_page *page, fc_request *request)
{
    g_autofree char *text = NULL;
    gsize size;
    if (g_file_get_contents(fc_relay_config(page->relay)->web.chart_js, &text, &size, NULL))
        fc_request_reply(request, "text/javascript; charset=utf-8", text, size);
    else
        fc_request_refuse(request, 404, "Chart.js is not installed; see web.chart-js");
}

/* The page takes most of its modules from the receiver's. */
static const fc_asset *find_asset(const char *path, const char **type)
{
    if (path[0] != '/')
        return NULL;
    const fc_asset *own = fc_asset_find(own_assets, path[1] ? path + 1 : "link.html", type);
    return own ? own : fc_asset_find(fc_assets, path + 1, type);
}

static void get_asset(G_GNUC_UNUSED fc_link_page *page, fc_request *request)
{
    const char *type;
    const fc_asset *asset = find_asset(fc_request_path(request), &type);
    fc_request_reply(request, type, asset->data, asset->size);
}

typedef struct {
    const char *path;
    fc_access access;
    void (*get)(fc_link_page *page, fc_request *request);
    void (*post)(fc_link_page *page, fc_request *request);
} route;

static route find_route(const char *path)
{
    static const route routes[] = {
        {"/", FC_ACCESS_PAGE, get_asset, NULL},
        {"/chart.min.js", FC_ACCESS_PUBLIC, get_chart_js, NULL},
        {"/api/report", FC_ACCESS_API, get_report, NULL},
        {"/api/status", FC_ACCESS_API, get_report, NULL},
        {"/api/summary", FC_ACCESS_API, get_report, NULL},
        {"/api/config", FC_ACCESS_API, get_report, post_config},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(routes); i++)
        if (g_str_equal(routes[i].path, path))
            return routes[i];
    const char *type;
    return find_asset(path, &type) ? (route){path, FC_ACCESS_PUBLIC, get_asset, NULL}
                                   : (route){path, FC_ACCESS_API, NULL, NULL};
}

static void handle(void *user, fc_request *request)
{
    fc_link_page *page = user;
    const route found = find_route(fc_request_path(request));
    const char *method = fc_request_method(request);
    if (!fc_site_admit(&page->site, request, found.access))
        return;
    if (!found.get)
        fc_request_refuse(request, 404, "there is no route %.80s", found.path);
    else if (g_str_equal(method, "GET") || g_str_equal(method, "HEAD"))
        found.get(page, request);
    else if (g_str_equal(method, "POST") && found.post)
        found.post(page, request);
    else
        fc_request_refuse_method(request, found.post != NULL);
}

/* The link goes on without a dashboard that nobody asked for, as in a namespace without loopback.
 */
static bool listen_at(fc_site *site, const char *wanted, bool modest, GError **error)
{
    if (modest || g_ascii_strcasecmp(wanted, "auto") == 0) {
        if (modest || !fc_site_listen(site, USUAL_ADDRESS, NULL))
            fc_site_listen(site, ANY_PORT, NULL);
    } else if (!fc_site_listen(site, wanted, error)) {
        g_prefix_error(error, "web.listen: ");
        return false;
    }
    return true;
}

fc_link_page *fc_link_page_new(fc_relay *relay, bool modest, GError **error)
{
    const fc_web_options *options = &fc_relay_config(relay)->web;
    g_autoptr(fc_link_page) page = g_new(fc_link_page, 1);
    *page = (fc_link_page){.relay = relay, .older = sample_of(relay), .newer = sample_of(relay)};
    GError **cause = modest ? &page->trouble : error;
    bool ready = g_ascii_strcasecmp(options->listen, "off") == 0 ||
                 (fc_site_init(&page->site, fc_relay_loop(relay), options, handle, page, cause) &&
                  listen_at(&page->site, options->listen, modest, cause));
    return ready || modest ? g_steal_pointer(&page) : NULL;
}

void fc_link_page_free(fc_link_page *page)
{
    fc_site_clear(&page->site);
    g_clear_error(&page->trouble);
    json_decref(page->older.summary);
    json_decref(page->newer.summary);
    g_free(page);
}

void fc_link_page_announce(const fc_link_page *page)
{
    if (page->site.http)
        fc_log_info(fc_relay_log(page->relay), "the dashboard is at %s", page->site.url);
    else if (page->trouble)
        fc_log_warning(fc_relay_log(page->relay), "there is no dashboard: %s",
                       page->trouble->message);
}
