#include "receiver/audio/buffer.h"

#include <opus.h>

/* After this much concealment, the last sound has long died away. */
#define LONGEST_CONCEALMENT_SLOTS 25

typedef struct {
    GBytes *bytes;
    bool is_primary;
} slot;

struct fc_audio_buffer {
    fc_audio_counts *counts;
    OpusDecoder *decoder;
    fc_pcm_ring *ring;
    int64_t next;      /* the slot to decode */
    int64_t concealed; /* slots in a row */
    slot slots[FC_AUDIO_BUFFER_SLOTS];
};

static int64_t source_position(const fc_audio_buffer *self)
{
    return self->next * FC_OPUS_SLOT_SAMPLES - FC_OPUS_DELAY_SAMPLES;
}

fc_audio_buffer *fc_audio_buffer_new(int64_t position, int64_t held_us, fc_audio_counts *counts)
{
    fc_audio_buffer *self = g_new0(fc_audio_buffer, 1);
    self->counts = counts;
    self->decoder = g_malloc((size_t)opus_decoder_get_size(FC_AUDIO_CHANNELS));
    opus_decoder_init(self->decoder, FC_AUDIO_HZ, FC_AUDIO_CHANNELS);
    self->ring = fc_pcm_ring_new(held_us);
    self->next = position / FC_OPUS_SLOT_SAMPLES;
    fc_pcm_ring_reset(self->ring, source_position(self));
    return self;
}

void fc_audio_buffer_free(fc_audio_buffer *self)
{
    for (int i = 0; i < FC_AUDIO_BUFFER_SLOTS; i++)
        g_bytes_unref(self->slots[i].bytes);
    fc_pcm_ring_free(self->ring);
    g_free(self->decoder);
    g_free(self);
}

const fc_pcm_ring *fc_audio_buffer_samples(const fc_audio_buffer *self)
{
    return self->ring;
}

static slot *slot_at(fc_audio_buffer *self, int64_t number)
{
    return &self->slots[number % FC_AUDIO_BUFFER_SLOTS];
}

void fc_audio_buffer_add(fc_audio_buffer *self, int64_t position, const fc_red *red)
{
    self->counts->late_packets += position / FC_OPUS_SLOT_SAMPLES < self->next;
    for (const fc_opus_frame *frame = red->frames; frame < red->frames + red->count; frame++) {
        int64_t number = (position - frame->age) / FC_OPUS_SLOT_SAMPLES;
        if (number < self->next || number >= self->next + FC_AUDIO_BUFFER_SLOTS)
            continue;
        slot *place = slot_at(self, number);
        place->is_primary |= frame->age == 0;
        if (!place->bytes)
            place->bytes = g_bytes_new(frame->data, frame->size);
    }
}

static fc_opus_frame frame_in(const slot *place)
{
    fc_opus_frame frame = {0};
    frame.data = place->bytes ? g_bytes_get_data(place->bytes, &frame.size) : NULL;
    return frame;
}

static void pass(fc_audio_buffer *self, int64_t slots)
{
    for (int64_t i = 0; i < MIN(slots, FC_AUDIO_BUFFER_SLOTS); i++) {
        slot *place = slot_at(self, self->next + i);
        g_bytes_unref(place->bytes);
        *place = (slot){0};
    }
    self->next += slots;
}

/* False, with nothing done, where the decoder refuses the frame. */
static bool run_decoder(fc_audio_buffer *self, fc_opus_frame frame, int count, bool fec,
                        double *seconds)
{
    fc_sample samples[FC_OPUS_MAX_SLOTS * FC_OPUS_SLOT_SAMPLES];
    if (opus_decode(self->decoder, frame.data, (opus_int32)frame.size, (opus_int16 *)samples, count,
                    fec) != count)
        return false;
    fc_pcm_ring_write(self->ring, source_position(self), samples, count, 0);
    pass(self, count / FC_OPUS_SLOT_SAMPLES);
    *seconds += (double)count / FC_AUDIO_HZ;
    return true;
}

static bool decode_next(fc_audio_buffer *self)
{
    const slot *place = slot_at(self, self->next);
    fc_opus_frame frame = frame_in(place);
    return frame.data &&
           run_decoder(self, frame, fc_opus_samples(&frame), false,
                       place->is_primary ? &self->counts->received_s : &self->counts->redundant_s);
}

static bool rebuild_next(fc_audio_buffer *self)
{
    for (int gap = 1; gap <= FC_OPUS_MAX_SLOTS; gap++) {
        fc_opus_frame frame = frame_in(slot_at(self, self->next + gap));
        int count = gap * FC_OPUS_SLOT_SAMPLES;
        if (frame.data)
            return fc_opus_fec_samples(&frame) == count &&
                   run_decoder(self, frame, count, true, &self->counts->fec_s);
    }
    return false;
}

static void conceal_next(fc_audio_buffer *self)
{
    double *seconds = &self->counts->concealed_s;
    self->counts->breaks += self->concealed == 0;
    if (self->concealed++ < LONGEST_CONCEALMENT_SLOTS &&
        run_decoder(self, (fc_opus_frame){0}, FC_OPUS_SLOT_SAMPLES, false, seconds))
        return;
    opus_decoder_ctl(self->decoder, OPUS_RESET_STATE);
    pass(self, 1);
    fc_pcm_ring_pad(self->ring, source_position(self));
    *seconds += (double)FC_OPUS_SLOT_SAMPLES / FC_AUDIO_HZ;
}

void fc_audio_buffer_decode(fc_audio_buffer *self, int64_t until, bool is_due)
{
    /* The call has been away, and nothing was played meanwhile. */
    int64_t behind = (until - source_position(self)) / FC_OPUS_SLOT_SAMPLES;
    if (is_due && behind > FC_AUDIO_BUFFER_SLOTS)
        pass(self, behind);
    while (source_position(self) < until) {
        if (decode_next(self) || (is_due && rebuild_next(self)))
            self->concealed = 0;
        else if (is_due)
            conceal_next(self);
        else
            break;
    }
}
