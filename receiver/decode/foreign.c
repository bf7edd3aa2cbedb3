#include "receiver/decode/foreign.h"

#include <libavutil/pixdesc.h>
#include <libavutil/video_enc_params.h>

#include "common/video/convert.h"
#include "receiver/decode/libav.h"

#define MOST_WAITING 1024
#define MOST_DECODED 18 /* H.264 reorders no more than 16 pictures */
#define TYPICAL_QP 28   /* until there is output */

typedef struct {
    int64_t number, sequence;
    bool whole, key;
    GByteArray *stream;
} waiting_frame;

typedef struct {
    int64_t number;
    bool flawed;
    AVFrame *frame;
} decoded_frame;

struct fc_foreign {
    AVCodecContext *context;
    AVFrame *newest; /* the buffer that the decoder asked for last */
    AVFrame *output;
    fc_converter *converter;
    GArray *waiting; /* in decoding order */
    GArray *decoded;
    int64_t last_sequence; /* of the frames sent to the decoder */
    int64_t last_chosen;
    int qp; /* of the last output */
    bool has_output;
    bool interlaced; /* as the last output was, or before any as the SPS allows */
    bool flawed;     /* something has been missing since the last key picture */
};

/* A picture is complete in its buffer as soon as its packet is decoded, while the decoder's output
 * holds it back for reordering, which would cost frames of delay and the last frames of a call. */
static int get_noted_buffer(AVCodecContext *context, AVFrame *frame, int flags)
{
    fc_foreign *foreign = context->opaque;
    int status = avcodec_default_get_buffer2(context, frame, flags);
    av_frame_unref(foreign->newest);
    return status < 0 ? status : av_frame_ref(foreign->newest, frame);
}

static void clear_waiting(void *frame)
{
    g_byte_array_unref(((waiting_frame *)frame)->stream);
}

static void clear_decoded(void *frame)
{
    av_frame_free(&((decoded_frame *)frame)->frame);
}

fc_foreign *fc_foreign_new(void)
{
    fc_foreign *foreign = g_new(fc_foreign, 1);
    *foreign = (fc_foreign){.context = fc_libav_new(),
                            .newest = av_frame_alloc(),
                            .output = av_frame_alloc(),
                            .converter = fc_converter_new(),
                            .waiting = g_array_new(false, false, sizeof(waiting_frame)),
                            .decoded = g_array_new(false, false, sizeof(decoded_frame)),
                            .last_sequence = INT64_MIN,
                            .last_chosen = INT64_MIN,
                            .qp = TYPICAL_QP,
                            .flawed = true};
    g_array_set_clear_func(foreign->waiting, clear_waiting);
    g_array_set_clear_func(foreign->decoded, clear_decoded);
    if (foreign->context && foreign->newest && foreign->output) {
        foreign->context->opaque = foreign;
        foreign->context->export_side_data |= AV_CODEC_EXPORT_DATA_VIDEO_ENC_PARAMS;
        foreign->context->get_buffer2 = get_noted_buffer;
        foreign->context->max_pixels = (int64_t)(FC_MAX_WIDTH + 64) * FC_MAX_HEIGHT;
        if (avcodec_open2(foreign->context, NULL, NULL) >= 0)
            return foreign;
    }
    fc_foreign_free(foreign);
    return NULL;
}

void fc_foreign_free(fc_foreign *foreign)
{
    if (!foreign)
        return;
    g_array_unref(foreign->waiting);
    g_array_unref(foreign->decoded);
    av_frame_free(&foreign->newest);
    av_frame_free(&foreign->output);
    fc_converter_free(foreign->converter);
    avcodec_free_context(&foreign->context);
    g_free(foreign);
}

/* Gives whether it is a key picture. */
static bool inspect_units(fc_foreign *foreign, const GArray *nals)
{
    bool key = false;
    for (guint i = 0; i < nals->len; i++) {
        size_t size;
        const uint8_t *data = g_bytes_get_data(g_array_index(nals, fc_nal, i).bytes, &size);
        fc_sps sps;
        if (!foreign->has_output && fc_sps_parse(data, size, &sps))
            foreign->interlaced = sps.fields;
        key |= fc_nal_type_of(data) == FC_NAL_IDR;
    }
    return key;
}

