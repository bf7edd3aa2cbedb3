/* Video files, pipes and addresses, through libavformat and libavcodec, so that frames are just
 * those that FFmpeg sees. GStreamer's demuxers differ: they lose the frames of an MP4 that was cut
 * between key pictures. */
#include <libavcodec/avcodec.h>
#include <libavformat/avformat.h>

#include "common/base/redact.h"
#include "common/base/units.h"
#include "common/input/avio.h"
#include "common/input/feed.h"
#include "common/input/network.h"
#include "common/input/soundtrack.h"

#define MISSING_FRAMES_TOLERATED 2
#define ONE_THREAD_PIXELS (1280 * 720)
#define MAX_THREADS 4
/* Each frame thread holds a frame back, so what may be live gets them only above this size. */
#define LOW_DELAY_PIXELS (1920 * 1088)
/* What may be live is probed in short steps, since its frames wait meanwhile. */
#define PROBE_STEP_US (500 * FC_MS)
#define MAX_PROBE_STEPS 10
/* How far the reading goes on in search of a frame's sound. A live input waits that long. */
#define AUDIO_SEARCH_US (2 * FC_SECOND)
#define LIVE_AUDIO_SEARCH_US (500 * FC_MS)
#define MAX_AHEAD_PACKETS 512
#define MAX_AHEAD_BYTES (128 << 20)

typedef struct {
    AVIOContext *bytes;  /* of a file or a pipe */
    fc_network *network; /* of an address */
    AVFormatContext *container;
    AVStream *video;
    AVCodecContext *decoder;
    AVPacket *packet;
    AVFrame *frame;
    fc_orientation orientation;
    int64_t reached_us; /* by any stream */
    int64_t packet_end; /* the offset after the last packet */
    int end_code;       /* of the read that gave no packet; 0 before it */
    fc_soundtrack *soundtrack;
    GQueue ahead; /* video packets that the search for sound has passed */
    size_t ahead_bytes;
    int64_t latest_us; /* of the last of them */
} video_file;

static bool accepts(G_GNUC_UNUSED const char *name)
{
    return true;
}

static bool is_raw(const char *name)
{
    return av_match_ext(name, "yuv");
}

/* A raw file's size comes from the configuration, or else from its name. */
static bool describe_raw(const fc_feed *feed, AVDictionary **options, GError **error)
{
    fc_format format = feed->stated;
    g_autofree char *base = g_path_get_basename(feed->name);
    if (!format.width && !fc_feed_parse_size(base, false, &format))
        return fc_fail(error, FC_ERROR_USAGE,
                       "a raw file needs its size, as in --set input.size=352x288");
    if (!fc_check_size(format.width, format.height, error))
        return false;
    g_autofree char *size = g_strdup_printf("%dx%d", format.width, format.height);
    av_dict_set(options, "video_size", size, 0);
    return true;
}

static bool may_be_live(const fc_feed *feed)
{
    return feed->timing >= FC_TIMING_UNKNOWN && feed->options.live != FC_LIVENESS_OFF;
}

/* libavformat passes over the tag in which our own Y4M notes its colour. The header is still in the
 * stream's buffer. */
static void read_y4m_colour(const video_file *file)
{
    if (strcmp(file->container->iformat->name, "yuv4mpegpipe") != 0)
        return;
    const AVIOContext *bytes = file->bytes;
    g_autofree char *header =
        g_strndup((const char *)bytes->buffer, (size_t)(bytes->buf_ptr - bytes->buffer));
    g_auto(GStrv) parts =
        g_regex_split_simple(" XH273=(\\d\\d?),(\\d\\d?),(\\d\\d?)\\s", header, G_REGEX_RAW, 0);
    if (g_strv_length(parts) < 4)
        return;
    AVCodecParameters *coded = file->container->streams[0]->codecpar;
    coded->color_primaries = (enum AVColorPrimaries)g_ascii_strtoll(parts[1], NULL, 10);
    coded->color_trc = (enum AVColorTransferCharacteristic)g_ascii_strtoll(parts[2], NULL, 10);
    coded->color_space = (enum AVColorSpace)g_ascii_strtoll(parts[3], NULL, 10);
}

