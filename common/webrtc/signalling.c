#include "common/webrtc/signalling.h"

#include "common/runtime/clock.h"
#include "common/runtime/worker.h"
#include "common/web/asset.h"
#include "common/web/guard.h"

#define POLL_SECONDS 0.025

static const fc_asset assets[] = {
#include "webrtc-assets.inc"
    {NULL, NULL, 0},
};

typedef enum { ANSWERING, CONNECTING, CONNECTED, CLOSING } phase;

typedef struct {
    phase phase;
    char *path, *from;
    fc_address reached;
    fc_offer *offer;
    fc_request *request; /* while it waits for the answer */

    /* Set by the worker. */
    fc_peer *peer;
    void *state;
    char *answer;
    GError *error;
} session;

struct fc_signalling {
    const fc_site *site;
    const fc_signalling_role *role;
    void *user;
    fc_log log;
    fc_ice ice;
    fc_offer_terms terms;
    double timeout_s;
    fc_worker *worker;
    ev_timer poll;
    GQueue sessions; /* all but those that are closing */
};

static void tear_down(const fc_signalling *self, session *one)
{
    g_clear_pointer(&one->peer, fc_peer_free);
    g_clear_pointer(&one->state, self->role->release);
}

static void free_session(const fc_signalling *self, session *one)
{
    tear_down(self, one);
    fc_offer_free(one->offer);
    g_clear_error(&one->error);
    g_free(one->answer);
    g_free(one->path);
    g_free(one->from);
    g_free(one);
}

static void work(void *user, void *job)
{
    const fc_signalling *self = user;
    session *one = job;
    if (one->phase == ANSWERING) {
        one->peer = fc_peer_new(one->offer, &self->ice, &one->reached, &one->error);
        one->state = one->peer ? self->role->attach(self->user, one->peer, &one->error) : NULL;
        one->answer = one->error ? NULL : fc_peer_answer(one->peer, &one->error);
    }
    if (one->phase == CLOSING || one->error)
        tear_down(self, one);
}

static void refuse(const fc_signalling *self, fc_request *request, const char *from,
                   const GError *error)
{
    fc_log_warning(&self->log, "a %s at %s is refused: %s", self->role->who, from, error->message);
    fc_request_refuse(request, error->domain == FC_OFFER_ERROR ? (unsigned)error->code : 503, "%s",
                      error->message);
}

static void tell_of_stun_server(const fc_signalling *self, fc_request *request)
{
    if (!self->ice.stun_server)
        return;
    g_autofree char *link = g_strdup_printf("<stun:%s>; rel=\"ice-server\"", self->ice.stun_server);
    fc_request_add_header(request, "Link", link);
}

/* The session is reached as its endpoint was: with the same call, and the token if that was there.
 */
static void add_location(fc_request *request, const session *one)
{
    static const char *const kept[] = {"call", "token"};
    g_autoptr(GString) url = g_string_new(one->path);
    for (size_t i = 0; i < G_N_ELEMENTS(kept); i++) {
        const char *value = fc_request_argument(request, kept[i]);
        if (!value)
            continue;
        g_string_append_printf(url, "%c%s=", strchr(url->str, '?') ? '&' : '?', kept[i]);
        g_string_append_uri_escaped(url, value, NULL, false);
    }
    fc_request_add_header(request, "Location", url->str);
}

static void on_worked(void *user, void *job)
{
    fc_signalling *self = user;
    session *one = job;
    fc_request *request = g_steal_pointer(&one->request);
    if (one->error) {
        refuse(self, request, one->from, one->error);
    } else if (request) {
        fc_request_reply(request, FC_SDP_TYPE, one->answer, strlen(one->answer));
        fc_request_set_status(request, 201);
        add_location(request, one);
        tell_of_stun_server(self, request);
        one->phase = CONNECTING;
        ev_timer_again(self->site->loop, &self->poll);
    }
    if (request)
        fc_request_resume(request);
    if (one->phase != CONNECTING) {
        g_queue_remove(&self->sessions, one);
        free_session(self, one);
    }
}

static void close_session(fc_signalling *self, session *one)
{
    if (one->phase == CONNECTED)
        self->role->left(self->user, one->state);
    g_queue_remove(&self->sessions, one);
    one->phase = CLOSING;
    fc_worker_submit(self->worker, one);
}

