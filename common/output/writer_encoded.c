/* Codes the pictures as shown, for a container. The encoder holds no picture back, and starts
 * afresh with each piece. */
#include <math.h>

#include "common/output/audio_writer.h"
#include "common/output/muxer.h"
#include "common/output/writer.h"

#define FILE_KEY_INTERVAL_S 2
#define STREAM_KEY_INTERVAL_S 1 /* the longest that a viewer who joins waits for a picture */

/* In pixels a second. The call needs the CPU more than its recording does. */
#define MOST_FOR_ONE_THREAD (640.0 * 480 * 30)
#define MOST_FOR_USUAL_PRESET (1280.0 * 720 * 30)
#define THREADS 4

#define H264_WORST_CRF 51
#define VP9_WORST_CRF 63

typedef struct {
    AVCodecContext *encoder;
    AVFrame *frame;
    AVPacket *packet;
    fc_muxer *muxer;
    fc_audio_writer *audio; /* NULL where the first picture came without sound */
    int64_t frames;
} encoded_piece;

static double pixel_rate(const fc_format *format)
{
    return (double)format->width * format->height * fc_format_fps(format);
}

static AVDictionary *encoder_options(const fc_writer_context *context)
{
    AVDictionary *options = NULL;
    int crf = context->options.crf;
    if (context->container->is_vp9) {
        av_dict_parse_string(&options, "deadline=realtime:cpu-used=8:lag-in-frames=0:row-mt=1", "=",
                             ":", 0);
        av_dict_set_int(&options, "lossless", crf == 0, 0);
        av_dict_set_int(&options, "b", context->options.max_kbps * INT64_C(1000), 0);
        crf = crf * VP9_WORST_CRF / H264_WORST_CRF;
    } else {
        bool is_large = pixel_rate(&context->format) > MOST_FOR_USUAL_PRESET;
        av_dict_set(&options, "preset", is_large ? "superfast" : "veryfast", 0);
        av_dict_set(&options, "tune", "zerolatency", 0);
    }
    av_dict_set_int(&options, "crf", crf, 0);
    return options;
}

static bool open_encoder(const fc_writer_context *context, encoded_piece *self, GError **error)
{
    const char *name = context->container->is_vp9 ? "libvpx-vp9" : "libx264";
    const AVCodec *codec = avcodec_find_encoder_by_name(name);
    if (!codec)
        return fc_fail(error, FC_ERROR_RUNTIME, "cannot write %s: libavcodec has no %s",
                       context->destination->name, name);
    AVCodecContext *encoder = self->encoder = fc_codec_context_new(codec, &context->format);
    if (!context->container->is_vp9) {
        encoder->width += encoder->width % 2;
        encoder->height += encoder->height % 2;
    }
    int interval_s = context->destination->is_file ? FILE_KEY_INTERVAL_S : STREAM_KEY_INTERVAL_S;
    encoder->gop_size = (int)ceil(interval_s * fc_format_fps(&context->format));
    encoder->thread_count = pixel_rate(&context->format) > MOST_FOR_ONE_THREAD ? THREADS : 1;
    encoder->thread_type = FF_THREAD_SLICE;
    encoder->rc_max_rate = context->options.max_kbps * INT64_C(1000);
    encoder->rc_buffer_size = (int)(encoder->rc_max_rate / 2);
    if (fc_muxer_has_global_header(context->container))
        encoder->flags |= AV_CODEC_FLAG_GLOBAL_HEADER;
    AVDictionary *options = encoder_options(context);
    int status = avcodec_open2(encoder, codec, &options);
    av_dict_free(&options);
    return status >= 0 || fc_fail(error, FC_ERROR_RUNTIME, "cannot write %s: %s refuses %dx%d: %s",
                                  context->destination->name, name, encoder->width, encoder->height,
                                  av_err2str(status));
}

static bool begin(fc_writer_context *context, const fc_item *first, GError **error)
{
    encoded_piece *self = context->state = g_new0(encoded_piece, 1);
    self->frame = av_frame_alloc();
    self->packet = av_packet_alloc();
    if (!self->frame || !self->packet)
        g_error("out of memory");
    self->audio = first->audio ? fc_audio_writer_new(context, first, error) : NULL;
    if ((self->audio || !first->audio) && open_encoder(context, self, error))
        self->muxer = fc_muxer_new(context->container, context->destination, self->encoder,
                                   self->audio ? fc_audio_writer_codec(self->audio) : NULL, error);
    return self->muxer != NULL;
}

/* A new reference. H.264 has no odd sizes, so the last column or row may be repeated. */
static fc_picture *fit(const fc_writer_context *context, const fc_item *item)
{
    const AVCodecContext *encoder = ((encoded_piece *)context->state)->encoder;
    g_autoptr(fc_picture) scaled = fc_writer_fit(context, item);
    if (scaled->width == encoder->width && scaled->height == encoder->height)
        return g_steal_pointer(&scaled);
    fc_picture *padded = fc_picture_new(encoder->width, encoder->height);
    fc_picture_fill(padded, scaled);
    return padded;
}

static int send_picture(encoded_piece *self, const fc_picture *picture)
{
    AVFrame *frame = self->frame;
    frame->format = self->encoder->pix_fmt;
    frame->width = picture->width;
    frame->height = picture->height;
    frame->sample_aspect_ratio = self->encoder->sample_aspect_ratio;
    frame->color_range = self->encoder->color_range;
    frame->pts = self->frames++;
    for (int i = 0; i < 3; i++) {
        frame->data[i] = picture->plane[i];
        frame->linesize[i] = (int)picture->stride[i];
    }
    return avcodec_send_frame(self->encoder, frame);
}

static bool write_picture(fc_writer_context *context, const fc_item *item, GError **error)
{
    encoded_piece *self = context->state;
    g_autoptr(fc_picture) picture = fit(context, item);
    int status = send_picture(self, picture);
    while (status >= 0 && (status = avcodec_receive_packet(self->encoder, self->packet)) >= 0) {
        self->packet->pts = self->packet->dts = item->pts_us;
        self->packet->duration = fc_format_time_us(&item->format, 1);
        if (!fc_muxer_write(self->muxer, self->packet, error))
            return false;
    }
    if (status != AVERROR(EAGAIN))
        return fc_fail(error, FC_ERROR_RUNTIME, "cannot code %s: %s", context->destination->name,
                       av_err2str(status));
    return !self->audio || fc_audio_writer_write(self->audio, self->muxer, item, error);
}

static bool flush(fc_writer_context *context, GError **error)
{
    return fc_muxer_flush(((encoded_piece *)context->state)->muxer, error);
}

static bool end(fc_writer_context *context, GError **error)
{
    g_autofree encoded_piece *self = g_steal_pointer(&context->state);
    bool written =
        !self->audio || !self->muxer || fc_audio_writer_finish(self->audio, self->muxer, error);
    fc_audio_writer_free(self->audio);
    avcodec_free_context(&self->encoder);
    av_frame_free(&self->frame);
    av_packet_free(&self->packet);
    return fc_muxer_close(self->muxer, written ? error : NULL) && written;
}

const fc_writer_kind fc_write_encoded = {write_picture, begin, flush, end};
