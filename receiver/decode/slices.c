/* The decoder sees the canonical bitstream of common/video/h264.h, in which each picture predicts
 * from the one before. The wanted reference picture is put in that one's place. */
#include "receiver/decode/slices.h"

#include <libavutil/motion_vector.h>

#include "receiver/decode/libav.h"

/* libavcodec does not say which macroblocks it decoded. Each gets this mark beforehand, further
 * from the edges than the deblocking filter reaches. */
static const uint8_t untouched_mark[8] = {0xff, 0x00, 0xa5, 0x13, 0xec, 0x5a, 0x01, 0xfe};
#define MARK_X 4
#define MARK_Y 8

struct fc_slice_decoder {
    fc_ref_passing passing;
    AVCodecContext *context;
    AVFrame *reference; /* empty where the bitstream has to start again */
    AVFrame *earlier;   /* the picture before that */
    GArray *last_units; /* of the reference, where it was decoded with its true motion; or NULL */
    fc_picture *in_reference; /* the flawless picture that `reference` is known to hold, or NULL */
    unsigned frame_num;
    fc_sps sps;
    GBytes *pps;
};

static uint8_t *mark_of(const AVFrame *frame, int column, int row)
{
    return frame->data[0] + (ptrdiff_t)(row * FC_MB_SIZE + MARK_Y) * frame->linesize[0] +
           (ptrdiff_t)column * FC_MB_SIZE + MARK_X;
}

static int get_marked_buffer(AVCodecContext *context, AVFrame *frame, int flags)
{
    int status = avcodec_default_get_buffer2(context, frame, flags);
    for (int row = 0; status >= 0 && row < frame->height / FC_MB_SIZE; row++)
        for (int column = 0; column < frame->width / FC_MB_SIZE; column++)
            memcpy(mark_of(frame, column, row), untouched_mark, sizeof untouched_mark);
    return status;
}

fc_slice_decoder *fc_slice_decoder_new(fc_ref_passing passing)
{
    fc_slice_decoder *decoder = g_new0(fc_slice_decoder, 1);
    decoder->passing = passing;
    decoder->reference = av_frame_alloc();
    decoder->earlier = av_frame_alloc();
    AVCodecContext *context = decoder->context = fc_libav_new();
    if (context && decoder->reference && decoder->earlier) {
        context->flags |= AV_CODEC_FLAG_LOW_DELAY;
        context->export_side_data |= AV_CODEC_EXPORT_DATA_MVS;
        context->error_concealment = 0;
        context->get_buffer2 = get_marked_buffer;
        if (avcodec_open2(context, NULL, NULL) >= 0)
            return decoder;
    }
    fc_slice_decoder_free(decoder);
    return NULL;
}

void fc_slice_decoder_free(fc_slice_decoder *decoder)
{
    if (!decoder)
        return;
    av_frame_free(&decoder->reference);
    av_frame_free(&decoder->earlier);
    g_clear_pointer(&decoder->last_units, g_array_unref);
    fc_picture_unref(decoder->in_reference);
    avcodec_free_context(&decoder->context);
    g_bytes_unref(decoder->pps);
    g_free(decoder);
}

void fc_decoded_clear(fc_decoded *decoded)
{
    fc_picture_unref(decoded->picture);
    g_free(decoded->motion);
    g_free(decoded->state);
    *decoded = (fc_decoded){0};
}

static bool parse_slice(const fc_slices *slices, guint index, bool damaged_too, fc_slice *slice)
{
    const fc_unit *nal = &g_array_index(slices->units, fc_unit, index);
    size_t size;
    const uint8_t *data = g_bytes_get_data(nal->bytes, &size);
    return nal->part == slices->part && (damaged_too || !nal->damaged) &&
           fc_slice_parse(data, size, slices->sets, slice);
}

bool fc_slices_first(const fc_slices *slices, fc_slice *first)
{
    for (int damaged_too = 0; damaged_too <= 1; damaged_too++)
        for (guint i = 0; slices->units && i < slices->units->len; i++)
            if (parse_slice(slices, i, damaged_too, first))
                return true;
    return false;
}