static void drop(fc_signalling *self, session *one, const char *cause)
{
    fc_log_warning(&self->log, "the %s at %s is gone: %s", self->role->who, one->from, cause);
    close_session(self, one);
}

static char *find_failure(const fc_signalling *self, const session *one)
{
    char *failure = fc_peer_failure(one->peer);
    if (failure ||
        (double)(fc_clock_us() - fc_peer_heard_us(one->peer)) < self->timeout_s * FC_SECOND)
        return failure;
    return g_strdup_printf(
        one->phase == CONNECTED
            ? "nothing has come from it for %g s"
            : "it has not connected in %g s; UDP may be blocked, see webrtc.ports",
        self->timeout_s);
}

static void on_poll(struct ev_loop *loop, ev_timer *timer, G_GNUC_UNUSED int events)
{
    fc_signalling *self = timer->data;
    session *joiner = NULL;
    for (const GList *node = self->sessions.head, *next; node; node = next) {
        session *one = node->data;
        next = node->next;
        g_autofree char *failure = one->phase == ANSWERING ? NULL : find_failure(self, one);
        if (failure)
            drop(self, one, failure);
        else if (one->phase == CONNECTING && fc_peer_is_connected(one->peer))
            joiner = one;
    }
    if (joiner) {
        const fc_offer_track *tracks = joiner->offer->tracks;
        const fc_webrtc_codec *video = tracks[FC_WEBRTC_VIDEO].codec;
        fc_log_info(&self->log, "a %s at %s has joined, with %s%s", self->role->who, joiner->from,
                    video ? video->name : "no video",
                    tracks[FC_WEBRTC_AUDIO].codec ? " and Opus" : " and no sound");
        joiner->phase = CONNECTED;
        self->role->joined(self->user, joiner->state);
    }
    if (self->sessions.length == 0)
        ev_timer_stop(loop, timer);
}

void fc_signalling_keep_only(fc_signalling *self, const void *state, const char *cause)
{
    for (const GList *node = self->sessions.head, *next; node; node = next) {
        session *one = node->data;
        next = node->next;
        if (one->phase != ANSWERING && one->state != state)
            drop(self, one, cause);
    }
}

static void reply_empty(fc_request *request, unsigned status)
{
    fc_request_reply(request, "text/plain", "", 0);
    fc_request_set_status(request, status);
}

static bool has_room(fc_signalling *self, fc_request *request)
{
    if (fc_worker_pending(self->worker) < FC_MAX_WAITING_OFFERS)
        return self->role->admit(self->user, request, self->sessions.length);
    fc_request_refuse(request, 503, "%d offers wait for their answers already",
                      FC_MAX_WAITING_OFFERS);
    fc_request_add_header(request, "Retry-After", "1");
    return false;
}

static void post_offer(fc_signalling *self, fc_request *request)
{
    if (!fc_request_has_type(request, FC_SDP_TYPE)) {
        fc_request_refuse(request, 415, "the Content-Type must be " FC_SDP_TYPE);
        return;
    }
    const GString *body = fc_request_body(request);
    const fc_address remote = fc_request_remote_address(request);
    g_autofree char *from = fc_address_text(&remote);
    *strrchr(from, ':') = '\0';
    g_autoptr(GError) error = NULL;
    g_autoptr(fc_offer) offer = fc_offer_parse(body->str, body->len, &self->terms, &error);
    g_autofree char *id = offer ? fc_token_generate(&error) : NULL;
    if (!id) {
        refuse(self, request, from, error);
    } else if (has_room(self, request)) {
        session *one = g_new(session, 1);
        *one = (session){.path = g_strdup_printf("%s/%s", self->role->path, id),
                         .from = g_steal_pointer(&from),
                         .reached = fc_request_local_address(request),
                         .offer = g_steal_pointer(&offer),
                         .request = request};
        g_queue_push_tail(&self->sessions, one);
        fc_request_suspend(request);
        fc_worker_submit(self->worker, one);
    }
}

static bool has_method(const fc_request *request, const char *method)
{
    return strcmp(fc_request_method(request), method) == 0;
}

