#include "receiver/core/third_party_stream.h"

#include <stdlib.h>
#include <string.h>

#include "common/rtp/h264.h"
#include "common/rtp/h264_summary.h"
#include "common/video/h264.h"

/* Enough frames to see the shortest step between timestamps, B-frames or not. */
#define FRAMES_FOR_RATE 4
#define RATE_WAIT_US (500 * FC_MS)
#define USUAL_FPS 30

/* Scaled sizes are rounded to whole macroblocks. */
#define SAME_SHAPE 0.1

struct fc_third_party_stream {
    fc_sdp sdp; /* without its key */
    GQueue early;
    fc_sps sps; /* with which the call started */
};

fc_third_party_stream *fc_third_party_new(const fc_sdp *sdp)
{
    fc_third_party_stream *stream = g_new0(fc_third_party_stream, 1);
    stream->sdp = *sdp;
    stream->sdp.keys = (fc_sdes_keys){0};
    return stream;
}

void fc_third_party_free(fc_third_party_stream *stream)
{
    if (stream)
        g_queue_clear_full(&stream->early, g_free);
    g_free(stream);
}

bool fc_third_party_is_video(const fc_third_party_stream *stream, const fc_rtp *rtp)
{
    return rtp->payload_type == stream->sdp.payload_type;
}

void fc_third_party_tag(fc_rtp *rtp)
{
    if (rtp->has_tag)
        return;
    fc_h264_summary summary = fc_h264_summarise(rtp);
    rtp->tag = (fc_tag){.first = summary.may_start_frame,
                        .last = rtp->marker,
                        .ends_reference = rtp->marker,
                        .ref_distance = !summary.idr && !summary.has_sps};
    rtp->has_tag = true;
}

static void depacketize(GArray *units, const uint8_t *payload, size_t size)
{
    fc_rtp rtp = {.size = size};
    memcpy(rtp.payload, payload, size);
    fc_depacketizer depacketizer = {.units = units};
    fc_h264_depacketize(&depacketizer, &rtp, false, false);
    fc_depacketizer_clear(&depacketizer);
}

void fc_third_party_add_parameter_sets(const fc_third_party_stream *stream, GArray *units)
{
    g_autoptr(GArray) sets = fc_units_new();
    depacketize(sets, stream->sdp.sets, stream->sdp.sets_size);
    for (guint i = 0; i < sets->len; i++)
        g_bytes_ref(g_array_index(sets, fc_unit, i).bytes);
    g_array_prepend_vals(units, sets->data, sets->len);
}

static bool parse_sps(const uint8_t *payload, size_t size, fc_sps *sps)
{
    g_autoptr(GArray) units = fc_units_new();
    depacketize(units, payload, size);
    return fc_nals_find_sps(units, sps);
}

static bool find_sps(const fc_rtp *rtp, fc_sps *sps)
{
    return fc_h264_summarise(rtp).has_sps && parse_sps(rtp->payload, rtp->size, sps);
}

static const fc_rtp *rtp_of(const GList *node)
{
    return &((const fc_early_packet *)node->data)->rtp;
}

static void drop_before(GQueue *early, uint32_t timestamp)
{
    while (early->head && rtp_of(early->head)->timestamp != timestamp)
        g_free(g_queue_pop_head(early));
}

/* Drops the frames before the first whose size is known, which its own SPS or the SDP's tells. */
static bool find_start(fc_third_party_stream *stream, uint32_t newest, fc_sps *sps)
{
    for (const GList *node = stream->early.head; node; node = node->next) {
        const fc_rtp *rtp = rtp_of(node);
        if (!find_sps(rtp, sps))
            continue;
        drop_before(&stream->early, rtp->timestamp);
        return true;
    }
    if (parse_sps(stream->sdp.sets, stream->sdp.sets_size, sps))
        return true;
    drop_before(&stream->early, newest);
    return false;
}

/* Gives the number of frames seen, and the shortest step between two of them. */
static int measure_stride(const fc_third_party_stream *stream, int64_t *stride)
{
    uint32_t seen[FRAMES_FOR_RATE * 2];
    int count = 0;
    *stride = INT64_MAX;
    for (const GList *node = stream->early.head; node && count < (int)G_N_ELEMENTS(seen);
         node = node->next) {
        int64_t nearest = INT64_MAX;
        for (int i = 0; i < count; i++)
            nearest = MIN(nearest, llabs((int32_t)(rtp_of(node)->timestamp - seen[i])));
        if (nearest == 0)
            continue;
        seen[count++] = rtp_of(node)->timestamp;
        *stride = MIN(*stride, nearest);
    }
    return count;
}

