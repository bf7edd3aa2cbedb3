#include "receiver/web/dashboard.h"

#include <arpa/inet.h>
#include <ifaddrs.h>
#include <net/if.h>

#include "receiver/web/routes.h"

#define USUAL_ADDRESS "127.0.0.1:8480"
#define ANY_PORT_ADDRESS "127.0.0.1:0"

static json_t *present_config(void *dashboard, GError **error)
{
    const fc_web_call *call = &((const fc_dashboard *)dashboard)->calls[0];
    g_autoptr(json_t) report = call->report(call->user, FC_NO_FRAMES, error);
    return json_incref(json_object_get(report, "config"));
}

static bool listen_at(fc_dashboard *self, struct ev_loop *loop, const char *text, GError **error)
{
    fc_address_list addresses = {0};
    if (!fc_address_resolve(&addresses, text, error))
        return false;
    for (size_t i = 0; i < addresses.count && !self->http; i++)
        self->http = fc_http_listen(loop, &addresses.at[i], fc_dashboard_route, self,
                                    i + 1 == addresses.count ? error : NULL);
    return self->http != NULL;
}

/* A call goes on without a dashboard that nobody asked for. */
static bool start_server(fc_dashboard *self, struct ev_loop *loop, const fc_dashboard_setup *setup,
                         GError **error)
{
    const char *wanted = setup->config->web.listen;
    g_autoptr(GError) cause = NULL;
    if (g_ascii_strcasecmp(wanted, "auto") == 0) {
        self->moved = !listen_at(self, loop, USUAL_ADDRESS, NULL);
        if (self->moved && !listen_at(self, loop, ANY_PORT_ADDRESS, &cause))
            fc_log_warning(&setup->log, "there is no dashboard: %s", cause->message);
        return true;
    }
    if (g_ascii_strcasecmp(wanted, "off") == 0 || listen_at(self, loop, wanted, error))
        return true;
    g_prefix_error(error, "web.listen: ");
    return false;
}

static bool is_loopback(const char *address)
{
    return g_str_has_prefix(address, "127.") || g_str_has_prefix(address, "[::1]:");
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
static bool set_access(fc_dashboard *self, const fc_config *config, GError **error)
{
    const fc_address bound = fc_http_address(self->http);
    g_autofree char *address = fc_address_text(&bound);
    g_autofree char *given = g_strndup(config->web.listen, strcspn(config->web.listen, ":"));
    const char *machine = g_get_host_name();
    self->loopback = is_loopback(address);
    self->hosts = self->loopback ? g_strdup(config->web.hosts)
                                 : g_strdup_printf("%s %s %s %s.local", config->web.hosts, given,
                                                   machine, machine);
    bool made_up = !self->loopback && !self->token;
    if (made_up && !(self->token = fc_token_generate(error)))
        return false;
    g_autofree char *shown =
        is_wildcard(address) ? reachable_address(strrchr(address, ':')) : g_strdup(address);
    self->url = g_strdup_printf("http://%s/%s%s", shown, made_up ? "?token=" : "",
                                made_up ? self->token : "");
    return true;
}

static bool start(fc_dashboard *self, struct ev_loop *loop, const fc_dashboard_setup *setup,
                  GError **error)
{
    const fc_config *config = setup->config;
    if (*config->web.token_file && !(self->token = fc_token_load(config->web.token_file, error))) {
        g_prefix_error(error, "web.token-file: ");
        return false;
    }
    const fc_stage_hooks hooks = {present_config, fc_dashboard_set, self, setup->log};
    self->stage = fc_stage_new(loop, config->web.scenes, &hooks, error);
    if (!self->stage || !start_server(self, loop, setup, error))
        return false;
    if (!self->http)
        return true;
    for (size_t i = 0; i < self->call_count; i++)
        self->videos[i] = fc_web_video_new(loop, self->http);
    /* Where this fails, the page says so in place of its charts. */
    g_file_get_contents(config->web.chart_js, &self->chart_js, &self->chart_js_size, NULL);
    return set_access(self, config, error);
}

fc_dashboard *fc_dashboard_new(struct ev_loop *loop, const fc_dashboard_setup *setup,
                               GError **error)
{
    fc_dashboard *self = g_new0(fc_dashboard, 1);
    for (size_t i = 0; i < FC_MAX_WEB_CALLS && setup->calls[i].name; i++)
        self->calls[self->call_count++] = setup->calls[i];
    if (!start(self, loop, setup, error))
        g_clear_pointer(&self, fc_dashboard_free);
    return self;
}

void fc_dashboard_free(fc_dashboard *dashboard)
{
    if (!dashboard)
        return;
    for (size_t i = 0; i < dashboard->call_count; i++)
        fc_web_video_free(dashboard->videos[i]);
    fc_http_free(dashboard->http);
    fc_stage_free(dashboard->stage);
    g_free(dashboard->hosts);
    g_free(dashboard->token);
    g_free(dashboard->url);
    g_free(dashboard->chart_js);
    g_free(dashboard);
}

const char *fc_dashboard_url(const fc_dashboard *dashboard)
{
    return dashboard->url;
}

void fc_dashboard_warn_if_moved(const fc_dashboard *dashboard, const fc_log *log)
{
    if (!dashboard->moved || !dashboard->http)
        return;
    const fc_address bound = fc_http_address(dashboard->http);
    fc_log_warning(log,
                   USUAL_ADDRESS
                   " is taken, so the dashboard has port %u; web.listen sets a fixed address",
                   fc_address_port(&bound));
}

bool fc_dashboard_is_attended(const fc_dashboard *dashboard)
{
    return dashboard->attended;
}

void fc_dashboard_show(fc_dashboard *dashboard, size_t call, const fc_format *format,
                       fc_picture *picture)
{
    if (dashboard->videos[call])
        fc_web_video_show(dashboard->videos[call], format, picture);
}

fc_stage *fc_dashboard_stage(const fc_dashboard *dashboard)
{
    return dashboard->stage;
}