static fc_picture view_of(const AVFrame *frame)
{
    return (fc_picture){frame->width,
                        frame->height,
                        {frame->data[0], frame->data[1], frame->data[2]},
                        {frame->linesize[0], frame->linesize[1], frame->linesize[2]}};
}

/* Decodes one picture of the canonical bitstream, which becomes the reference. */
static bool advance(fc_slice_decoder *decoder, GByteArray *bitstream)
{
    AVFrame *frame = decoder->reference;
    av_frame_unref(decoder->earlier);
    if (fc_sps_may_reorder(&decoder->sps))
        av_frame_move_ref(decoder->earlier, frame);
    av_frame_unref(frame);
    g_clear_pointer(&decoder->last_units, g_array_unref);
    g_clear_pointer(&decoder->in_reference, fc_picture_unref);
    fc_libav_send(decoder->context, bitstream, 0);
    decoder->frame_num++;
    if (avcodec_receive_frame(decoder->context, frame) >= 0 &&
        frame->format == AV_PIX_FMT_YUV420P && frame->width == decoder->sps.columns * FC_MB_SIZE &&
        frame->height == decoder->sps.rows * FC_MB_SIZE)
        return true;
    av_frame_unref(frame);
    return false;
}

/* Whether the slice can go on with the bitstream that the decoder has. */
static bool fits(const fc_slice_decoder *decoder, const fc_parameter_sets *sets,
                 const fc_slice *slice)
{
    const fc_sps *sps = slice->sps;
    return decoder->reference->buf[0] &&
           g_bytes_equal(fc_parameter_sets_pps_unit(sets, slice->pps->id), decoder->pps) &&
           sps->columns == decoder->sps.columns && sps->rows == decoder->sps.rows &&
           sps->lossless == decoder->sps.lossless &&
           fc_sps_may_reorder(sps) == fc_sps_may_reorder(&decoder->sps);
}

static bool prepare_bitstream(fc_slice_decoder *decoder, const fc_parameter_sets *sets,
                              const fc_slice *slice)
{
    if (fits(decoder, sets, slice))
        return true;
    GBytes *pps = fc_parameter_sets_pps_unit(sets, slice->pps->id);
    const fc_sps *sps = slice->sps;
    g_bytes_unref(decoder->pps);
    decoder->pps = g_bytes_ref(pps);
    decoder->sps = *sps;
    decoder->frame_num = 0;
    avcodec_flush_buffers(decoder->context);
    av_frame_unref(decoder->reference);
    g_autoptr(GByteArray) bitstream = g_byte_array_new();
    fc_canonical_start(bitstream, sets, slice);
    return advance(decoder, bitstream);
}

static bool send_pcm(fc_slice_decoder *decoder, const fc_picture *picture, const fc_slice *slice)
{
    g_autoptr(GByteArray) bitstream = g_byte_array_new();
    fc_canonical_pcm(bitstream, picture, slice, decoder->frame_num);
    return advance(decoder, bitstream);
}

static void overwrite(AVFrame *frame, const fc_picture *picture)
{
    fc_picture view = view_of(frame);
    fc_picture_fill(&view, picture);
}

static bool pass_ref(fc_slice_decoder *decoder, const fc_picture *ref, const fc_slice *slice)
{
    if (decoder->passing == FC_REF_AS_PCM)
        return send_pcm(decoder, ref, slice);
    if (ref != decoder->in_reference)
        overwrite(decoder->reference, ref);
    return true;
}

/* A damaged slice may run on over its neighbours' macroblocks, so the sound ones go last. Marks as
 * suspect all from the start of a damaged slice to the start of the next sound one. */
