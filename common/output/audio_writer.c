#include "common/output/audio_writer.h"

#include "common/audio/pcm.h"

#define RATE_BPS 128000
#define TOLERANCE_SAMPLES (2 * FC_SAMPLES_PER_MS)
#define LARGEST_FRAME_SAMPLES 2048
#define PART_SAMPLES (FC_AUDIO_HZ / 2)
#define HELD_US FC_SECOND

/* A longer gap is left in the times, not filled. */
#define LONGEST_LIVE_GAP_SAMPLES FC_AUDIO_HZ
#define LONGEST_GAP_SAMPLES (60 * FC_AUDIO_HZ)

struct fc_audio_writer {
    AVCodecContext *encoder;
    AVFrame *frame;
    AVPacket *packet;
    fc_pcm_ring *ring;
    int64_t position; /* of the encoder's next frame */
    int64_t longest_gap;
    const char *name;
};

static int open_encoder(fc_audio_writer *self, const fc_container *container, const AVCodec *codec)
{
    AVCodecContext *encoder = self->encoder = avcodec_alloc_context3(codec);
    self->frame = av_frame_alloc();
    self->packet = av_packet_alloc();
    if (!encoder || !self->frame || !self->packet)
        g_error("out of memory");
    encoder->sample_rate = FC_AUDIO_HZ;
    encoder->time_base = (AVRational){1, FC_AUDIO_HZ};
    encoder->sample_fmt = container->holds_opus ? AV_SAMPLE_FMT_S16 : AV_SAMPLE_FMT_FLTP;
    encoder->bit_rate = RATE_BPS;
    encoder->compression_level = 5;
    av_channel_layout_default(&encoder->ch_layout, FC_AUDIO_CHANNELS);
    if (fc_muxer_has_global_header(container))
        encoder->flags |= AV_CODEC_FLAG_GLOBAL_HEADER;
    AVDictionary *options = NULL;
    av_dict_set(&options, "aac_coder", "fast", 0);
    int status = avcodec_open2(encoder, codec, &options);
    av_dict_free(&options);
    return status;
}

fc_audio_writer *fc_audio_writer_new(const fc_writer_context *context, const fc_item *first,
                                     GError **error)
{
    const char *name = context->container->holds_opus ? "libopus" : "aac";
    const AVCodec *codec = avcodec_find_encoder_by_name(name);
    fc_audio_writer *self = g_new0(fc_audio_writer, 1);
    self->name = context->destination->name;
    if (!codec || open_encoder(self, context->container, codec) < 0) {
        g_set_error(error, FC_ERROR, FC_ERROR_RUNTIME,
                    "cannot write the sound of %s: libavcodec has no %s; set audio.enabled=off",
                    self->name, name);
        fc_audio_writer_free(self);
        return NULL;
    }
    g_assert(self->encoder->frame_size <= LARGEST_FRAME_SAMPLES);
    self->longest_gap =
        context->destination->is_live ? LONGEST_LIVE_GAP_SAMPLES : LONGEST_GAP_SAMPLES;
    self->ring = fc_pcm_ring_new(HELD_US);
    /* The encoder's own lead-in takes the place of the first samples, so that no packet comes
     * before the first picture, which few containers could tell. */
    self->position = fc_samples_in(first->pts_us) + self->encoder->initial_padding;
    fc_pcm_ring_reset(self->ring, self->position);
    return self;
}

void fc_audio_writer_free(fc_audio_writer *self)
{
    if (!self)
        return;
    avcodec_free_context(&self->encoder);
    av_frame_free(&self->frame);
    av_packet_free(&self->packet);
    fc_pcm_ring_free(self->ring);
    g_free(self);
}

const AVCodecContext *fc_audio_writer_codec(const fc_audio_writer *self)
{
    return self->encoder;
}

/* NULL drains the encoder. */
static bool encode(fc_audio_writer *self, fc_muxer *muxer, const AVFrame *frame, GError **error)
{
    int status = avcodec_send_frame(self->encoder, frame);
    while (status >= 0 && (status = avcodec_receive_packet(self->encoder, self->packet)) >= 0) {
        if (!fc_muxer_write_audio(muxer, self->packet, error))
            return false;
    }
    return status == AVERROR(EAGAIN) || status == AVERROR_EOF ||
           fc_fail(error, FC_ERROR_RUNTIME, "cannot code the sound of %s: %s", self->name,
                   av_err2str(status));
}

static bool encode_next(fc_audio_writer *self, fc_muxer *muxer, GError **error)
{
    AVFrame *frame = self->frame;
    int count = self->encoder->frame_size;
    fc_sample samples[LARGEST_FRAME_SAMPLES];
    float planes[FC_AUDIO_CHANNELS][LARGEST_FRAME_SAMPLES];
    fc_pcm_ring_read(self->ring, self->position, samples, count);
    frame->format = self->encoder->sample_fmt;
    frame->ch_layout = self->encoder->ch_layout;
    frame->sample_rate = FC_AUDIO_HZ;
    frame->nb_samples = count;
    frame->pts = self->position;
    frame->data[0] = (uint8_t *)samples;
    for (int c = 0; c < FC_AUDIO_CHANNELS && frame->format == AV_SAMPLE_FMT_FLTP; c++) {
        for (int i = 0; i < count; i++)
            planes[c][i] = (float)samples[i].channel[c] / -INT16_MIN;
        frame->data[c] = (uint8_t *)planes[c];
    }
    self->position += count;
    bool written = encode(self, muxer, frame, error);
    av_frame_unref(frame);
    return written;
}

static bool encode_held(fc_audio_writer *self, fc_muxer *muxer, GError **error)
{
    while (self->position + self->encoder->frame_size <= fc_pcm_ring_end(self->ring)) {
        if (!encode_next(self, muxer, error))
            return false;
    }
    return true;
}

static bool fill_gap(fc_audio_writer *self, fc_muxer *muxer, int64_t position, GError **error)
{
    if (position - self->position > self->longest_gap) {
        self->position = position;
        fc_pcm_ring_reset(self->ring, position);
    }
    while (fc_pcm_ring_end(self->ring) < position - TOLERANCE_SAMPLES) {
        fc_pcm_ring_pad(self->ring, MIN(position, fc_pcm_ring_end(self->ring) + PART_SAMPLES));
        if (!encode_held(self, muxer, error))
            return false;
    }
    return true;
}

bool fc_audio_writer_write(fc_audio_writer *self, fc_muxer *muxer, const fc_item *item,
                           GError **error)
{
    size_t size = 0;
    const fc_sample *samples = item->audio ? g_bytes_get_data(item->audio, &size) : NULL;
    int64_t count = (int64_t)(size / sizeof *samples);
    int64_t position = fc_samples_in(item->pts_us + item->audio_lead_us);
    bool written = fill_gap(self, muxer, position, error);
    for (int64_t done = 0; written && done < count; done += PART_SAMPLES) {
        fc_pcm_ring_write(self->ring, position + done, samples + done,
                          MIN(count - done, PART_SAMPLES), TOLERANCE_SAMPLES);
        written = encode_held(self, muxer, error);
    }
    return written;
}

bool fc_audio_writer_finish(fc_audio_writer *self, fc_muxer *muxer, GError **error)
{
    bool has_rest = self->position < fc_pcm_ring_end(self->ring);
    fc_pcm_ring_pad(self->ring, self->position + self->encoder->frame_size);
    return (!has_rest || encode_next(self, muxer, error)) && encode(self, muxer, NULL, error);
}
