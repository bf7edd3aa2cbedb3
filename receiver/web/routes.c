#include "receiver/web/routes.h"

#include "build-info.h"

#include "common/web/body.h"
#include "receiver/web/assets.h"
#include "receiver/web/metrics.h"
#include "receiver/web/settings.h"
#include "receiver/web/totals.h"

typedef struct {
    fc_dashboard *dashboard;
    fc_request *request;
    size_t call; /* the first, unless the request names one */
    bool call_named;
    json_t *body;
} visit;

static void refuse(const visit *in, const GError *error, unsigned runtime_status)
{
    fc_request_refuse(in->request, fc_error_status(error) == FC_ERROR_USAGE ? 400 : runtime_status,
                      "%s", error->message);
}

static void reply_new(const visit *in, json_t *value)
{
    fc_request_reply_json(in->request, value);
    json_decref(value);
}

static json_t *present_baseline(const fc_dashboard *dashboard)
{
    const fc_web_baselines *baselines = &dashboard->baselines;
    return baselines->present ? baselines->present(baselines->user) : json_null();
}

/* Gives NULL once it has refused the request. */
static json_t *report_of(const visit *in, size_t index, int64_t since)
{
    const fc_web_call *call = &in->dashboard->calls[index];
    g_autoptr(GError) error = NULL;
    json_t *report = call->report(call->user, since, &error);
    if (!report) {
        refuse(in, error, 503);
        return NULL;
    }
    fc_json_set_text(report, "name", call->name);
    fc_json_set(report, "scene", fc_stage_playing(in->dashboard->stage));
    fc_json_set(report, "baseline", present_baseline(in->dashboard));
    fc_json_set(
        report, "totals",
        fc_totals_since(json_object_get(report, "summary"), in->dashboard->at_reset[index]));
    return report;
}

/* Likewise, in an array and without frames. */
static json_t *reports_of_all(const visit *in)
{
    g_autoptr(json_t) reports = json_array();
    for (size_t i = 0; i < in->dashboard->call_count; i++) {
        json_t *report = report_of(in, i, FC_NO_FRAMES);
        if (!report)
            return NULL;
        json_array_append_new(reports, report);
    }
    return g_steal_pointer(&reports);
}

/* /api/report, or the part of it that the path names. */
static void get_report(const visit *in)
{
    const char *part = strrchr(fc_request_path(in->request), '/') + 1;
    const char *text = fc_request_argument(in->request, "since");
    bool whole = strcmp(part, "report") == 0;
    gint64 since = FC_LATEST_FRAMES;
    if (text && !g_ascii_string_to_signed(text, 10, 0, INT64_MAX, &since, NULL)) {
        fc_request_refuse(in->request, 400, "since must be a whole number from 0");
        return;
    }
    g_autoptr(json_t) report =
        report_of(in, in->call, whole || strcmp(part, "frames") == 0 ? since : FC_NO_FRAMES);
    if (report)
        fc_request_reply_json(in->request, whole ? report : json_object_get(report, part));
}

static void get_index(const visit *in)
{
    json_t *names = json_array();
    for (size_t i = 0; i < in->dashboard->call_count; i++)
        json_array_append_new(names, json_string(in->dashboard->calls[i].name));
    const fc_web_baselines *baselines = &in->dashboard->baselines;
    reply_new(in, json_pack("{s:s, s:o, s:o, s:o*, s:o*}", "version", PACKAGE_VERSION, "calls",
                            names, "scenes", fc_stage_scenes(in->dashboard->stage), "camera",
                            in->dashboard->route_camera ? json_true() : NULL, "baselines",
                            baselines->list ? baselines->list() : NULL));
}

static void post_config(const visit *in)
{
    fc_dashboard *dashboard = in->dashboard;
    const fc_web_call *call = &dashboard->calls[in->call];
    g_autoptr(GError) error = NULL;
    g_autoptr(json_t) settings = fc_settings_from_json(in->body, &error);
    if (!settings || !(in->call_named ? call->set(call->user, settings, &error)
                                      : fc_dashboard_set(dashboard, settings, &error))) {
        refuse(in, error, 409);
        return;
    }
    dashboard->attended = true;
    fc_stage_give_way(dashboard->stage, settings);
    fc_request_reply_json(in->request, settings);
}

