#include "receiver/core/third_party_stream.h"

#include <stdlib.h>
#include <string.h>

#include "common/rtp/h264.h"
#include "common/video/h264.h"

/* Enough frames to see the shortest step between timestamps, B-frames or not. */
#define FRAMES_FOR_RATE 4
#define RATE_WAIT_US (500 * FC_MS)
#define USUAL_FPS 30

#define CLOCK_PERIOD_US FC_SECOND
#define CLOCK_STEP_US FC_MS

struct fc_third_party_stream {
    fc_sdp sdp; /* without its key */
    GQueue early;
    int64_t period_end_us, least_delay_us;
};

fc_third_party_stream *fc_third_party_new(const fc_sdp *sdp)
{
    fc_third_party_stream *stream = g_new0(fc_third_party_stream, 1);
    stream->sdp = *sdp;
    memset(stream->sdp.master, 0, sizeof stream->sdp.master);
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
    return rtp->payload_type == stream->sdp.payload_type && rtp->size > 0;
}

/* The type of the packet's first unit, where the packet starts one, with the unit's next byte. */
static int leading_unit(const fc_rtp *rtp, uint8_t *next_byte)
{
    fc_reader reader = {.data = rtp->payload, .size = rtp->size};
    uint8_t header = fc_read_u8(&reader);
    if (fc_nal_type_of(&header) == FC_STAP_A) {
        fc_read_u16(&reader);
        header = fc_read_u8(&reader);
    } else if (fc_nal_type_of(&header) == FC_FU_A) {
        header = fc_read_u8(&reader);
        header = header & FC_FU_START ? header : 0;
    }
    *next_byte = fc_read_u8(&reader);
    return fc_nal_type_of(&header);
}

void fc_third_party_tag(fc_rtp *rtp)
{
    if (rtp->has_tag)
        return;
    uint8_t next_byte;
    int type = leading_unit(rtp, &next_byte);
    bool is_slice = type == FC_NAL_SLICE || type == FC_NAL_IDR;
    /* A slice's first bit is set where it starts at macroblock 0. */
    rtp->tag = (fc_tag){.first = is_slice ? next_byte & 0x80 : type != 0,
                        .last = rtp->marker,
                        .ends_reference = rtp->marker,
                        .ref_distance = type != FC_NAL_IDR && type != FC_NAL_SPS};
    rtp->has_tag = true;
}

static void depacketize(GArray *nals, const uint8_t *payload, size_t size)
{
    fc_rtp rtp = {.size = size};
    memcpy(rtp.payload, payload, size);
    fc_h264_depacketizer depacketizer = {.nals = nals};
    fc_h264_depacketize(&depacketizer, &rtp, false, false);
    fc_h264_depacketizer_clear(&depacketizer);
}

void fc_third_party_add_parameter_sets(const fc_third_party_stream *stream, GArray *nals)
{
    g_autoptr(GArray) sets = fc_nals_new();
    depacketize(sets, stream->sdp.sets, stream->sdp.sets_size);
    for (guint i = 0; i < sets->len; i++)
        g_bytes_ref(g_array_index(sets, fc_nal, i).bytes);
    g_array_prepend_vals(nals, sets->data, sets->len);
}

static bool find_sps(const uint8_t *payload, size_t size, fc_sps *sps)
{
    g_autoptr(GArray) nals = fc_nals_new();
    depacketize(nals, payload, size);
    return fc_nals_find_sps(nals, sps);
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
        if (!find_sps(rtp->payload, rtp->size, sps))
            continue;
        drop_before(&stream->early, rtp->timestamp);
        return true;
    }
    if (find_sps(stream->sdp.sets, stream->sdp.sets_size, sps))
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

bool fc_third_party_scout(fc_third_party_stream *stream, int64_t now_us, const fc_rtp *rtp,
                          fc_session_params *params, int64_t *origin_us)
{
    if (stream->early.length && rtp_of(stream->early.head)->ssrc != rtp->ssrc)
        g_queue_clear_full(&stream->early, g_free);
    if (stream->early.length == FC_THIRD_PARTY_EARLY_PACKETS)
        g_free(g_queue_pop_head(&stream->early));
    g_queue_push_tail(&stream->early,
                      g_memdup2(&(fc_early_packet){*rtp, now_us}, sizeof(fc_early_packet)));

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
    *origin_us = first->arrived_us;
    stream->period_end_us = now_us + CLOCK_PERIOD_US;
    stream->least_delay_us = INT64_MAX;
    return true;
}

fc_early_packet *fc_third_party_take_early(fc_third_party_stream *stream)
{
    return g_queue_pop_head(&stream->early);
}

int64_t fc_third_party_follow_clock(fc_third_party_stream *stream, int64_t now_us, int64_t delay_us,
                                    int64_t deadline_us)
{
    /* A sender that has paused is met at once, and one that drifts by steps that no one sees. */
    if (delay_us > deadline_us)
        return delay_us;
    stream->least_delay_us = MIN(stream->least_delay_us, delay_us);
    if (now_us < stream->period_end_us)
        return 0;
    int64_t least_us = stream->least_delay_us;
    stream->period_end_us = now_us + CLOCK_PERIOD_US;
    stream->least_delay_us = INT64_MAX;
    return CLAMP(least_us, -CLOCK_STEP_US, CLOCK_STEP_US);
}
