#include "common/output/output.h"

#include "common/runtime/clock.h"

static const size_t queue_limit_bytes[] = {[FC_OUTPUT_WAIT] = 4 << 20,
                                           [FC_OUTPUT_FAIL] = 64 << 20,
                                           [FC_OUTPUT_SKIP] = 64 << 20,
                                           [FC_OUTPUT_DROP] = 64 << 10,
                                           [FC_OUTPUT_LIVE] = 16 << 20};

/* Its owner and its thread each hold a reference. */
struct fc_output {
    char *name;
    fc_sink sink;
    fc_output_policy policy;
    GThread *thread;

    GMutex lock;
    GCond changed;
    GQueue chunks;
    size_t queued_bytes, skipped;
    int64_t busy_since_us; /* FC_NEVER while the thread waits for work */
    int64_t closing_us;
    bool closing, closed;
    GError *failure;
};

static void clear(void *user)
{
    fc_output *output = user;
    g_queue_clear_full(&output->chunks, (GDestroyNotify)g_bytes_unref);
    g_clear_error(&output->failure);
    g_mutex_clear(&output->lock);
    g_cond_clear(&output->changed);
    g_free(output->name);
}

static size_t weight_of(const fc_output *output, GBytes *chunk)
{
    return output->sink.weigh ? output->sink.weigh(chunk) : g_bytes_get_size(chunk);
}

/* Under the lock: passes a chunk to the sink, or for NULL calls its `other` function. */
static void call_sink(fc_output *output, GBytes *chunk, bool (*other)(void *user, GError **error))
{
    g_autoptr(GError) cause = NULL;
    output->busy_since_us = fc_clock_us();
    g_mutex_unlock(&output->lock);
    if (chunk)
        output->sink.write(output->sink.user, chunk, &cause);
    else
        other(output->sink.user, &cause);
    g_mutex_lock(&output->lock);
    output->busy_since_us = FC_NEVER;
    if (!output->failure)
        output->failure = g_steal_pointer(&cause);
}

static void wait_for_work(fc_output *output)
{
    if (!output->sink.idle || output->failure)
        g_cond_wait(&output->changed, &output->lock);
    else if (!g_cond_wait_until(&output->changed, &output->lock, fc_clock_us() + FC_OUTPUT_IDLE_US))
        call_sink(output, NULL, output->sink.idle);
}

static void *work(void *user)
{
    fc_output *output = user;
    g_mutex_lock(&output->lock);
    while (output->chunks.length || !output->closing) {
        g_autoptr(GBytes) chunk = g_queue_pop_head(&output->chunks);
        if (!chunk) {
            wait_for_work(output);
            continue;
        }
        if (!output->failure)
            call_sink(output, chunk, NULL);
        output->queued_bytes -= weight_of(output, chunk);
        g_cond_broadcast(&output->changed);
    }
    call_sink(output, NULL, output->sink.close);
    output->closed = true;
    g_cond_broadcast(&output->changed);
    g_mutex_unlock(&output->lock);
    g_atomic_rc_box_release_full(output, clear);
    return NULL;
}

fc_output *fc_output_new(const char *name, const fc_sink *sink, fc_output_policy policy)
{
    fc_output *output = g_atomic_rc_box_new0(fc_output);
    output->name = g_strdup(name);
    output->sink = *sink;
    output->policy = policy;
    output->busy_since_us = FC_NEVER;
    g_mutex_init(&output->lock);
    g_cond_init(&output->changed);
    output->thread = g_thread_new("output", work, g_atomic_rc_box_acquire(output));
    return output;
}

static bool is_full(const fc_output *output)
{
    return output->queued_bytes >= queue_limit_bytes[output->policy];
}

static bool is_stalled(const fc_output *output)
{
    if (output->policy == FC_OUTPUT_WAIT || (output->policy == FC_OUTPUT_LIVE && !output->closing))
        return false;
    int64_t since_us =
        output->policy == FC_OUTPUT_LIVE ? output->closing_us : output->busy_since_us;
    return since_us < fc_clock_us() - FC_OUTPUT_STALL_US;
}

static void note_stall(fc_output *output)
{
    if (!output->failure)
        g_set_error(&output->failure, FC_ERROR, FC_ERROR_RUNTIME,
                    "cannot write %s: it has stalled, or takes data too slowly", output->name);
}

void fc_output_write(fc_output *output, GBytes *chunk)
{
    g_mutex_lock(&output->lock);
    while (output->policy == FC_OUTPUT_WAIT && is_full(output))
        g_cond_wait(&output->changed, &output->lock);
    if (output->policy == FC_OUTPUT_FAIL && is_full(output))
        note_stall(output);
    if (output->failure || is_full(output)) {
        output->skipped += output->policy == FC_OUTPUT_SKIP && !output->failure;
        g_bytes_unref(chunk);
    } else {
        output->queued_bytes += weight_of(output, chunk);
        g_queue_push_tail(&output->chunks, chunk);
        g_cond_broadcast(&output->changed);
    }
    g_mutex_unlock(&output->lock);
}

void fc_output_drain(fc_output *output)
{
    G_GNUC_UNUSED g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&output->lock);
    while (output->queued_bytes)
        g_cond_wait(&output->changed, &output->lock);
}

bool fc_output_check(fc_output *output, GError **error)
{
    if (!output)
        return true;
    G_GNUC_UNUSED g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&output->lock);
    if (!output->closed && is_stalled(output))
        note_stall(output);
    if (output->failure)
        g_propagate_error(error, g_error_copy(output->failure));
    return !output->failure;
}

size_t fc_output_take_skipped(fc_output *output)
{
    G_GNUC_UNUSED g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&output->lock);
    size_t skipped = output->skipped;
    output->skipped = 0;
    return skipped;
}

bool fc_output_close(fc_output *output, GError **error)
{
    if (!output)
        return true;
    g_mutex_lock(&output->lock);
    output->closing = true;
    output->closing_us = fc_clock_us();
    g_cond_broadcast(&output->changed);
    while (!output->closed && !is_stalled(output))
        g_cond_wait_until(&output->changed, &output->lock, fc_clock_us() + 100 * FC_MS);
    bool closed = output->closed;
    if (!closed)
        note_stall(output);
    g_mutex_unlock(&output->lock);

    if (closed)
        g_thread_join(output->thread);
    else
        g_thread_unref(output->thread);
    bool written = fc_output_check(output, error);
    g_atomic_rc_box_release_full(output, clear);
    return written;
}