static void get_scene(const visit *in)
{
    reply_new(in, json_pack("{s:o}", "scene", fc_stage_playing(in->dashboard->stage)));
}

static void post_scene(const visit *in)
{
    const json_t *name = json_object_get(in->body, "name");
    g_autoptr(GError) error = NULL;
    if (json_is_null(name))
        fc_stage_stop(in->dashboard->stage);
    else if (json_is_string(name))
        fc_stage_play(in->dashboard->stage, json_string_value(name), &error);
    else
        g_set_error(&error, FC_ERROR, FC_ERROR_USAGE, "name must be a scene's name, or null");
    if (error) {
        refuse(in, error, 409);
        return;
    }
    in->dashboard->attended = true;
    get_scene(in);
}

/* Of all calls or of none, so that they stay comparable. False once it has refused the request. */
static bool reset_totals(const visit *in)
{
    fc_dashboard *dashboard = in->dashboard;
    g_autoptr(json_t) reports = reports_of_all(in);
    for (size_t i = 0; i < json_array_size(reports); i++) {
        json_decref(dashboard->at_reset[i]);
        dashboard->at_reset[i] =
            json_incref(json_object_get(json_array_get(reports, i), "summary"));
    }
    dashboard->attended |= reports != NULL;
    return reports != NULL;
}

static void post_totals(const visit *in)
{
    if (!json_is_true(json_object_get(in->body, "reset")))
        fc_request_refuse(in->request, 400, "the body must be {\"reset\": true}");
    else if (reset_totals(in))
        get_report(in);
}

static void get_baseline(const visit *in)
{
    reply_new(in, json_pack("{s:o}", "baseline", present_baseline(in->dashboard)));
}

static void post_baseline(const visit *in)
{
    const fc_web_baselines *baselines = &in->dashboard->baselines;
    const char *name = json_string_value(json_object_get(in->body, "name"));
    g_autoptr(GError) error = NULL;
    if (!baselines->choose)
        fc_request_refuse(in->request, 409, "only fadecast demo has baselines");
    else if (!name)
        fc_request_refuse(in->request, 400, "name must be a baseline's name");
    else if (!baselines->choose(baselines->user, name, &error))
        refuse(in, error, 409);
    else if (reset_totals(in))
        get_baseline(in);
}

static void get_picture(const visit *in)
{
    fc_web_video_serve(in->dashboard->videos[in->call], in->request, true);
}

static void get_video(const visit *in)
{
    in->dashboard->attended = true; /* perhaps by a page that was open before we started */
    fc_web_video_serve(in->dashboard->videos[in->call], in->request, false);
}

static void get_mosaic(const visit *in)
{
    fc_dashboard *dashboard = in->dashboard;
    bool once = g_str_has_suffix(fc_request_path(in->request), ".jpg");
    dashboard->attended |= !once;
    fc_web_video_serve(dashboard->mosaic ? dashboard->mosaic : dashboard->videos[0], in->request,
                       once);
}

static void get_metrics(const visit *in)
{
    g_autoptr(json_t) reports = reports_of_all(in);
    if (!reports)
        return;
    const char *totals = fc_request_argument(in->request, "totals");
    g_autofree char *text = fc_metrics_text(reports, g_strcmp0(totals, "1") == 0);
    fc_request_reply(in->request, "text/plain; version=0.0.4; charset=utf-8", text, strlen(text));
}

static void get_chart_js(const visit *in)
{
    const fc_dashboard *dashboard = in->dashboard;
    if (dashboard->chart_js)
        fc_request_reply(in->request, "text/javascript; charset=utf-8", dashboard->chart_js,
                         dashboard->chart_js_size);
    else
        fc_request_refuse(in->request, 404, "Chart.js is not installed; see web.chart-js");
}

static void reply_asset(const visit *in, const char *name)
{
    const char *type;
    const fc_asset *asset = fc_asset_find(fc_assets, name, &type);
    fc_request_reply(in->request, type, asset->data, asset->size);
}

static void get_asset(const visit *in)
{
    reply_asset(in, fc_request_path(in->request) + 1);
}

