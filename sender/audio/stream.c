#include "sender/audio/stream.h"

#include <opus.h>
#include <string.h>

#include "sender/audio/redundancy.h"

#define HELD_US (2 * FC_SECOND) /* beside the sound of two frames */
#define REVISION_US (15 * FC_MS)
#define TOLERANCE_SAMPLES (5 * FC_SAMPLES_PER_MS)
#define HOPELESS_US (300 * FC_MS) /* past the deadline, which the receiver may yet lengthen */

#define COMPLEXITY 5
#define LEAST_STEREO_KBPS 48
#define LEAST_FEC_LOSS 0.01
#define MOST_FEC_PERCENT 20 /* for more, Opus gives up too much of its bandwidth */

struct fc_audio_stream {
    fc_pcm_ring *ring;
    OpusEncoder *encoder;
    bool plain;
    uint32_t first_timestamp;
    int64_t position; /* of the next packet */
    int64_t end;      /* FC_NEVER until the source has ended */
    bool has_stereo;  /* the two channels have differed */

    fc_audio_budget budget;
    fc_redundancy redundancy;
    struct {
        int64_t packets, samples, skipped_samples;
        int64_t opus_bytes, redundant_bytes, wire_bytes;
    } totals;
};

fc_audio_stream *fc_audio_stream_new(const fc_session_params *params, bool plain)
{
    fc_audio_stream *self = g_new0(fc_audio_stream, 1);
    self->ring = fc_pcm_ring_new(HELD_US + fc_format_time_us(&params->format, 2));
    self->encoder = g_malloc((size_t)opus_encoder_get_size(FC_AUDIO_CHANNELS));
    self->plain = plain;
    self->first_timestamp = params->first_timestamp;
    self->end = FC_NEVER;
    fc_audio_stream_restart(self, 0);
    return self;
}

void fc_audio_stream_free(fc_audio_stream *self)
{
    if (!self)
        return;
    fc_pcm_ring_free(self->ring);
    g_free(self->encoder);
    g_free(self);
}

void fc_audio_stream_restart(fc_audio_stream *self, int64_t position)
{
    opus_encoder_init(self->encoder, FC_AUDIO_HZ, FC_AUDIO_CHANNELS, OPUS_APPLICATION_VOIP);
    opus_encoder_ctl(self->encoder, OPUS_SET_COMPLEXITY(COMPLEXITY));
    self->position = position - position % FC_OPUS_SLOT_SAMPLES;
    self->budget = (fc_audio_budget){.revised_us = -FC_SECOND,
                                     .packet_ms = FC_OPUS_SLOT_SAMPLES / FC_SAMPLES_PER_MS};
    memset(&self->redundancy, 0, sizeof self->redundancy);
}

void fc_audio_stream_write(fc_audio_stream *self, int64_t position, const fc_sample *samples,
                           int64_t count)
{
    for (int64_t i = 0; i < count && !self->has_stereo; i++)
        self->has_stereo = samples[i].channel[0] != samples[i].channel[1];
    fc_pcm_ring_write(self->ring, position, samples, count, TOLERANCE_SAMPLES);
}

void fc_audio_stream_finish(fc_audio_stream *self, int64_t position)
{
    self->end = position + FC_OPUS_DELAY_SAMPLES;
    fc_pcm_ring_pad(self->ring, self->end + (int64_t)FC_OPUS_MAX_SLOTS * FC_OPUS_SLOT_SAMPLES);
}

static int packet_samples(const fc_audio_stream *self)
{
    return self->budget.packet_ms * FC_SAMPLES_PER_MS;
}

int64_t fc_audio_stream_due_us(const fc_audio_stream *self, int64_t origin_us)
{
    int64_t until = self->position + packet_samples(self);
    if (self->position >= self->end || until > fc_pcm_ring_end(self->ring))
        return FC_NEVER;
    return origin_us + fc_samples_us(MIN(until, self->end - FC_OPUS_DELAY_SAMPLES));
}

const fc_audio_budget *fc_audio_stream_plan(fc_audio_stream *self, const fc_situation *situation,
                                            const fc_strategy *strategy)
{
    if (situation->now_us - REVISION_US >= self->budget.revised_us)
        fc_audio_budget_revise(&self->budget, situation, strategy->layer[FC_LAYER_T0].tx.mcs,
                               self->redundancy.kbps);
    return &self->budget;
}