void fc_foreign_take(fc_foreign *foreign, const fc_received_frame *received)
{
    GArray *waiting = foreign->waiting;
    for (guint i = waiting->len; i--;)
        if (g_array_index(waiting, waiting_frame, i).number == received->number)
            g_array_remove_index(waiting, i);
    if (received->sequence <= foreign->last_sequence || waiting->len >= MOST_WAITING)
        return;
    waiting_frame frame = {received->number, received->sequence, received->whole[FC_PART_BASE],
                           inspect_units(foreign, received->nals), g_byte_array_new()};
    fc_nals_to_annex_b(frame.stream, received->nals);
    guint at = waiting->len;
    while (at && g_array_index(waiting, waiting_frame, at - 1).sequence > frame.sequence)
        at--;
    g_array_insert_val(waiting, at, frame);
}

static void note_output(fc_foreign *foreign, const AVFrame *output)
{
    foreign->has_output = true;
    foreign->interlaced = output->interlaced_frame;
    const AVFrameSideData *side = av_frame_get_side_data(output, AV_FRAME_DATA_VIDEO_ENC_PARAMS);
    AVVideoEncParams *coding = side ? (void *)side->data : NULL;
    if (!coding || !coding->nb_blocks)
        return;
    int64_t sum = 0;
    for (unsigned i = 0; i < coding->nb_blocks; i++)
        sum += coding->qp + av_video_enc_params_block(coding, i)->delta_qp;
    int extra_bits = av_pix_fmt_desc_get(output->format)->comp[0].depth - 8;
    foreign->qp = (int)(sum / coding->nb_blocks) - 6 * extra_bits;
}

static void decode(fc_foreign *foreign, const waiting_frame *waiting)
{
    foreign->last_sequence = waiting->sequence;
    foreign->flawed = !waiting->whole || (foreign->flawed && !waiting->key);
    fc_libav_send(foreign->context, waiting->stream, waiting->number);
    while (avcodec_receive_frame(foreign->context, foreign->output) >= 0) {
        note_output(foreign, foreign->output);
        av_frame_unref(foreign->output);
    }
    decoded_frame decoded = {waiting->number, foreign->flawed,
                             foreign->newest->buf[0] ? av_frame_clone(foreign->newest) : NULL};
    av_frame_unref(foreign->newest);
    if (!decoded.frame || av_frame_apply_cropping(decoded.frame, AV_FRAME_CROP_UNALIGNED) < 0) {
        clear_decoded(&decoded);
        return;
    }
    decoded.frame->width = MIN(decoded.frame->width, foreign->context->width);
    decoded.frame->height = MIN(decoded.frame->height, foreign->context->height);
    decoded.frame->interlaced_frame = foreign->interlaced;
    if (foreign->decoded->len == MOST_DECODED)
        g_array_remove_index(foreign->decoded, 0);
    g_array_append_val(foreign->decoded, decoded);
}

/* Decodes the frames up to `number`, and the later ones that were sent before them. */
static void decode_due(fc_foreign *foreign, int64_t number)
{
    guint count = foreign->waiting->len;
    while (count && g_array_index(foreign->waiting, waiting_frame, count - 1).number > number)
        count--;
    for (guint i = 0; i < count; i++)
        decode(foreign, &g_array_index(foreign->waiting, waiting_frame, i));
    g_array_remove_range(foreign->waiting, 0, count);
}

void fc_foreign_note_loss(fc_foreign *foreign)
{
    foreign->flawed = true;
}

fc_choice fc_foreign_choose(fc_foreign *foreign, int64_t number)
{
    decode_due(foreign, number);
    const decoded_frame *best = NULL;
    for (guint i = 0; i < foreign->decoded->len; i++) {
        const decoded_frame *decoded = &g_array_index(foreign->decoded, decoded_frame, i);
        if (decoded->number <= number && decoded->number > foreign->last_chosen) {
            best = decoded;
            foreign->last_chosen = decoded->number;
        }
    }
    fc_choice choice = {0};
    if (best)
        choice = (fc_choice){
            .picture = fc_converter_run(foreign->converter, best->frame, (fc_orientation){0}, NULL),
            .kind = best->flawed ? FC_SHOWN_DAMAGED : FC_SHOWN_CLEAN,
            .qp = foreign->qp};
    for (guint i = foreign->decoded->len; i--;)
        if (g_array_index(foreign->decoded, decoded_frame, i).number <= number)
            g_array_remove_index(foreign->decoded, i);
    return choice;
}