static void gather_slices(GByteArray *bitstream, const fc_slices *slices, const fc_slice *first,
                          unsigned frame_num, int later_distance, uint8_t *state)
{
    enum { NO_START, DAMAGED_START, SOUND_START };
    for (int damaged = 1; damaged >= 0; damaged--) {
        for (guint i = 0; i < slices->units->len; i++) {
            const fc_unit *nal = &g_array_index(slices->units, fc_unit, i);
            fc_slice slice;
            if (nal->damaged != damaged || !parse_slice(slices, i, true, &slice) ||
                slice.pps != first->pps || slice.sps != first->sps ||
                (slice.bidirectional && !later_distance) ||
                (!slice.first_mb && bitstream->len && damaged))
                continue;
            size_t size;
            const uint8_t *data = g_bytes_get_data(nal->bytes, &size);
            g_autoptr(GByteArray) unit = g_byte_array_new();
            fc_canonical_slice(unit, data, size, &slice, frame_num, later_distance);
            /* libavcodec takes a slice at macroblock 0 for the start of another picture. */
            (slice.first_mb ? g_byte_array_append : g_byte_array_prepend)(bitstream, unit->data,
                                                                          unit->len);
            state[slice.first_mb] = damaged ? DAMAGED_START : SOUND_START;
        }
    }
    bool suspect = false;
    for (int i = 0; i < first->sps->columns * first->sps->rows; i++) {
        suspect = state[i] == NO_START ? suspect : state[i] == DAMAGED_START;
        state[i] = suspect ? FC_MB_SUSPECT : FC_MB_DECODED;
    }
}

/* Gives how many macroblocks are there. */
static int find_missing(const AVFrame *frame, fc_decoded *decoded)
{
    int columns = frame->width / FC_MB_SIZE, present = 0;
    for (int i = 0; i < columns * (frame->height / FC_MB_SIZE); i++) {
        if (!memcmp(mark_of(frame, i % columns, i / columns), untouched_mark,
                    sizeof untouched_mark))
            decoded->state[i] = FC_MB_MISSING;
        decoded->flawed += decoded->state[i] != FC_MB_DECODED;
        present += decoded->state[i] != FC_MB_MISSING;
    }
    return present;
}

/* A macroblock's velocity is the mean over its partitions, and in a B picture over both lists. */
static fc_motion *read_motion(const AVFrame *frame, const uint8_t *state, const fc_slices *slices)
{
    fc_motion *motion = fc_motion_new(frame->width / FC_MB_SIZE, frame->height / FC_MB_SIZE);
    const AVFrameSideData *side = av_frame_get_side_data(frame, AV_FRAME_DATA_MOTION_VECTORS);
    float scale = 1 / (4.0F * FC_MB_SIZE * FC_MB_SIZE * (float)MAX(slices->distance, 1));
    float later_scale =
        -1 / (4.0F * FC_MB_SIZE * FC_MB_SIZE * (float)MAX(slices->later_distance, 1));
    g_autofree int *area = g_new0(int, (unsigned)(motion->columns * motion->rows));
    for (size_t i = 0; side && i < side->size / sizeof(AVMotionVector); i++) {
        const AVMotionVector *vector = (const AVMotionVector *)side->data + i;
        int at = vector->dst_y / FC_MB_SIZE * motion->columns + vector->dst_x / FC_MB_SIZE;
        if (at < 0 || at >= motion->columns * motion->rows || state[at] != FC_MB_DECODED)
            continue;
        float share = (vector->source > 0 ? later_scale : scale) * (float)(vector->w * vector->h);
        area[at] += vector->w * vector->h;
        motion->block[at].velocity.x += share * (float)vector->motion_x;
        motion->block[at].velocity.y += share * (float)vector->motion_y;
        motion->block[at].known = true;
    }
    for (int at = 0; slices->later_distance && at < motion->columns * motion->rows; at++) {
        float share = FC_MB_SIZE * FC_MB_SIZE / (float)MAX(area[at], 1);
        motion->block[at].velocity.x *= share;
        motion->block[at].velocity.y *= share;
    }
    return motion;
}

