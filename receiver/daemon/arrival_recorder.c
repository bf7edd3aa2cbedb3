#include "receiver/daemon/arrival_recorder.h"

#include "common/base/units.h"
#include "common/rtp/codec.h"

#define MOST_WAITING 1024

typedef struct {
    int64_t number, sequence;
    double phase;
    GArray *units;
    int64_t dts_us;
} waiting_frame;

struct fc_arrival_recorder {
    fc_results *results;
    GArray *waiting; /* in decoding order */
    int64_t end_us;  /* of all that is written, in the recording's time */
    int64_t last_dts_us;

    /* Of the current call. */
    uint32_t call;
    fc_codec codec;
    fc_format format;
    bool has_written;
    int64_t origin_us; /* of its frame 0 */
    int64_t last_sequence;
    int64_t due, written, last_flawed; /* frame numbers */
};

static void clear_waiting(void *frame)
{
    g_array_unref(((waiting_frame *)frame)->units);
}

fc_arrival_recorder *fc_arrival_recorder_new(fc_results *results)
{
    fc_arrival_recorder *self = g_new0(fc_arrival_recorder, 1);
    self->results = results;
    self->waiting = g_array_new(false, false, sizeof(waiting_frame));
    g_array_set_clear_func(self->waiting, clear_waiting);
    return self;
}

static waiting_frame *frame_at(const fc_arrival_recorder *self, guint index)
{
    return &g_array_index(self->waiting, waiting_frame, index);
}

static int64_t pts_us(const fc_arrival_recorder *self, const waiting_frame *frame)
{
    return self->origin_us + fc_format_time_us(&self->format, frame->number) +
           llround(frame->phase * FC_SECOND / fc_format_fps(&self->format));
}

/* RTP has no decoding times. A frame that was sent before an earlier picture, as B pictures make
 * it, gets one between those of its neighbours. */
static void set_decoding_times(const fc_arrival_recorder *self, guint count)
{
    int64_t next_us = INT64_MAX;
    for (guint i = count; i--;) {
        waiting_frame *frame = frame_at(self, i);
        frame->dts_us = pts_us(self, frame);
        if (frame->dts_us >= next_us)
            frame->dts_us = next_us - (next_us - self->last_dts_us) / (i + 2);
        next_us = frame->dts_us;
    }
}

/* Writes the frames up to `number`, and the later ones that were sent before them. */
static void write_up_to(fc_arrival_recorder *self, int64_t number)
{
    guint count = self->waiting->len;
    while (count && frame_at(self, count - 1)->number > number)
        count--;
    if (count && !self->has_written)
        self->origin_us =
            self->end_us - fc_format_time_us(&self->format, frame_at(self, 0)->number);
    set_decoding_times(self, count);
    for (guint i = 0; i < count; i++) {
        const waiting_frame *frame = frame_at(self, i);
        const fc_coded_result coded = {.codec = self->codec,
                                       .format = &self->format,
                                       .units = frame->units,
                                       .pts_us = pts_us(self, frame),
                                       .dts_us = frame->dts_us,
                                       .starts_stream = !self->has_written};
        fc_results_write_coded(self->results, &coded);
        self->has_written = true;
        self->last_sequence = frame->sequence;
        self->last_dts_us = coded.dts_us;
        self->end_us = MAX(self->end_us, coded.pts_us + fc_format_time_us(&self->format, 1));
    }
    if (count)
        self->written = frame_at(self, count - 1)->number;
    g_array_remove_range(self->waiting, 0, count);
}

void fc_arrival_recorder_free(fc_arrival_recorder *self)
{
    if (!self)
        return;
    write_up_to(self, INT64_MAX);
    g_array_unref(self->waiting);
    g_free(self);
}

/* A third party's access units are final: none replaces another, whatever their numbers. */
static void file_frame(fc_arrival_recorder *self, const fc_received_frame *received, bool is_final)
{
    for (guint i = self->waiting->len; !is_final && i--;) {
        if (frame_at(self, i)->number == received->number)
            g_array_remove_index(self->waiting, i);
    }
    /* More of a frame that is written has a higher sequence number than the frame had then. */
    if (self->has_written && (received->sequence <= self->last_sequence ||
                              (!is_final && received->number <= self->written)))
        return;
    if (self->waiting->len >= MOST_WAITING)
        return;
    guint at = self->waiting->len;
    while (at && frame_at(self, at - 1)->sequence > received->sequence)
        at--;
    const waiting_frame frame = {received->number, received->sequence, received->phase,
                                 .units = fc_units_share(received->units)};
    g_array_insert_val(self->waiting, at, frame);
}

static bool is_flawed(fc_fate fate)
{
    return fate == FC_FATE_LOST || fate == FC_FATE_PARTIAL;
}

void fc_arrival_recorder_take(fc_arrival_recorder *self, const fc_playout *playout)
{
    const fc_frame_record *record = &playout->record;
    if (playout->call != self->call || !self->format.fps_num) {
        write_up_to(self, INT64_MAX);
        self->call = playout->call;
        self->codec = playout->codec;
        self->has_written = false;
        self->last_flawed = record->number - FC_HEAL_FRAMES;
    }
    /* The frames that are written keep their times if the rate turns out to be another. */
    if (self->has_written)
        self->origin_us += fc_format_time_us(&self->format, self->written) -
                           fc_format_time_us(&playout->format, self->written);
    self->format = playout->format;
    for (guint i = 0; i < playout->frames->len; i++)
        file_frame(self, &g_array_index(playout->frames, fc_received_frame, i),
                   playout->third_party);
    if (is_flawed(record->fate[FC_PART_BASE]) ||
        (fc_codec_kind_of(self->codec)->partitioned && is_flawed(record->fate[FC_PART_TEXTURE])))
        self->last_flawed = record->number;
    self->due = record->number;
    bool may_heal = self->due - self->last_flawed < FC_HEAL_FRAMES;
    write_up_to(self, self->due - (may_heal ? FC_HEAL_FRAMES : 0));
}

void fc_arrival_recorder_flush(fc_arrival_recorder *self)
{
    write_up_to(self, self->due);
}