static bool only_looks(const fc_request *request)
{
    return has_method(request, "GET") || has_method(request, "HEAD");
}

static void refuse_method(fc_request *request, const char *allowed)
{
    fc_request_refuse(request, 405, "this route takes only %s", allowed);
    fc_request_add_header(request, "Allow", allowed);
}

static void serve_endpoint(fc_signalling *self, fc_request *request)
{
    if (has_method(request, "POST")) {
        post_offer(self, request);
    } else if (only_looks(request) || has_method(request, "OPTIONS")) {
        reply_empty(request, only_looks(request) ? 204 : 200);
        fc_request_add_header(request, "Accept-Post", FC_SDP_TYPE);
        tell_of_stun_server(self, request);
    } else {
        refuse_method(request, "GET, HEAD, OPTIONS, POST");
    }
}

static void serve_session(fc_signalling *self, fc_request *request)
{
    const GList *node = self->sessions.head;
    while (node && strcmp(((const session *)node->data)->path, fc_request_path(request)) != 0)
        node = node->next;
    session *one = node ? node->data : NULL;
    if (!one || one->phase == ANSWERING) {
        fc_request_refuse(request, 404, "there is no such session; it may have ended");
    } else if (has_method(request, "DELETE")) {
        fc_log_info(&self->log, "the %s at %s has left", self->role->who, one->from);
        close_session(self, one);
        reply_empty(request, 200);
    } else if (only_looks(request)) {
        reply_empty(request, 204);
    } else {
        refuse_method(request, "DELETE, GET, HEAD");
    }
}

static bool serve_page(const fc_signalling *self, fc_request *request)
{
    const char *path = fc_request_path(request), *type;
    bool is_page = strcmp(path, self->role->page_path) == 0;
    if (!is_page && (path[0] != '/' || g_str_has_suffix(path, ".html")))
        return false;
    const fc_asset *asset = fc_asset_find(assets, is_page ? self->role->page : path + 1, &type);
    if (!asset || !fc_site_admit(self->site, request, is_page ? FC_ACCESS_PAGE : FC_ACCESS_PUBLIC))
        return asset != NULL;
    if (only_looks(request))
        fc_request_reply(request, type, asset->data, asset->size);
    else
        refuse_method(request, "GET, HEAD");
    return true;
}

bool fc_signalling_route(fc_signalling *self, fc_request *request)
{
    const char *path = fc_request_path(request);
    size_t length = strlen(self->role->path);
    if (!g_str_has_prefix(path, self->role->path) || (path[length] && path[length] != '/'))
        return serve_page(self, request);
    if (fc_site_admit(self->site, request, FC_ACCESS_API))
        (path[length] ? serve_session : serve_endpoint)(self, request);
    return true;
}

fc_signalling *fc_signalling_new(const fc_site *site, const fc_config *config,
                                 const fc_signalling_role *role, void *user, const fc_log *log,
                                 GError **error)
{
    fc_signalling *self = g_new(fc_signalling, 1);
    *self = (fc_signalling){site, role, user, *log, .timeout_s = config->webrtc.timeout_s};
    ev_timer_init(&self->poll, on_poll, 0, POLL_SECONDS);
    self->poll.data = self;
    if (!fc_ice_load(&self->ice, &config->webrtc, error)) {
        fc_signalling_free(self);
        return NULL;
    }
    self->terms = (fc_offer_terms){.publishes = role->publishes,
                                   .sound = config->audio.enabled,
                                   .keeps_candidates = self->ice.stun_server || self->ice.turn_url,
                                   .max_kbps = config->webrtc.max_kbps};
    self->worker = fc_worker_new(site->loop, &(fc_worker_hooks){"webrtc", work, on_worked, self});
    return self;
}

void fc_signalling_free(fc_signalling *self)
{
    if (!self)
        return;
    fc_worker_free(self->worker);
    ev_timer_stop(self->site->loop, &self->poll);
    for (session *one; (one = g_queue_pop_head(&self->sessions));) {
        if (one->phase == CONNECTED)
            self->role->left(self->user, one->state);
        free_session(self, one);
    }
    fc_ice_clear(&self->ice);
    g_free(self);
}
