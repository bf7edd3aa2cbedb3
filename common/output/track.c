#include "common/output/track.h"

#include <stdatomic.h>
#include <string.h>

#include "common/output/output.h"
#include "common/runtime/clock.h"

#define STALE_US FC_SECOND       /* for a live destination */
#define PAUSE_US (2 * FC_SECOND) /* from which a live destination's clock runs on without video */

/* Its owner and its output each hold a reference. */
struct fc_track {
    fc_output *output;
    bool real_time;
    atomic_bool wants_key;

    const fc_writer_kind *writer;
    fc_writer_context context;
    bool splits_on_format;
    GBytes *header;
    bool has_header, has_items, holds_items, has_audio; /* of the piece */
    int64_t first_us, last_us;
    int64_t paused_us;
};

static bool end_writer(fc_track *self, GError **error)
{
    bool had_items = self->has_items;
    self->has_header = self->has_items = self->holds_items = false;
    return !had_items || !self->writer->end || self->writer->end(&self->context, error);
}

/* What has been written so far can be read. */
static bool commit(const fc_track *self)
{
    self->context.destination->whole_size = self->context.destination->size;
    return true;
}

static bool write_header(fc_track *self, GError **error)
{
    fc_destination *destination = self->context.destination;
    if (!self->header || self->has_header || !destination->is_open)
        return true;
    self->has_header = true;
    return fc_destination_write(destination, g_bytes_get_data(self->header, NULL),
                                g_bytes_get_size(self->header), error) &&
           commit(self);
}

static size_t weight_of(const fc_item *item)
{
    return item->picture ? (size_t)item->picture->width * (size_t)item->picture->height * 3 / 2
                         : g_bytes_get_size(item->bytes);
}

static bool is_complete(const fc_track *self, const fc_item *next)
{
    const fc_writer_context *context = &self->context;
    if (!self->has_items || !context->destination->can_rotate)
        return false;
    const fc_output_options *options = &context->options;
    size_t adds = self->writer == &fc_write_encoded ? 0 : weight_of(next);
    double size_mb = ((double)context->destination->size + (double)adds) / 1e6;
    double length_s = (double)(next->time_us - self->first_us + FC_MS) / FC_SECOND;
    return (options->rotate_mb > 0 && size_mb > options->rotate_mb) ||
           (options->rotate_seconds > 0 && length_s >= options->rotate_seconds) ||
           (self->splits_on_format &&
            memcmp(&next->format, &context->format, sizeof next->format) != 0) ||
           (self->splits_on_format && next->audio && !self->has_audio);
}

/* Leaves `has_items` false where the item has nowhere to go. */
static bool make_room(fc_track *self, const fc_item *item, GError **error)
{
    fc_destination *destination = self->context.destination;
    bool complete = is_complete(self, item);
    bool can_begin = item->role == FC_ITEM_ALONE;
    if (!destination->is_open)
        end_writer(self, NULL);
    else if (complete && can_begin &&
             !(end_writer(self, error) && destination->kind->end(destination, error)))
        return false;
    if (!destination->is_open && !destination->kind->begin(destination, error))
        return false;
    self->wants_key = !can_begin && destination->is_open && (complete || !self->has_items);
    if (self->has_items || !destination->is_open || !can_begin)
        return true;
    self->context.format = item->format;
    self->first_us = item->time_us;
    self->has_audio = item->audio != NULL;
    if (!write_header(self, error))
        return false;
    self->has_items = true;
    return !self->writer->begin || self->writer->begin(&self->context, item, error);
}

static bool write_item(void *user, GBytes *chunk, GError **error)
{
    fc_track *self = user;
    fc_item item = *(const fc_item *)g_bytes_get_data(chunk, NULL);
    if (item.role == FC_ITEM_HEADER) {
        g_bytes_unref(self->header);
        self->header = g_bytes_ref(item.bytes);
        return write_header(self, error);
    }
    if (self->context.destination->is_live) {
        if (item.time_us - self->last_us > PAUSE_US)
            self->paused_us += item.time_us - self->last_us;
        self->last_us = item.time_us;
        item.pts_us += self->paused_us;
        if (fc_clock_us() - item.time_us > STALE_US)
            return true;
    }
    if (!make_room(self, &item, error))
        return false;
    self->holds_items = self->has_items;
    return !self->has_items || (self->writer->write(&self->context, &item, error) && commit(self));
}