static bool set_rate(fc_format *format, double fps)
{
    if (fps < 1 || fps > FC_MAX_FPS + 0.5)
        return false;
    /* Timestamps are rounded, so a rate close to a whole one, or to 1000/1001 of one, is that. */
    double whole = round(fps);
    bool is_whole = fabs(fps / whole - 1) < 0.0005;
    bool is_ntsc = !is_whole && fabs(fps * 1.001 / whole - 1) < 0.0005;
    format->fps_num = (int)(is_whole ? whole : is_ntsc ? whole * 1000 : round(fps * 100));
    format->fps_den = is_whole ? 1 : is_ntsc ? 1001 : 100;
    return true;
}

static bool find_rate(const fc_third_party_stream *stream, const fc_sps *sps, int64_t waited_us,
                      fc_format *format)
{
    if (set_rate(format, stream->sdp.fps) ||
        (sps->fps_den && set_rate(format, (double)sps->fps_num / sps->fps_den)))
        return true;
    int64_t stride;
    if (measure_stride(stream, &stride) < FRAMES_FOR_RATE && waited_us < RATE_WAIT_US)
        return false;
    return set_rate(format, (double)FC_RTP_CLOCK_HZ / (double)stride) ||
           set_rate(format, USUAL_FPS);
}

void fc_third_party_keep(fc_third_party_stream *stream, int64_t now_us, const fc_rtp *rtp)
{
    if (stream->early.length && rtp_of(stream->early.head)->ssrc != rtp->ssrc)
        g_queue_clear_full(&stream->early, g_free);
    if (stream->early.length == FC_THIRD_PARTY_EARLY_PACKETS)
        g_free(g_queue_pop_head(&stream->early));
    if (stream->early.length || rtp->size)
        g_queue_push_tail(&stream->early,
                          g_memdup2(&(fc_early_packet){*rtp, now_us}, sizeof(fc_early_packet)));
}

int64_t fc_third_party_waiting_since_us(const fc_third_party_stream *stream)
{
    const GList *head = stream->early.head;
    return head ? ((const fc_early_packet *)head->data)->arrived_us : FC_NEVER;
}

void fc_third_party_forget_before(fc_third_party_stream *stream, int64_t time_us)
{
    while (fc_third_party_waiting_since_us(stream) < time_us)
        g_free(g_queue_pop_head(&stream->early));
}

bool fc_third_party_scout(fc_third_party_stream *stream, int64_t now_us, fc_session_params *params)
{
    if (!stream->early.length)
        return false;
    const fc_rtp *rtp = rtp_of(stream->early.tail);
    fc_sps sps;
    if (!find_start(stream, rtp->timestamp, &sps))
        return false;
    const fc_early_packet *first = g_queue_peek_head(&stream->early);
    fc_format format = fc_sps_format(&sps);
    if (!find_rate(stream, &sps, now_us - first->arrived_us, &format))
        return false;
    *params = (fc_session_params){.format = format,
                                  .ssrc = rtp->ssrc,
                                  .first_sequence = first->rtp.sequence,
                                  .first_timestamp = first->rtp.timestamp,
                                  .end_frame = -1,
                                  .source_name = "a stock peer"};
    stream->sps = sps;
    return true;
}

fc_early_packet *fc_third_party_take_early(fc_third_party_stream *stream)
{
    return g_queue_pop_head(&stream->early);
}

bool fc_third_party_has_fields(const fc_third_party_stream *stream)
{
    return stream->sps.fields;
}

bool fc_third_party_outgrows(const fc_third_party_stream *stream, const fc_rtp *rtp, bool restarts)
{
    const fc_sps *old = &stream->sps;
    fc_sps sps;
    if (!find_sps(rtp, &sps))
        return false;
    if (restarts)
        return sps.width != old->width || sps.height != old->height ||
               (int64_t)sps.fps_num * old->fps_den != (int64_t)old->fps_num * sps.fps_den;
    double shape = (double)sps.width * old->height / ((double)sps.height * old->width);
    return sps.width > old->width || sps.height > old->height || fabs(shape - 1) > SAME_SHAPE;
}
