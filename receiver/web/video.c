#include "receiver/web/video.h"

#include <libavcodec/avcodec.h>
#include <libswscale/swscale.h>

#include "common/runtime/worker.h"
#include "common/video/format.h"
#include "common/video/recolour.h"

#define MAX_SIDE 1280
/* Fine enough that the flaws on the page are the call's own. */
#define QUANTISER 2
/* A still picture is sent again this often, which is how a viewer that has left is noticed. */
#define REPEAT_SECONDS 1.0

typedef struct {
    fc_format format;
    fc_picture *picture;
    GBytes *jpeg;
} coding;

struct fc_web_video {
    struct ev_loop *loop;
    fc_broadcast *broadcast;
    fc_worker *worker;
    ev_timer repeat;
    fc_format format; /* of the latest picture */
    fc_picture *latest;
    bool wanted; /* the latest picture has yet to be coded */

    /* The worker's. */
    AVCodecContext *encoder;
    struct SwsContext *scaler;
    int64_t count;
};

static bool open_encoder(fc_web_video *video, int width, int height)
{
    if (video->encoder && video->encoder->width == width && video->encoder->height == height)
        return true;
    const AVCodec *codec = avcodec_find_encoder(AV_CODEC_ID_MJPEG);
    avcodec_free_context(&video->encoder);
    AVCodecContext *encoder = video->encoder = avcodec_alloc_context3(codec);
    encoder->width = width;
    encoder->height = height;
    encoder->pix_fmt = AV_PIX_FMT_YUVJ420P;
    encoder->time_base = (AVRational){1, FC_MAX_FPS};
    encoder->flags |= AV_CODEC_FLAG_QSCALE;
    encoder->thread_count = 1;
    AVDictionary *options = NULL;
    av_dict_set(&options, "huffman", "default", 0); /* one pass */
    if (avcodec_open2(encoder, codec, &options) < 0)
        avcodec_free_context(&video->encoder);
    av_dict_free(&options);
    return video->encoder != NULL;
}

/* To a browser, JPEG has the BT.601 matrix, the full range of levels and square pixels. */
static bool convert(fc_web_video *video, const coding *work, AVFrame *frame)
{
    g_autoptr(fc_picture) picture = fc_picture_recoloured(
        work->picture, fc_format_colour(&work->format), (fc_colour){.matrix = AVCOL_SPC_SMPTE170M});
    const fc_format shown = fc_format_squared(&work->format, MAX_SIDE);
    frame->width = shown.width;
    frame->height = shown.height;
    frame->format = AV_PIX_FMT_YUVJ420P;
    frame->quality = QUANTISER * FF_QP2LAMBDA;
    frame->pts = video->count++;
    video->scaler = sws_getCachedContext(video->scaler, picture->width, picture->height,
                                         AV_PIX_FMT_YUV420P, frame->width, frame->height,
                                         AV_PIX_FMT_YUVJ420P, SWS_BILINEAR, NULL, NULL, NULL);
    const uint8_t *const planes[4] = {picture->plane[0], picture->plane[1], picture->plane[2]};
    const int strides[4] = {(int)picture->stride[0], (int)picture->stride[1],
                            (int)picture->stride[2]};
    return video->scaler && av_frame_get_buffer(frame, 0) == 0 &&
           sws_scale(video->scaler, planes, strides, 0, picture->height, frame->data,
                     frame->linesize) > 0;
}

static void encode(void *user, void *job)
{
    fc_web_video *video = user;
    coding *work = job;
    AVFrame *frame = av_frame_alloc();
    AVPacket *packet = av_packet_alloc();
    if (convert(video, work, frame) && open_encoder(video, frame->width, frame->height) &&
        avcodec_send_frame(video->encoder, frame) == 0 &&
        avcodec_receive_packet(video->encoder, packet) == 0)
        work->jpeg = g_bytes_new(packet->data, (size_t)packet->size);
    av_packet_free(&packet);
    av_frame_free(&frame);
}

static void ask_for_latest(fc_web_video *video)
{
    video->wanted = fc_broadcast_has_viewers(video->broadcast);
    if (!video->wanted || fc_worker_pending(video->worker) > 0)
        return;
    coding *work = g_new0(coding, 1);
    work->format = video->format;
    work->picture = fc_picture_ref(video->latest);
    video->wanted = false;
    fc_worker_submit(video->worker, work);
    ev_timer_again(video->loop, &video->repeat);
}

static void on_encoded(void *user, void *job)
{
    fc_web_video *video = user;
    g_autofree coding *work = job;
    if (work->jpeg)
        fc_broadcast_send(video->broadcast, work->jpeg);
    g_bytes_unref(work->jpeg);
    fc_picture_unref(work->picture);
    if (video->wanted)
        ask_for_latest(video);
}

static void on_repeat(struct ev_loop *loop, ev_timer *timer, G_GNUC_UNUSED int events)
{
    ev_timer_stop(loop, timer);
    ask_for_latest(timer->data);
}

fc_web_video *fc_web_video_new(struct ev_loop *loop, fc_http *http)
{
    fc_web_video *video = g_new0(fc_web_video, 1);
    av_log_set_level(AV_LOG_QUIET);
    video->loop = loop;
    video->broadcast = fc_broadcast_new(http);
    video->worker = fc_worker_new(loop, &(fc_worker_hooks){"jpeg", encode, on_encoded, video});
    video->format = (fc_format){.width = 320, .height = 180};
    video->latest = fc_picture_new(video->format.width, video->format.height);
    ev_timer_init(&video->repeat, on_repeat, 0, REPEAT_SECONDS);
    video->repeat.data = video;
    return video;
}

void fc_web_video_free(fc_web_video *video)
{
    if (!video)
        return;
    video->wanted = false;
    fc_worker_free(video->worker);
    ev_timer_stop(video->loop, &video->repeat);
    avcodec_free_context(&video->encoder);
    sws_freeContext(video->scaler);
    fc_picture_unref(video->latest);
    g_free(video);
}

void fc_web_video_show(fc_web_video *video, const fc_format *format, fc_picture *picture)
{
    video->format = *format;
    fc_picture_unref(video->latest);
    video->latest = fc_picture_ref(picture);
    ask_for_latest(video);
}

void fc_web_video_serve(fc_web_video *video, fc_request *request, bool once)
{
    fc_broadcast_join(video->broadcast, request, once);
    ask_for_latest(video);
}