static bool idle(void *user, GError **error)
{
    fc_track *self = user;
    fc_destination *destination = self->context.destination;
    if (self->holds_items && self->writer->flush &&
        !(self->writer->flush(&self->context, error) && commit(self)))
        return false;
    self->holds_items = false;
    if (!destination->is_open)
        end_writer(self, NULL);
    if (destination->kind->idle)
        destination->kind->idle(destination);
    return true;
}

static void clear_track(void *user)
{
    fc_track *self = user;
    g_bytes_unref(self->header);
}

static bool finish(void *user, GError **error)
{
    fc_track *self = user;
    bool written = end_writer(self, error);
    written &= fc_destination_close(self->context.destination, error);
    g_atomic_rc_box_release_full(self, clear_track);
    return written;
}

static size_t weigh(GBytes *chunk)
{
    return sizeof(fc_item) + weight_of(g_bytes_get_data(chunk, NULL));
}

/* Pictures may be left out for a viewer, or for want of CPU. Anything else that is lost would leave
 * a record that looks whole and is not. */
static fc_output_policy policy_of(const fc_track_setup *setup)
{
    const fc_destination *destination = setup->destination;
    if (!destination->setup.real_time)
        return FC_OUTPUT_WAIT;
    if (destination->is_live)
        return FC_OUTPUT_LIVE;
    bool is_raw = setup->writer == &fc_write_y4m || setup->writer == &fc_write_yuv;
    return setup->writer == &fc_write_encoded || (is_raw && !destination->is_file) ? FC_OUTPUT_SKIP
                                                                                   : FC_OUTPUT_FAIL;
}

fc_track *fc_track_new(const fc_track_setup *setup, GError **error)
{
    fc_track *self = g_atomic_rc_box_new0(fc_track);
    self->real_time = setup->destination->setup.real_time;
    self->writer = setup->writer;
    self->context = (fc_writer_context){.destination = setup->destination,
                                        .container = setup->container,
                                        .options = setup->options};
    self->splits_on_format = setup->splits_on_format;
    self->header = setup->header;
    if (!write_header(self, error)) {
        finish(self, NULL);
        return NULL;
    }
    const fc_sink sink = {.write = write_item,
                          .close = finish,
                          .user = g_atomic_rc_box_acquire(self),
                          .idle = idle,
                          .weigh = weigh};
    self->output = fc_output_new(setup->destination->name, &sink, policy_of(setup));
    return self;
}

static void free_item(void *user)
{
    fc_item *item = user;
    fc_picture_unref(item->picture);
    g_bytes_unref(item->bytes);
    g_bytes_unref(item->audio);
    g_free(item);
}

void fc_track_write(fc_track *self, const fc_item *item)
{
    /* The thread will say the same, but may be behind. */
    if (item->role == FC_ITEM_ALONE)
        self->wants_key = false;
    fc_item *copy = g_memdup2(item, sizeof *item);
    fc_output_write(self->output, g_bytes_new_with_free_func(copy, sizeof *copy, free_item, copy));
}

bool fc_track_wants_key(const fc_track *self)
{
    /* On a virtual clock, the answer must not depend on how far the thread has come. */
    if (self && !self->real_time)
        fc_output_drain(self->output);
    return self && self->wants_key;
}

bool fc_track_check(fc_track *self, GError **error)
{
    return !self || fc_output_check(self->output, error);
}

size_t fc_track_take_skipped(fc_track *self)
{
    return self ? fc_output_take_skipped(self->output) : 0;
}

bool fc_track_close(fc_track *self, GError **error)
{
    if (!self)
        return true;
    fc_destination *destination = self->context.destination;
    if (destination->kind->cancel)
        destination->kind->cancel(destination);
    bool written = fc_output_close(self->output, error);
    g_atomic_rc_box_release_full(self, clear_track);
    return written;
}
