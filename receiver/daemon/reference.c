#include "receiver/daemon/reference.h"

#include "common/runtime/clock.h"

#define READ_AHEAD 4
#define RATE_TOLERANCE 1e-4

typedef enum { WRONG_SIZE = 1, WRONG_RATE = 2, TOO_SHORT = 4, ANOTHER_VIDEO = 8 } complaint;

struct fc_reference {
    char *name;
    fc_log log;
    fc_source *source; /* always loops */
    fc_format format;
    GThread *thread;

    /* The caller's. */
    uint32_t call;
    unsigned complaints; /* made in this call */
    bool behind;

    GMutex lock;
    GCond changed;
    GQueue pictures; /* with numbers from `first` on */
    int64_t first;
    int64_t length; /* of the video, or -1 */
    bool stopped;
};

static void *read_ahead(void *user)
{
    fc_reference *reference = user;
    g_autoptr(GError) error = NULL;
    g_mutex_lock(&reference->lock);
    while (!reference->stopped) {
        if (reference->pictures.length >= READ_AHEAD) {
            g_cond_wait(&reference->changed, &reference->lock);
            continue;
        }
        int64_t number = reference->first + reference->pictures.length;
        g_mutex_unlock(&reference->lock);
        g_autoptr(fc_picture) picture = fc_source_seek(reference->source, number, &error)
                                            ? fc_source_read(reference->source, &error)
                                            : NULL;
        g_mutex_lock(&reference->lock);
        reference->length = fc_source_length(reference->source);
        if (!picture)
            reference->stopped = true;
        else if (number == reference->first + reference->pictures.length)
            g_queue_push_tail(&reference->pictures, g_steal_pointer(&picture));
        g_cond_broadcast(&reference->changed);
    }
    g_mutex_unlock(&reference->lock);
    if (error)
        fc_log_warning(&reference->log, "%s; frames go unscored from here on", error->message);
    return NULL;
}

fc_reference *fc_reference_open(const char *name, const fc_config *config, const fc_log *log,
                                GError **error)
{
    fc_config whole = *config;
    whole.input.frames = 0;
    g_autoptr(fc_source) source = fc_source_open(name, &whole, true, log, error);
    if (!source)
        return NULL;
    if (fc_source_is_live(source)) {
        g_set_error(error, FC_ERROR, FC_ERROR_USAGE, "the reference %s is live; it must be a file",
                    fc_source_name(source));
        return NULL;
    }
    fc_reference *reference = g_new0(fc_reference, 1);
    reference->name = g_strdup(fc_source_name(source));
    reference->log = *log;
    reference->format = *fc_source_format(source);
    reference->source = g_steal_pointer(&source);
    reference->length = -1;
    g_mutex_init(&reference->lock);
    g_cond_init(&reference->changed);
    reference->thread = g_thread_new("reference", read_ahead, reference);
    return reference;
}

void fc_reference_free(fc_reference *reference)
{
    if (!reference)
        return;
    fc_source_interrupt(reference->source);
    g_mutex_lock(&reference->lock);
    reference->stopped = true;
    g_cond_broadcast(&reference->changed);
    g_mutex_unlock(&reference->lock);
    g_thread_join(reference->thread);
    g_queue_clear_full(&reference->pictures, (GDestroyNotify)fc_picture_unref);
    fc_source_free(reference->source);
    g_mutex_clear(&reference->lock);
    g_cond_clear(&reference->changed);
    g_free(reference->name);
    g_free(reference);
}

static bool is_news(fc_reference *reference, complaint kind)
{
    bool news = !(reference->complaints & kind);
    reference->complaints |= kind;
    return news;
}

static bool fits(fc_reference *reference, const fc_format *call)
{
    const fc_format *own = &reference->format;
    if (own->width != call->width || own->height != call->height) {
        if (is_news(reference, WRONG_SIZE))
            fc_log_warning(&reference->log,
                           "the reference %s is a different video: it is %dx%d and the call is "
                           "%dx%d; frames go unscored",
                           reference->name, own->width, own->height, call->width, call->height);
        return false;
    }
    if (fabs(fc_format_fps(own) / fc_format_fps(call) - 1) > RATE_TOLERANCE &&
        is_news(reference, WRONG_RATE))
        fc_log_warning(&reference->log,
                       "the reference %s has %.5g frames a second and the call has %.5g; frames "
                       "are matched by number",
                       reference->name, fc_format_fps(own), fc_format_fps(call));
    return true;
}

/* Under the lock. Leaves the picture at the head of the queue, where it may be wanted again. */
static fc_picture *wait_for(fc_reference *reference, int64_t number, int64_t until_us)
{
    while (reference->pictures.length && reference->first != number) {
        fc_picture_unref(g_queue_pop_head(&reference->pictures));
        reference->first++;
    }
    reference->first = number;
    g_cond_broadcast(&reference->changed);
    while (!reference->pictures.length && !reference->stopped &&
           g_cond_wait_until(&reference->changed, &reference->lock, until_us))
        continue;
    fc_picture *picture = g_queue_peek_head(&reference->pictures);
    return picture ? fc_picture_ref(picture) : NULL;
}

fc_picture *fc_reference_get(fc_reference *reference, const fc_playout *playout,
                             int64_t patience_us)
{
    if (playout->call != reference->call) {
        reference->call = playout->call;
        reference->complaints = 0;
        reference->behind = false;
    }
    if (!fits(reference, &playout->format))
        return NULL;
    int64_t number = playout->record.number;
    g_mutex_lock(&reference->lock);
    fc_picture *picture =
        wait_for(reference, number, reference->behind ? 0 : fc_clock_us() + patience_us);
    int64_t length = reference->length;
    g_mutex_unlock(&reference->lock);
    reference->behind = !picture;

    if (playout->loops || length < 0 || number < length)
        return picture;
    if (is_news(reference, TOO_SHORT))
        fc_log_warning(&reference->log,
                       "the reference %s is shorter than the call; frames from %" G_GINT64_FORMAT
                       " on go unscored",
                       reference->name, length);
    fc_picture_unref(picture);
    return NULL;
}

void fc_reference_check(fc_reference *reference, const fc_frame_record *record)
{
    if (record->wrong_reference && is_news(reference, ANOTHER_VIDEO))
        fc_log_warning(&reference->log,
                       "the reference %s is a different video from the sender's, so PSNR and SSIM "
                       "mean nothing",
                       reference->name);
}
