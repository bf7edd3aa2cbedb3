#include "common/output/muxer.h"

#include <libavformat/avformat.h>

#define BUFFER_BYTES (256 << 10)
#define TICKS_PER_SECOND 90000

#if LIBAVFORMAT_VERSION_MAJOR < 61
typedef uint8_t written_byte;
#else
typedef const uint8_t written_byte;
#endif

struct fc_muxer {
    fc_destination *destination;
    AVFormatContext *context;
    GError *failure; /* the destination's */
    bool has_header;
    int64_t origin_us, last_dts;
    AVRational audio_base;
};

static int write_bytes(void *user, written_byte *data, int size)
{
    fc_muxer *self = user;
    return !self->failure &&
                   fc_destination_write(self->destination, data, (size_t)size, &self->failure)
               ? size
               : AVERROR(EIO);
}

static int64_t seek(void *user, int64_t offset, int whence)
{
    fc_destination *destination = ((fc_muxer *)user)->destination;
    if (whence == AVSEEK_SIZE)
        return destination->size;
    return whence == SEEK_SET ? destination->position = offset : AVERROR(EINVAL);
}

/* After each call of libavformat's, so that the piece ends where a packet or a fragment does. */
static bool settle(fc_muxer *self, int status, GError **error)
{
    avio_flush(self->context->pb);
    if (self->failure) {
        g_propagate_error(error, g_error_copy(self->failure));
        return false;
    }
    return status >= 0 || fc_fail(error, FC_ERROR_RUNTIME, "cannot write %s: %s",
                                  self->destination->name, av_err2str(status));
}

bool fc_muxer_has_global_header(const fc_container *container)
{
    const AVOutputFormat *format = av_guess_format(container->muxer, NULL, NULL);
    return format && (format->flags & AVFMT_GLOBALHEADER);
}

static bool allocate(fc_muxer *self, const fc_container *container, const AVCodecContext *codec)
{
    if (avformat_alloc_output_context2(&self->context, NULL, container->muxer, NULL) < 0)
        return false;
    AVStream *stream = avformat_new_stream(self->context, NULL);
    if (!stream || avcodec_parameters_from_context(stream->codecpar, codec) < 0)
        return false;
    stream->time_base =
        container->counts_frames ? av_inv_q(codec->framerate) : (AVRational){1, TICKS_PER_SECOND};
    stream->avg_frame_rate = codec->framerate;
    stream->sample_aspect_ratio = codec->sample_aspect_ratio;
    /* Without random identifiers, the same pictures give the same file. */
    if (!self->destination->setup.real_time)
        self->context->flags |= AVFMT_FLAG_BITEXACT;

    int packet_bytes = self->destination->packet_bytes;
    int size = packet_bytes ? packet_bytes : BUFFER_BYTES;
    uint8_t *buffer = av_malloc((size_t)size);
    self->context->pb = buffer ? avio_alloc_context(buffer, size, true, self, NULL, write_bytes,
                                                    self->destination->is_file ? seek : NULL)
                               : NULL;
    if (!self->context->pb) {
        av_free(buffer);
        return false;
    }
    self->context->pb->max_packet_size = packet_bytes;
    return true;
}

static bool add_audio(fc_muxer *self, const AVCodecContext *audio)
{
    AVStream *stream = avformat_new_stream(self->context, NULL);
    if (!stream)
        return false;
    stream->time_base = self->audio_base = audio->time_base;
    return avcodec_parameters_from_context(stream->codecpar, audio) >= 0;
}

static bool write_header(fc_muxer *self, const fc_container *container, GError **error)
{
    AVDictionary *options = NULL;
    av_dict_parse_string(&options, container->options, "=", ":", 0);
    int status = avformat_write_header(self->context, &options);
    av_dict_free(&options);
    self->has_header = status >= 0;
    return settle(self, status, error);
}

fc_muxer *fc_muxer_new(const fc_container *container, fc_destination *destination,
                       const AVCodecContext *codec, const AVCodecContext *audio, GError **error)
{
    fc_muxer *self = g_new(fc_muxer, 1);
    *self = (fc_muxer){.destination = destination, .origin_us = AV_NOPTS_VALUE, .last_dts = -1};
    if (!allocate(self, container, codec) || (audio && !add_audio(self, audio)))
        g_set_error(error, FC_ERROR, FC_ERROR_RUNTIME, "cannot write %s: libavformat has no %s",
                    destination->name, container->muxer);
    else if (write_header(self, container, error))
        return self;
    fc_muxer_close(self, NULL);
    return NULL;
}

bool fc_muxer_write(fc_muxer *self, AVPacket *packet, GError **error)
{
    if (self->origin_us == AV_NOPTS_VALUE)
        self->origin_us = packet->dts;
    packet->pts -= self->origin_us;
    packet->dts -= self->origin_us;
    av_packet_rescale_ts(packet, AV_TIME_BASE_Q, self->context->streams[0]->time_base);
    self->last_dts = packet->dts = MAX(packet->dts, self->last_dts + 1);
    packet->pts = MAX(packet->pts, packet->dts);
    return settle(self, av_write_frame(self->context, packet), error);
}

bool fc_muxer_write_audio(fc_muxer *self, AVPacket *packet, GError **error)
{
    int64_t origin =
        av_rescale_q_rnd(self->origin_us, AV_TIME_BASE_Q, self->audio_base, AV_ROUND_DOWN);
    packet->dts = packet->pts -= origin;
    packet->stream_index = 1;
    av_packet_rescale_ts(packet, self->audio_base, self->context->streams[1]->time_base);
    return settle(self, av_write_frame(self->context, packet), error);
}

bool fc_muxer_flush(fc_muxer *self, GError **error)
{
    return settle(self, av_write_frame(self->context, NULL), error);
}

bool fc_muxer_close(fc_muxer *self, GError **error)
{
    if (!self)
        return true;
    bool written = !self->has_header || settle(self, av_write_trailer(self->context), error);
    AVIOContext *io = self->context ? self->context->pb : NULL;
    avformat_free_context(self->context);
    if (io)
        av_freep((void *)&io->buffer);
    avio_context_free(&io);
    g_clear_error(&self->failure);
    g_free(self);
    return written;
}

void fc_codec_set_colour(AVCodecContext *context, fc_colour colour)
{
    context->color_primaries = (enum AVColorPrimaries)fc_h273(colour.primaries);
    context->color_trc = (enum AVColorTransferCharacteristic)fc_h273(colour.transfer);
    context->colorspace = (enum AVColorSpace)fc_h273(colour.matrix);
}

AVCodecContext *fc_codec_context_new(const AVCodec *codec, const fc_format *format)
{
    av_log_set_level(AV_LOG_QUIET); /* its complaints come back as errors */
    AVCodecContext *context = avcodec_alloc_context3(codec);
    if (!context)
        g_error("out of memory");
    context->codec_type = AVMEDIA_TYPE_VIDEO;
    context->width = format->width;
    context->height = format->height;
    context->pix_fmt = AV_PIX_FMT_YUV420P;
    context->framerate = (AVRational){format->fps_num, format->fps_den};
    context->time_base = av_inv_q(context->framerate);
    context->sample_aspect_ratio = (AVRational){MAX(format->sar_num, 1), MAX(format->sar_den, 1)};
    context->color_range = AVCOL_RANGE_MPEG;
    fc_codec_set_colour(context, format->colour);
    return context;
}