/* It takes its view from its address. */
static void get_page(const visit *in)
{
    in->dashboard->attended = true;
    reply_asset(in, "index.html");
}

typedef struct {
    const char *path;
    void (*get)(const visit *in);
    void (*post)(const visit *in);
    bool is_public;
} route;

static const route *find_route(const char *path)
{
    static const route asset = {.get = get_asset, .is_public = true};
    static const route routes[] = {
        {"/", .get = get_page},
        {"/projector", .get = get_page},
        {"/chart.min.js", .get = get_chart_js, .is_public = true},
        {"/api", .get = get_index},
        {"/api/report", .get = get_report},
        {"/api/status", .get = get_report},
        {"/api/summary", .get = get_report},
        {"/api/frames", .get = get_report},
        {"/api/config", .get = get_report, .post = post_config},
        {"/api/scene", .get = get_scene, .post = post_scene},
        {"/api/baseline", .get = get_baseline, .post = post_baseline},
        {"/api/totals", .get = get_report, .post = post_totals},
        {"/api/picture.jpg", .get = get_picture},
        {"/api/video.mjpeg", .get = get_video},
        {"/api/mosaic.jpg", .get = get_mosaic},
        {"/api/mosaic.mjpeg", .get = get_mosaic},
        {"/metrics", .get = get_metrics},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(routes); i++) {
        if (strcmp(routes[i].path, path) == 0)
            return &routes[i];
    }
    const char *type;
    return path[0] == '/' && fc_asset_find(fc_assets, path + 1, &type) ? &asset : NULL;
}

static bool choose_call(visit *in)
{
    const char *name = fc_request_argument(in->request, "call");
    in->call_named = name != NULL;
    for (in->call = 0; in->call < in->dashboard->call_count; in->call++) {
        if (!name || strcmp(name, in->dashboard->calls[in->call].name) == 0)
            return true;
    }
    fc_request_refuse(in->request, 404, "there is no call \"%.80s\"; /api lists them", name);
    return false;
}

bool fc_dashboard_set(void *dashboard, const json_t *settings, GError **error)
{
    const fc_dashboard *self = dashboard;
    g_autoptr(json_t) shared = json_object();
    const char *key;
    json_t *value;
    json_object_foreach((json_t *)settings, key, value)
    {
        if (!fc_setting_is_for_sender(key))
            json_object_set(shared, key, value);
    }
    bool taken = self->calls[0].set(self->calls[0].user, settings, error);
    for (size_t i = 1; i < self->call_count && taken && json_object_size(shared) > 0; i++)
        taken = self->calls[i].set(self->calls[i].user, shared, error);
    return taken;
}

static bool route_webrtc(fc_dashboard *dashboard, fc_request *request)
{
    if (dashboard->route_camera && dashboard->route_camera(dashboard->camera, request))
        return true;
    const char *name = fc_request_argument(request, "call");
    for (size_t i = 0; i < dashboard->call_count; i++) {
        if (!name || strcmp(name, dashboard->calls[i].name) == 0)
            return fc_whep_route(dashboard->wheps[i], request);
    }
    return false;
}

void fc_dashboard_route(void *dashboard, fc_request *request)
{
    visit in = {.dashboard = dashboard, .request = request};
    const char *method = fc_request_method(request);
    const route *found = find_route(fc_request_path(request));
    if (!found && route_webrtc(dashboard, request))
        return;
    fc_access access = found && found->is_public ? FC_ACCESS_PUBLIC : FC_ACCESS_API;
    if (found && found->get == get_page)
        access = FC_ACCESS_PAGE;
    if (!fc_site_admit(&in.dashboard->site, request, access) || !choose_call(&in))
        return;
    if (!found) {
        fc_request_refuse(request, 404, "there is no route %.80s", fc_request_path(request));
    } else if (strcmp(method, "GET") == 0 || strcmp(method, "HEAD") == 0) {
        found->get(&in);
    } else if (strcmp(method, "POST") == 0 && found->post) {
        in.body = fc_request_read_json(request);
        if (in.body)
            found->post(&in);
        json_decref(in.body);
    } else {
        fc_request_refuse_method(request, found->post != NULL);
    }
}