static bool open_container(fc_feed *feed, video_file *file, GError **error)
{
    if (fc_is_url(feed->name)) {
        file->network = fc_network_new(feed);
        file->container = fc_network_connect(file->network, error);
        return file->container != NULL;
    }
    file->bytes = fc_avio_open(feed->name, &feed->interrupted, error);
    if (!file->bytes)
        return false;
    feed->timing = file->bytes->seekable ? FC_TIMING_FILE : FC_TIMING_UNKNOWN;
    AVDictionary *options = NULL;
    if (is_raw(feed->name) && !describe_raw(feed, &options, error))
        return false;
    if (feed->timing != FC_TIMING_FILE)
        fc_feed_suggest_rate(feed, &options);
    /* A playlist must not make us open anything else. */
    av_dict_set(&options, "protocol_whitelist", "none", 0);
    av_dict_set(&options, "pattern_type", "none", 0);
    file->container = avformat_alloc_context();
    file->container->pb = file->bytes;
    int code =
        avformat_open_input(&file->container, feed->name,
                            is_raw(feed->name) ? av_find_input_format("rawvideo") : NULL, &options);
    av_dict_free(&options);
    if (file->bytes->error)
        return fc_fail(error, FC_ERROR_RUNTIME, "%s", av_err2str(file->bytes->error));
    if (code < 0)
        return fc_fail(error, FC_ERROR_RUNTIME,
                       "it is not a video of any known kind, or its header is missing");
    read_y4m_colour(file);
    return true;
}

static AVStream *find_video(const AVFormatContext *container)
{
    for (unsigned i = 0; i < container->nb_streams; i++) {
        AVStream *stream = container->streams[i];
        /* Cover art is no video, nor is a text file, which FFmpeg would draw. */
        if (stream->codecpar->codec_type == AVMEDIA_TYPE_VIDEO &&
            stream->codecpar->codec_id != AV_CODEC_ID_ANSI &&
            !(stream->disposition & AV_DISPOSITION_ATTACHED_PIC))
            return stream;
    }
    return NULL;
}

/* FFmpeg 6.1 moved a stream's side data into its codec parameters. */
static const int32_t *find_display_matrix(const AVStream *video)
{
#if LIBAVFORMAT_VERSION_INT >= AV_VERSION_INT(60, 15, 100)
    const AVCodecParameters *coded = video->codecpar;
    const AVPacketSideData *side = av_packet_side_data_get(
        coded->coded_side_data, coded->nb_coded_side_data, AV_PKT_DATA_DISPLAYMATRIX);
    return side ? (const int32_t *)side->data : NULL;
#else
    return (const int32_t *)av_stream_get_side_data(video, AV_PKT_DATA_DISPLAYMATRIX, NULL);
#endif
}

static fc_orientation find_orientation(const AVStream *video)
{
    const int32_t *m = find_display_matrix(video);
    if (!m)
        return (fc_orientation){0};
    bool swap = llabs(m[1]) > llabs(m[0]);
    return (fc_orientation){m[swap ? 1 : 0] < 0, m[swap ? 3 : 4] < 0, swap};
}

static bool check_size(const AVStream *video, GError **error)
{
    const AVCodecParameters *coded = video->codecpar;
    return fc_check_size(coded->width, coded->height, error);
}

static bool open_decoder(const fc_feed *feed, video_file *file, GError **error)
{
    const AVCodecParameters *coded = file->video->codecpar;
    const AVCodec *codec = avcodec_find_decoder(coded->codec_id);
    file->decoder = avcodec_alloc_context3(codec);
    file->decoder->pkt_timebase = file->video->time_base;
    file->decoder->max_pixels = 2 * FC_MAX_SIDE * FC_MAX_SHORT_SIDE;
    file->decoder->thread_count = coded->width * coded->height <= ONE_THREAD_PIXELS
                                      ? 1
                                      : (int)MIN(g_get_num_processors(), MAX_THREADS);
    if (may_be_live(feed) && coded->width * coded->height <= LOW_DELAY_PIXELS)
        file->decoder->thread_type = FF_THREAD_SLICE;
    if (!codec || avcodec_parameters_to_context(file->decoder, coded) < 0 ||
        avcodec_open2(file->decoder, codec, NULL) < 0)
        return fc_fail(error, FC_ERROR_RUNTIME, "its video (%s) cannot be decoded",
                       avcodec_get_name(coded->codec_id));
    return true;
}

