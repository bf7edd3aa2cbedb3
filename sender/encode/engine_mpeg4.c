/* libavcodec's MPEG-4 Part 2 encoder: Simple profile, with resync markers and data partitioning. It
 * does not give its reconstruction, so each picture is decoded again. */
#include <libavutil/opt.h>
#include <math.h>

#include "common/video/mpeg4.h"
#include "common/video/mpeg4_libav.h"
#include "sender/encode/engine.h"

/* The H.264 QP that gives about the PSNR of quantiser 1. Both steps double in 6 QPs. */
#define QP_OF_FINEST 13
#define COARSEST_QUANTISER 31
#define MAX_TIME_RESOLUTION 65535

/* Up to this, modes and coefficients are chosen by rate and distortion. */
#define THOROUGH_PIXELS_PER_SECOND 28e6

/* A video packet ends with the macroblock at which its first partition passes the option "ps". This
 * is room for that macroblock, and for the unit's header. */
#define PAYLOAD_MARGIN_BYTES 50

typedef struct {
    fc_engine_setup setup;
    AVCodecContext *encoder;
    fc_mpeg4_libav *decoder;
    AVFrame *frame;
    AVPacket *packet;
    int64_t number, pts; /* of the last picture */
} mpeg4_engine;

/* The lowest of levels 4a, 5 and 6 whose macroblocks and rate hold the stream, or else 6. */
static uint32_t profile_level_id(const fc_engine_setup *setup)
{
    const fc_format *format = &setup->format;
    int macroblocks = (format->width + 15) / 16 * ((format->height + 15) / 16);
    double rate = macroblocks * fc_format_fps(format);
    if (macroblocks <= 1200 && rate <= 36000)
        return 4;
    return macroblocks <= 1620 && rate <= 40500 ? 5 : 6;
}

static void close_engine(fc_engine *self)
{
    mpeg4_engine *engine = (mpeg4_engine *)self;
    avcodec_free_context(&engine->encoder);
    fc_mpeg4_libav_free(engine->decoder);
    av_frame_free(&engine->frame);
    av_packet_free(&engine->packet);
    g_free(engine);
}

static bool is_thorough(const fc_format *format)
{
    return format->width * format->height * fc_format_fps(format) <= THOROUGH_PIXELS_PER_SECOND;
}

static bool open_encoder(mpeg4_engine *engine, GError **error)
{
    const fc_format *format = &engine->setup.format;
    const AVCodec *codec = avcodec_find_encoder_by_name("mpeg4");
    avcodec_free_context(&engine->encoder);
    AVCodecContext *encoder = engine->encoder = codec ? avcodec_alloc_context3(codec) : NULL;
    if (!encoder)
        return fc_fail(error, FC_ERROR_RUNTIME, "libavcodec has no MPEG-4 Part 2 encoder");
    encoder->width = format->width;
    encoder->height = format->height;
    encoder->pix_fmt = AV_PIX_FMT_YUV420P;
    av_reduce(&encoder->time_base.num, &encoder->time_base.den, format->fps_den, format->fps_num,
              MAX_TIME_RESOLUTION);
    av_reduce(&encoder->sample_aspect_ratio.num, &encoder->sample_aspect_ratio.den,
              MAX(format->sar_num, 1), MAX(format->sar_den, 1), UINT8_MAX);
    encoder->level = (int)profile_level_id(&engine->setup);
    encoder->thread_count = 1;
    encoder->flags |= AV_CODEC_FLAG_QSCALE | AV_CODEC_FLAG_BITEXACT | AV_CODEC_FLAG_4MV;
    encoder->idct_algo = FF_IDCT_SIMPLE;
    encoder->qmin = 1;
    encoder->qmax = COARSEST_QUANTISER;
    encoder->max_b_frames = 0;
    /* It makes no key picture of its own accord. */
    encoder->strict_std_compliance = FF_COMPLIANCE_EXPERIMENTAL;
    encoder->gop_size = INT_MAX;
    av_opt_set_int(encoder->priv_data, "sc_threshold", INT_MAX, 0);
    av_opt_set_int(encoder->priv_data, "data_partitioning", 1, 0);
    av_opt_set_int(encoder->priv_data, "ps", engine->setup.resync_bytes, 0);
    encoder->trellis = is_thorough(format);
    return avcodec_open2(encoder, codec, NULL) >= 0 ||
           fc_fail(error, FC_ERROR_RUNTIME, "libavcodec cannot code MPEG-4 pictures of %dx%d",
                   format->width, format->height);
}