/* With its references in place. Sets the state of each macroblock but for the missing ones. */
static bool send_slices(fc_slice_decoder *decoder, const fc_slices *slices, const fc_slice *first,
                        uint8_t **state)
{
    int later_distance = !slices->later_distance || !decoder->earlier->buf[0] ? 0
                         : decoder->passing == FC_REF_IN_PLACE                ? 1
                                                                              : 2;
    g_autoptr(GByteArray) bitstream = g_byte_array_new();
    *state = g_malloc0((size_t)first->sps->columns * (size_t)first->sps->rows);
    gather_slices(bitstream, slices, first, decoder->frame_num, later_distance, *state);
    return advance(decoder, bitstream);
}

static bool decode(fc_slice_decoder *decoder, const fc_slices *slices, const fc_slice *first,
                   fc_decoded *decoded)
{
    if (!send_slices(decoder, slices, first, &decoded->state) ||
        !find_missing(decoder->reference, decoded)) {
        fc_decoded_clear(decoded);
        return false;
    }
    fc_picture view = view_of(decoder->reference);
    decoded->picture = fc_picture_copy(&view);
    decoder->in_reference = decoded->flawed ? NULL : fc_picture_ref(decoded->picture);
    decoded->motion = read_motion(decoder->reference, decoded->state, slices);
    return true;
}

static void remember(fc_slice_decoder *decoder, const fc_slices *slices)
{
    if (decoder->passing == FC_REF_IN_PLACE && fc_sps_may_reorder(&decoder->sps))
        decoder->last_units = g_array_ref((GArray *)slices->units);
}

bool fc_slice_decode(fc_slice_decoder *decoder, const fc_slices *slices, const fc_picture *ref,
                     fc_decoded *decoded)
{
    *decoded = (fc_decoded){0};
    fc_slice first;
    if (!fc_slices_first(slices, &first) || !prepare_bitstream(decoder, slices->sets, &first) ||
        (ref && !pass_ref(decoder, ref, &first)) || !decode(decoder, slices, &first, decoded))
        return false;
    if (!slices->later_distance)
        remember(decoder, slices);
    return true;
}

/* Makes the picture the decoder's last. One without slices goes as PCM, and so has no motion. */
static bool send_later_ref(fc_slice_decoder *decoder, const fc_later_ref *later,
                           const fc_slice *user)
{
    fc_slice first;
    if (!fc_slices_first(&later->slices, &first) || !fits(decoder, later->slices.sets, &first))
        return send_pcm(decoder, later->picture, user);
    if (decoder->passing == FC_REF_AS_PCM && !send_pcm(decoder, later->ref, user))
        return false;
    g_autofree uint8_t *state = NULL;
    if (!send_slices(decoder, &later->slices, &first, &state))
        return false;
    if (decoder->passing == FC_REF_IN_PLACE)
        return true;
    fc_picture view = view_of(decoder->reference);
    return fc_picture_mse(&view, later->picture) == 0 || send_pcm(decoder, later->picture, user);
}

bool fc_slice_decode_b(fc_slice_decoder *decoder, const fc_slices *slices, const fc_picture *ref,
                       const fc_later_ref *later, int later_count, fc_decoded *decoded)
{
    *decoded = (fc_decoded){0};
    fc_slice first;
    if (!fc_slices_first(slices, &first) || !fc_sps_may_reorder(first.sps) ||
        !prepare_bitstream(decoder, slices->sets, &first))
        return false;
    const fc_later_ref *last = &later[later_count - 1];
    bool at_hand = decoder->last_units && decoder->last_units == last->slices.units;
    for (int i = 0; !at_hand && i < later_count; i++)
        if (!send_later_ref(decoder, &later[i], &first))
            return false;
    if (decoder->passing == FC_REF_IN_PLACE) {
        overwrite(decoder->earlier, ref);
        overwrite(decoder->reference, last->picture);
    } else if (!send_pcm(decoder, ref, &first)) {
        return false;
    }
    if (!decode(decoder, slices, &first, decoded))
        return false;
    remember(decoder, slices);
    return true;
}