static void find_rate(fc_feed *feed, const video_file *file)
{
    AVRational rate = av_guess_frame_rate(file->container, file->video, NULL);
    /* At a variable rate, the guess is the finest step between frames. */
    if (av_q2d(rate) > FC_MAX_FPS && file->video->avg_frame_rate.num > 0)
        rate = file->video->avg_frame_rate;
    if (is_raw(feed->name))
        rate = (AVRational){feed->stated.fps_num, feed->stated.fps_den};
    /* A camera's container makes its rate up, and a short probe may find none. */
    if (feed->timing == FC_TIMING_CAMERA || (may_be_live(feed) && av_q2d(rate) > FC_MAX_FPS))
        rate.num = 0;
    feed->fps_num = rate.den > 0 ? rate.num : 0;
    feed->fps_den = rate.den;
}

static bool probe(const fc_feed *feed, video_file *file, GError **error)
{
    int steps = may_be_live(feed) ? MAX_PROBE_STEPS : 1;
    if (may_be_live(feed))
        file->container->max_analyze_duration = PROBE_STEP_US;
    do {
        avformat_find_stream_info(file->container, NULL);
        file->video = find_video(file->container);
    } while (!file->video && --steps > 0);
    if (file->video)
        return true;
    if (!file->network || file->container->nb_streams > 0)
        return fc_fail(error, FC_ERROR_RUNTIME, "it holds no video");
    g_set_error_literal(error, FC_SOURCE_AWAY, 0, "it has sent no video");
    return false;
}

static bool open_file(fc_feed *feed, GError **error)
{
    video_file *file = feed->state = g_new0(video_file, 1);
    file->packet = av_packet_alloc();
    file->frame = av_frame_alloc();
    if (!open_container(feed, file, error))
        return false;
    /* Most headers give the size, so that a huge video is refused before any of it is decoded. */
    file->video = find_video(file->container);
    if (file->video && !check_size(file->video, error))
        return false;
    if (!probe(feed, file, error))
        return false;
    file->orientation = find_orientation(file->video);
    find_rate(feed, file);
    file->soundtrack = fc_soundtrack_new(file->container, &feed->refused_audio);
    feed->has_audio = file->soundtrack != NULL;
    return check_size(file->video, error) && open_decoder(feed, file, error);
}

static bool ended_early(const fc_feed *feed, const video_file *file)
{
    const AVFormatContext *container = file->container;
    if (strcmp(container->iformat->name, "yuv4mpegpipe") == 0)
        return avio_tell(container->pb) > file->packet_end;
    if (container->duration_estimation_method != AVFMT_DURATION_FROM_STREAM ||
        container->duration <= 0 || feed->fps_num <= 0)
        return false;
    double tolerance_us = 1e6 * MISSING_FRAMES_TOLERATED * feed->fps_den / feed->fps_num;
    return (double)container->duration > (double)file->reached_us + tolerance_us;
}

static void note_progress(video_file *file, const AVPacket *packet)
{
    int64_t time = packet->pts != AV_NOPTS_VALUE ? packet->pts : packet->dts;
    if (time != AV_NOPTS_VALUE) {
        int64_t end_us =
            av_rescale_q(av_sat_add64(time, packet->duration),
                         file->container->streams[packet->stream_index]->time_base, AV_TIME_BASE_Q);
        file->reached_us = MAX(file->reached_us, end_us);
    }
    file->packet_end = packet->pos + packet->size;
}

static void queue_video(video_file *file)
{
    AVPacket *packet = av_packet_clone(file->packet);
    if (!packet)
        return;
    g_queue_push_tail(&file->ahead, packet);
    file->ahead_bytes += (size_t)packet->size;
    int64_t time = packet->dts != AV_NOPTS_VALUE ? packet->dts : packet->pts;
    if (time != AV_NOPTS_VALUE)
        file->latest_us = av_rescale_q(time, file->video->time_base, AV_TIME_BASE_Q);
}