static fc_engine *open_engine(const fc_engine_setup *setup, GError **error)
{
    mpeg4_engine *engine = g_new(mpeg4_engine, 1);
    *engine = (mpeg4_engine){.setup = *setup,
                             .decoder = fc_mpeg4_libav_new(),
                             .frame = av_frame_alloc(),
                             .packet = av_packet_alloc()};
    if (!engine->frame || !engine->packet)
        g_error("out of memory");
    if (open_encoder(engine, error))
        return (fc_engine *)engine;
    close_engine((fc_engine *)engine);
    return NULL;
}

static void describe_picture(mpeg4_engine *engine, const fc_engine_job *job)
{
    AVFrame *frame = engine->frame;
    frame->format = AV_PIX_FMT_YUV420P;
    frame->width = job->picture->width;
    frame->height = job->picture->height;
    for (int plane = 0; plane < 3; plane++) {
        frame->data[plane] = job->picture->plane[plane];
        frame->linesize[plane] = (int)job->picture->stride[plane];
    }
    /* Past the coarsest quantiser, the higher lambda still drops coefficients. */
    frame->quality = (int)lround(FF_QP2LAMBDA * exp2(MAX(job->qp - QP_OF_FINEST, 0) / 6.0));
    /* Each second of a pause would add a bit to the VOP header, which units repeat. */
    int64_t second = (int64_t)ceil(fc_format_fps(&engine->setup.format));
    engine->pts = job->ref_ticket < 0
                      ? job->number
                      : engine->pts + CLAMP(job->number - engine->number, 1, second);
    engine->number = job->number;
    frame->pts = engine->pts;
}

static bool encode(fc_engine *self, const fc_engine_job *job, fc_engine_output *output,
                   GError **error)
{
    mpeg4_engine *engine = (mpeg4_engine *)self;
    /* A new encoder starts with a key picture, and takes a time that has been used before. */
    if (job->ref_ticket < 0 && job->ticket > 0 && !open_encoder(engine, error))
        return false;
    av_opt_set_int(engine->encoder->priv_data, "ps",
                   CLAMP(job->payload_bytes - PAYLOAD_MARGIN_BYTES, 1, engine->setup.resync_bytes),
                   0);
    bool thorough = job->effort == 0 && is_thorough(&engine->setup.format);
    engine->encoder->mb_decision = thorough ? FF_MB_DECISION_RD : FF_MB_DECISION_SIMPLE;
    describe_picture(engine, job);
    AVPacket *packet = engine->packet;
    if (avcodec_send_frame(engine->encoder, engine->frame) < 0 ||
        avcodec_receive_packet(engine->encoder, packet) < 0 ||
        !(packet->flags & AV_PKT_FLAG_KEY) != (job->ref_ticket >= 0) ||
        !fc_mpeg4_split(packet->data, (size_t)packet->size, output->units))
        return fc_fail(error, FC_ERROR_RUNTIME, "libavcodec failed to code an MPEG-4 picture");
    g_autoptr(fc_picture) padded =
        fc_mpeg4_libav_decode(engine->decoder, packet->data, (size_t)packet->size);
    if (!padded)
        return fc_fail(error, FC_ERROR_RUNTIME, "libavcodec failed to decode its MPEG-4 picture");
    output->decoded[0] = fc_mpeg4_libav_crop(padded, job->picture->width, job->picture->height);
    return true;
}

const fc_engine_kind fc_engine_mpeg4 = {.history = 1,
                                        .min_size = 16,
                                        .profile_level_id = profile_level_id,
                                        .open = open_engine,
                                        .close = close_engine,
                                        .encode = encode};
