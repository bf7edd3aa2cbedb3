#include "common/input/soundtrack.h"

#include <libavcodec/avcodec.h>
#include <libswresample/swresample.h>

#define MAX_WAITING_BYTES (8 << 20)
#define MAX_WAITING_PACKETS 1024
#define HELD_US (12 * FC_SECOND)
#define LONGEST_FRAME_US (10 * FC_SECOND)

/* Containers round their times, and recorders' clocks jitter. */
#define TOLERANCE_SAMPLES (20 * FC_SAMPLES_PER_MS)
/* Larger steps in time are breaks, as between files that were joined. */
#define MAX_STEP_BACK_SAMPLES FC_AUDIO_HZ
#define MAX_GAP_SAMPLES (10 * FC_AUDIO_HZ)

struct fc_soundtrack {
    const AVStream *stream;
    AVCodecContext *decoder;
    SwrContext *resampler;
    AVFrame *frame, *converted;
    GQueue waiting;
    size_t waiting_bytes;
    bool ended, started;
    fc_pcm_ring *ring;
};

fc_soundtrack *fc_soundtrack_new(AVFormatContext *container, const char **refused)
{
    int index = av_find_best_stream(container, AVMEDIA_TYPE_AUDIO, -1, -1, NULL, 0);
    if (index < 0)
        return NULL;
    fc_soundtrack *self = g_new0(fc_soundtrack, 1);
    self->stream = container->streams[index];
    const AVCodecParameters *coded = self->stream->codecpar;
    const AVCodec *codec = avcodec_find_decoder(coded->codec_id);
    self->decoder = avcodec_alloc_context3(codec);
    self->resampler = swr_alloc();
    self->frame = av_frame_alloc();
    self->converted = av_frame_alloc();
    if (!self->decoder || !self->resampler || !self->frame || !self->converted)
        g_error("out of memory");
    self->decoder->pkt_timebase = self->stream->time_base;
    self->ring = fc_pcm_ring_new(HELD_US);
    if (codec && avcodec_parameters_to_context(self->decoder, coded) >= 0 &&
        avcodec_open2(self->decoder, codec, NULL) >= 0)
        return self;
    *refused = avcodec_get_name(coded->codec_id);
    fc_soundtrack_free(self);
    return NULL;
}

static void drop_oldest(fc_soundtrack *self)
{
    AVPacket *packet = g_queue_pop_head(&self->waiting);
    self->waiting_bytes -= (size_t)packet->size;
    av_packet_free(&packet);
}

void fc_soundtrack_free(fc_soundtrack *self)
{
    if (!self)
        return;
    while (self->waiting.length)
        drop_oldest(self);
    avcodec_free_context(&self->decoder);
    swr_free(&self->resampler);
    av_frame_free(&self->frame);
    av_frame_free(&self->converted);
    fc_pcm_ring_free(self->ring);
    g_free(self);
}

void fc_soundtrack_add(fc_soundtrack *self, const AVPacket *packet)
{
    bool ours = packet->stream_index == self->stream->index && packet->size > 0;
    AVPacket *copy = ours ? av_packet_clone(packet) : NULL;
    if (!copy)
        return;
    g_queue_push_tail(&self->waiting, copy);
    self->waiting_bytes += (size_t)copy->size;
    while (self->waiting_bytes > MAX_WAITING_BYTES || self->waiting.length > MAX_WAITING_PACKETS)
        drop_oldest(self);
}

void fc_soundtrack_end(fc_soundtrack *self)
{
    self->ended = true;
}

static int convert(fc_soundtrack *self)
{
    AVFrame *from = self->frame, *to = self->converted;
    if (from->ch_layout.order == AV_CHANNEL_ORDER_UNSPEC)
        av_channel_layout_default(&from->ch_layout, from->ch_layout.nb_channels);
    av_frame_unref(to);
    /* libswresample would make one channel 3 dB quieter in two. */
    av_channel_layout_default(&to->ch_layout, MIN(from->ch_layout.nb_channels, FC_AUDIO_CHANNELS));
    to->format = AV_SAMPLE_FMT_S16;
    to->sample_rate = FC_AUDIO_HZ;
    return swr_convert_frame(self->resampler, to, from);
}

static void keep(fc_soundtrack *self, int64_t position)
{
    const AVFrame *frame = self->converted;
    const int16_t *values = (const int16_t *)frame->data[0];
    int channels = frame->ch_layout.nb_channels;
    g_autofree fc_sample *samples = g_new(fc_sample, (size_t)frame->nb_samples);
    for (int i = 0; i < frame->nb_samples; i++, values += channels)
        samples[i] = (fc_sample){{values[0], values[channels - 1]}};
    if (!self->started || position < fc_pcm_ring_end(self->ring) - MAX_STEP_BACK_SAMPLES)
        fc_pcm_ring_reset(self->ring, position);
    self->started = true;
    fc_pcm_ring_write(self->ring, position, samples, frame->nb_samples, TOLERANCE_SAMPLES);
}

static void take_frame(fc_soundtrack *self)
{
    const AVFrame *frame = self->frame;
    int64_t position = fc_pcm_ring_end(self->ring);
    if (frame->best_effort_timestamp != AV_NOPTS_VALUE)
        position = av_clip64(av_rescale_q(frame->best_effort_timestamp, self->stream->time_base,
                                          (AVRational){1, FC_AUDIO_HZ}),
                             INT64_MIN / 8, INT64_MAX / 8);
    if (frame->sample_rate <= 0 ||
        frame->nb_samples * FC_SECOND / frame->sample_rate > LONGEST_FRAME_US)
        return;
    int status = convert(self);
    /* The track's format has changed. */
    if (status < 0) {
        swr_close(self->resampler);
        status = convert(self);
    }
    if (status >= 0 && self->converted->nb_samples > 0)
        keep(self, position);
}

bool fc_soundtrack_reach(fc_soundtrack *self, int64_t position)
{
    while (!self->started || fc_pcm_ring_end(self->ring) < position ||
           fc_pcm_ring_end(self->ring) > position + MAX_GAP_SAMPLES + fc_samples_in(HELD_US)) {
        int status = avcodec_receive_frame(self->decoder, self->frame);
        if (status >= 0) {
            take_frame(self);
        } else if (self->waiting.length) {
            avcodec_send_packet(self->decoder, g_queue_peek_head(&self->waiting));
            drop_oldest(self);
        } else if (!self->ended || avcodec_send_packet(self->decoder, NULL) < 0) {
            return self->ended;
        }
    }
    return true;
}

void fc_soundtrack_read(fc_soundtrack *self, int64_t position, fc_sample *out, int64_t count)
{
    if (self->started)
        fc_pcm_ring_pad(self->ring, position + count);
    fc_pcm_ring_read(self->ring, position, out, count);
}