/* Puts the next packet into the queue of its stream. */
static void demultiplex(fc_feed *feed, video_file *file)
{
    int code = av_read_frame(file->container, file->packet);
    if (code < 0) {
        file->end_code = code;
        feed->cut_short |= code != AVERROR_EOF || ended_early(feed, file);
        if (file->soundtrack)
            fc_soundtrack_end(file->soundtrack);
        return;
    }
    note_progress(file, file->packet);
    feed->cut_short |= (file->packet->flags & AV_PKT_FLAG_CORRUPT) != 0;
    if (file->packet->stream_index == file->video->index && file->packet->size > 0)
        queue_video(file);
    else if (file->soundtrack)
        fc_soundtrack_add(file->soundtrack, file->packet);
    av_packet_unref(file->packet);
}

/* Gives the decoder the next packet, or tells it of the end. */
static void feed_decoder(fc_feed *feed, video_file *file)
{
    if (!file->ahead.length && !file->end_code)
        demultiplex(feed, file);
    AVPacket *packet = g_queue_pop_head(&file->ahead);
    if (packet) {
        file->ahead_bytes -= (size_t)packet->size;
        feed->cut_short |= avcodec_send_packet(file->decoder, packet) < 0;
        av_packet_free(&packet);
    } else if (file->end_code) {
        avcodec_send_packet(file->decoder, NULL);
    }
}

static void read_audio(fc_feed *feed, int64_t position, fc_sample *out, int64_t count)
{
    video_file *file = feed->state;
    int64_t until_us = fc_samples_us(position + count) +
                       (feed->timing >= FC_TIMING_STREAM ? LIVE_AUDIO_SEARCH_US : AUDIO_SEARCH_US);
    while (!fc_soundtrack_reach(file->soundtrack, position + count) && !feed->interrupted &&
           (!file->ahead.length || file->latest_us < until_us) &&
           file->ahead.length < MAX_AHEAD_PACKETS && file->ahead_bytes < MAX_AHEAD_BYTES)
        demultiplex(feed, file);
    fc_soundtrack_read(file->soundtrack, position, out, count);
}

static fc_picture *read_file(fc_feed *feed, int64_t *time_us, GError **error)
{
    video_file *file = feed->state;
    int code;
    if (file->network)
        fc_network_renew(file->network);
    while ((code = avcodec_receive_frame(file->decoder, file->frame)) < 0) {
        if (code == AVERROR_EOF || feed->interrupted) {
            if (file->network)
                fc_network_explain(file->network, file->end_code, error);
            else if (file->bytes->error)
                g_set_error(error, FC_ERROR, FC_ERROR_RUNTIME, "%s",
                            av_err2str(file->bytes->error));
            return NULL;
        }
        feed->cut_short |= code != AVERROR(EAGAIN);
        feed_decoder(feed, file);
    }
    int64_t time = file->frame->best_effort_timestamp;
    if (time != AV_NOPTS_VALUE && !is_raw(feed->name))
        *time_us = av_clip64(av_rescale_q(time, file->video->time_base, AV_TIME_BASE_Q),
                             INT64_MIN / 4, INT64_MAX / 4);
    file->frame->sample_aspect_ratio =
        av_guess_sample_aspect_ratio(file->container, file->video, file->frame);
    return fc_converter_run(feed->converter, file->frame, file->orientation, error);
}

static void close_file(fc_feed *feed)
{
    video_file *file = feed->state;
    for (AVPacket *packet; (packet = g_queue_pop_head(&file->ahead));)
        av_packet_free(&packet);
    fc_soundtrack_free(file->soundtrack);
    av_frame_free(&file->frame);
    av_packet_free(&file->packet);
    avcodec_free_context(&file->decoder);
    avformat_close_input(&file->container);
    fc_avio_free(file->bytes);
    fc_network_free(file->network);
    g_free(file);
}

const fc_feed_kind fc_feed_file = {accepts, open_file, read_file, .close = close_file,
                                   .read_audio = read_audio};