static void encode(fc_audio_stream *self, double loss, fc_kept_audio *frame)
{
    OpusEncoder *encoder = self->encoder;
    bool stereo = self->has_stereo && self->budget.kbps >= LEAST_STEREO_KBPS;
    int loss_percent = loss < LEAST_FEC_LOSS ? 0 : (int)fmin(ceil(100 * loss), MOST_FEC_PERCENT);
    opus_encoder_ctl(encoder, OPUS_SET_BITRATE(self->budget.kbps * 1000));
    opus_encoder_ctl(encoder, OPUS_SET_FORCE_CHANNELS(stereo ? 2 : 1));
    opus_encoder_ctl(encoder, OPUS_SET_INBAND_FEC(loss_percent > 0));
    opus_encoder_ctl(encoder, OPUS_SET_PACKET_LOSS_PERC(loss_percent));

    fc_sample samples[FC_OPUS_MAX_SLOTS * FC_OPUS_SLOT_SAMPLES];
    fc_pcm_ring_read(self->ring, self->position, samples, packet_samples(self));
    int size = opus_encode(encoder, (const opus_int16 *)samples, packet_samples(self), frame->data,
                           sizeof frame->data);
    g_assert(size > 0);
    frame->position = self->position;
    frame->size = (size_t)size;
}

void fc_audio_stream_send(fc_audio_stream *self, const fc_situation *situation, int64_t origin_us,
                          fc_pacer *pacer, const fc_strategy *strategy)
{
    int64_t oldest = fc_samples_in(situation->now_us - origin_us - situation->deadline_us -
                                   situation->reorder_us - HOPELESS_US);
    int64_t late_slots = (oldest - self->position) / FC_OPUS_SLOT_SAMPLES;
    if (late_slots > 0) {
        self->position += late_slots * FC_OPUS_SLOT_SAMPLES;
        self->totals.skipped_samples += late_slots * FC_OPUS_SLOT_SAMPLES;
        return;
    }
    fc_redundancy *redundancy = &self->redundancy;
    fc_kept_audio *frame = fc_redundancy_add(redundancy);
    encode(self, fc_redundancy_loss(redundancy, situation), frame);

    fc_rtp rtp = {.timestamp = self->first_timestamp + (uint32_t)self->position};
    fc_red red = {0};
    if (self->plain) {
        rtp.payload_type = FC_OPUS_TYPE;
        rtp.size = frame->size;
        memcpy(rtp.payload, frame->data, frame->size);
    } else {
        fc_redundancy_choose(redundancy, situation, &self->budget, pacer->transport.history,
                             origin_us, &red);
        fc_red_encode(&red, &rtp);
    }
    uint64_t before = pacer->transport.counts->wire_bytes;
    int64_t place =
        fc_pacer_send_audio(pacer, situation->now_us, &rtp, &self->budget.protection, strategy);
    fc_redundancy_on_sent(redundancy, situation->now_us, &red, place);
    self->position += packet_samples(self);
    self->totals.packets++;
    self->totals.samples += packet_samples(self);
    self->totals.opus_bytes += (int64_t)frame->size;
    self->totals.redundant_bytes += (int64_t)(rtp.size - frame->size) - !self->plain;
    self->totals.wire_bytes += (int64_t)(pacer->transport.counts->wire_bytes - before);
}

void fc_audio_stream_summarise(const fc_audio_stream *self, json_t *summary)
{
    double time_ms = self->totals.samples ? (double)self->totals.samples / FC_SAMPLES_PER_MS : NAN;
    fc_json_set_int(summary, "audio.packets", self->totals.packets);
    fc_json_set_real(summary, "audio.packet_ms", time_ms / (double)self->totals.packets);
    fc_json_set_real(summary, "audio.skipped_s",
                     (double)self->totals.skipped_samples / FC_AUDIO_HZ);
    fc_json_set_real(summary, "audio.rate_kbps.opus",
                     (double)self->totals.opus_bytes * 8 / time_ms);
    fc_json_set_real(summary, "audio.rate_kbps.redundant",
                     (double)self->totals.redundant_bytes * 8 / time_ms);
    fc_json_set_real(summary, "audio.rate_kbps.total",
                     (double)self->totals.wire_bytes * 8 / time_ms);
}
