#include "receiver/web/dashboard.h"

#include "receiver/web/routes.h"

#define USUAL_ADDRESS "127.0.0.1:8480"
#define ANY_PORT_ADDRESS "127.0.0.1:0"

static json_t *present_config(void *dashboard, GError **error)
{
    const fc_web_call *call = &((const fc_dashboard *)dashboard)->calls[0];
    g_autoptr(json_t) report = call->report(call->user, FC_NO_FRAMES, error);
    return json_incref(json_object_get(report, "config"));
}

/* A call goes on without a dashboard that nobody asked for. */
static bool start_server(fc_dashboard *self, const fc_dashboard_setup *setup, GError **error)
{
    const char *wanted = setup->config->web.listen;
    g_autoptr(GError) cause = NULL;
    if (g_ascii_strcasecmp(wanted, "auto") == 0) {
        self->moved = !fc_site_listen(&self->site, USUAL_ADDRESS, NULL);
        if (self->moved && !fc_site_listen(&self->site, ANY_PORT_ADDRESS, &cause))
            fc_log_warning(&setup->log, "there is no dashboard: %s", cause->message);
        return true;
    }
    if (g_ascii_strcasecmp(wanted, "off") == 0 || fc_site_listen(&self->site, wanted, error))
        return true;
    g_prefix_error(error, "web.listen: ");
    return false;
}

static bool start(fc_dashboard *self, struct ev_loop *loop, const fc_dashboard_setup *setup,
                  GError **error)
{
    const fc_config *config = setup->config;
    if (!fc_site_init(&self->site, loop, &config->web, fc_dashboard_route, self, error))
        return false;
    const fc_stage_hooks hooks = {present_config, fc_dashboard_set, self, setup->log};
    self->stage = fc_stage_new(loop, config->web.scenes, &hooks, error);
    if (!self->stage || !start_server(self, setup, error))
        return false;
    if (!self->site.http)
        return true;
    if (self->most_calls > 1)
        self->mosaic = fc_web_video_new(loop, self->site.http);
    for (size_t i = 0; i < self->most_calls; i++) {
        self->videos[i] = fc_web_video_new(loop, self->site.http);
        self->wheps[i] = fc_whep_new(&self->site, config, &setup->log, error);
        if (!self->wheps[i])
            return false;
    }
    /* Where this fails, the page says so in place of its charts. */
    g_file_get_contents(config->web.chart_js, &self->chart_js, &self->chart_js_size, NULL);
    return true;
}

fc_dashboard *fc_dashboard_new(struct ev_loop *loop, const fc_dashboard_setup *setup,
                               GError **error)
{
    fc_dashboard *self = g_new0(fc_dashboard, 1);
    for (size_t i = 0; i < FC_MAX_WEB_CALLS && setup->calls[i].name; i++)
        self->calls[self->call_count++] = setup->calls[i];
    self->most_calls = setup->calls_change ? FC_MAX_WEB_CALLS : self->call_count;
    if (!start(self, loop, setup, error))
        g_clear_pointer(&self, fc_dashboard_free);
    return self;
}

static void forget_reset(fc_dashboard *dashboard)
{
    for (size_t i = 0; i < FC_MAX_WEB_CALLS; i++)
        g_clear_pointer(&dashboard->at_reset[i], json_decref);
}

void fc_dashboard_free(fc_dashboard *dashboard)
{
    if (!dashboard)
        return;
    fc_web_video_free(dashboard->mosaic);
    for (size_t i = 0; i < dashboard->most_calls; i++) {
        fc_web_video_free(dashboard->videos[i]);
        fc_whep_free(dashboard->wheps[i]);
    }
    fc_site_clear(&dashboard->site);
    fc_stage_free(dashboard->stage);
    forget_reset(dashboard);
    g_free(dashboard->chart_js);
    g_free(dashboard);
}

void fc_dashboard_set_calls(fc_dashboard *dashboard, const fc_web_call *calls, size_t count)
{
    g_assert(count <= dashboard->most_calls);
    memcpy(dashboard->calls, calls, count * sizeof *calls);
    dashboard->call_count = count;
    forget_reset(dashboard);
}

const char *fc_dashboard_url(const fc_dashboard *dashboard)
{
    return dashboard->site.url;
}

void fc_dashboard_warn_if_moved(const fc_dashboard *dashboard, const fc_log *log)
{
    if (!dashboard->moved || !dashboard->site.http)
        return;
    const fc_address bound = fc_http_address(dashboard->site.http);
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
    if (dashboard->wheps[call])
        fc_whep_show(dashboard->wheps[call], format, picture);
}

void fc_dashboard_show_mosaic(fc_dashboard *dashboard, const fc_format *format, fc_picture *picture)
{
    if (dashboard->mosaic)
        fc_web_video_show(dashboard->mosaic, format, picture);
}

void fc_dashboard_play(fc_dashboard *dashboard, size_t call, const fc_audio_block *block)
{
    if (dashboard->wheps[call])
        fc_whep_play(dashboard->wheps[call], block);
}

fc_stage *fc_dashboard_stage(const fc_dashboard *dashboard)
{
    return dashboard->stage;
}

const fc_site *fc_dashboard_site(const fc_dashboard *dashboard)
{
    return &dashboard->site;
}

void fc_dashboard_offer_camera(fc_dashboard *dashboard,
                               bool (*route)(void *user, fc_request *request), void *user)
{
    dashboard->route_camera = route;
    dashboard->camera = user;
}

void fc_dashboard_offer_baselines(fc_dashboard *dashboard, const fc_web_baselines *baselines)
{
    dashboard->baselines = *baselines;
}
