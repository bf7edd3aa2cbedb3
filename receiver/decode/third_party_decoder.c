#include "receiver/decode/stream_decoder.h"

#include <libavutil/pixdesc.h>
#include <libavutil/video_enc_params.h>

#include "common/video/convert.h"
#include "common/video/interlace.h"
#include "receiver/decode/libav.h"

#define MOST_WAITING 1024
#define MOST_DECODED 18 /* H.264 reorders no more than 16 pictures */
#define TYPICAL_QP 28   /* until there is output */

typedef struct {
    int64_t number, sequence;
    double phase;
    bool whole, key, after_loss;
    GByteArray *bitstream;
} waiting_frame;

typedef struct {
    int64_t number;
    double phase;
    bool flawed;
    AVFrame *frame;
} decoded_frame;

typedef struct {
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
} decoder;

/* A picture is complete in its buffer as soon as its packet is decoded, while the decoder's output
 * holds it back for reordering, which would cost frames of delay and the last frames of a call. */
static int get_noted_buffer(AVCodecContext *context, AVFrame *frame, int flags)
{
    decoder *self = context->opaque;
    int status = avcodec_default_get_buffer2(context, frame, flags);
    av_frame_unref(self->newest);
    return status < 0 ? status : av_frame_ref(self->newest, frame);
}

static void clear_waiting(void *frame)
{
    g_byte_array_unref(((waiting_frame *)frame)->bitstream);
}

static void clear_decoded(void *frame)
{
    av_frame_free(&((decoded_frame *)frame)->frame);
}

static void destroy(void *state)
{
    decoder *self = state;
    g_array_unref(self->waiting);
    g_array_unref(self->decoded);
    av_frame_free(&self->newest);
    av_frame_free(&self->output);
    fc_converter_free(self->converter);
    avcodec_free_context(&self->context);
    g_free(self);
}

static void *create(void)
{
    decoder *self = g_new(decoder, 1);
    *self = (decoder){.context = fc_libav_new(),
                      .newest = av_frame_alloc(),
                      .output = av_frame_alloc(),
                      .converter = fc_converter_new(),
                      .waiting = g_array_new(false, false, sizeof(waiting_frame)),
                      .decoded = g_array_new(false, false, sizeof(decoded_frame)),
                      .last_sequence = INT64_MIN,
                      .last_chosen = INT64_MIN,
                      .qp = TYPICAL_QP,
                      .flawed = true};
    g_array_set_clear_func(self->waiting, clear_waiting);
    g_array_set_clear_func(self->decoded, clear_decoded);
    if (self->context && self->newest && self->output) {
        self->context->opaque = self;
        self->context->export_side_data |= AV_CODEC_EXPORT_DATA_VIDEO_ENC_PARAMS;
        self->context->get_buffer2 = get_noted_buffer;
        self->context->max_pixels = (int64_t)(FC_MAX_SIDE + 64) * FC_MAX_SHORT_SIDE;
        if (avcodec_open2(self->context, NULL, NULL) >= 0)
            return self;
    }
    destroy(self);
    return NULL;
}

/* Gives whether it is a key picture. */
static bool inspect_units(decoder *self, const GArray *units)
{
    bool key = false;
    for (guint i = 0; i < units->len; i++) {
        size_t size;
        const uint8_t *data = g_bytes_get_data(g_array_index(units, fc_unit, i).bytes, &size);
        fc_sps sps;
        if (!self->has_output && fc_sps_parse(data, size, &sps))
            self->interlaced = sps.fields;
        key |= fc_nal_type_of(data) == FC_NAL_IDR;
    }
    return key;
}

static void take(void *state, const fc_received_frame *received)
{
    decoder *self = state;
    GArray *waiting = self->waiting;
    for (guint i = waiting->len; i--;) {
        const waiting_frame *known = &g_array_index(waiting, waiting_frame, i);
        if (known->number == received->number && known->phase == received->phase)
            g_array_remove_index(waiting, i);
    }
    if (received->sequence <= self->last_sequence || waiting->len >= MOST_WAITING)
        return;
    waiting_frame frame = {.number = received->number,
                           .sequence = received->sequence,
                           .phase = received->phase,
                           .whole = received->whole[FC_PART_BASE],
                           .key = inspect_units(self, received->units),
                           .after_loss = received->after_loss,
                           .bitstream = g_byte_array_new()};
    fc_nals_to_annex_b(frame.bitstream, received->units);
    guint at = waiting->len;
    while (at && g_array_index(waiting, waiting_frame, at - 1).sequence > frame.sequence)
        at--;
    g_array_insert_val(waiting, at, frame);
}

static void note_output(decoder *self, const AVFrame *output)
{
    self->has_output = true;
    self->interlaced = fc_is_interlaced(output);
    const AVFrameSideData *side = av_frame_get_side_data(output, AV_FRAME_DATA_VIDEO_ENC_PARAMS);
    AVVideoEncParams *coding = side ? (void *)side->data : NULL;
    if (!coding || !coding->nb_blocks)
        return;
    int64_t sum = 0;
    for (unsigned i = 0; i < coding->nb_blocks; i++)
        sum += coding->qp + av_video_enc_params_block(coding, i)->delta_qp;
    int extra_bits = av_pix_fmt_desc_get(output->format)->comp[0].depth - 8;
    self->qp = (int)(sum / coding->nb_blocks) - 6 * extra_bits;
}

static void decode(decoder *self, const waiting_frame *waiting)
{
    self->last_sequence = waiting->sequence;
    self->flawed = !waiting->whole || ((self->flawed || waiting->after_loss) && !waiting->key);
    fc_libav_send(self->context, waiting->bitstream, waiting->number);
    while (avcodec_receive_frame(self->context, self->output) >= 0) {
        note_output(self, self->output);
        av_frame_unref(self->output);
    }
    decoded_frame decoded = {waiting->number, waiting->phase, self->flawed,
                             self->newest->buf[0] ? av_frame_clone(self->newest) : NULL};
    av_frame_unref(self->newest);
    if (!decoded.frame || av_frame_apply_cropping(decoded.frame, AV_FRAME_CROP_UNALIGNED) < 0) {
        clear_decoded(&decoded);
        return;
    }
    decoded.frame->width = MIN(decoded.frame->width, self->context->width);
    decoded.frame->height = MIN(decoded.frame->height, self->context->height);
    fc_set_interlaced(decoded.frame, self->interlaced);
    if (self->decoded->len == MOST_DECODED)
        g_array_remove_index(self->decoded, 0);
    g_array_append_val(self->decoded, decoded);
}

/* Decodes the frames up to `number`, and the later ones that were sent before them. */
static void decode_due(decoder *self, int64_t number)
{
    guint count = self->waiting->len;
    while (count && g_array_index(self->waiting, waiting_frame, count - 1).number > number)
        count--;
    for (guint i = 0; i < count; i++)
        decode(self, &g_array_index(self->waiting, waiting_frame, i));
    g_array_remove_range(self->waiting, 0, count);
}

static fc_shown_picture choose(void *state, const fc_playout *playout)
{
    decoder *self = state;
    int64_t number = playout->record.number;
    decode_due(self, number);
    const decoded_frame *best = NULL;
    for (guint i = 0; i < self->decoded->len; i++) {
        const decoded_frame *decoded = &g_array_index(self->decoded, decoded_frame, i);
        bool later = best && decoded->number == best->number ? decoded->phase > best->phase
                                                             : decoded->number > self->last_chosen;
        if (decoded->number <= number && later) {
            best = decoded;
            self->last_chosen = decoded->number;
        }
    }
    fc_shown_picture choice = {0};
    if (best)
        choice = (fc_shown_picture){
            .picture = fc_converter_run(self->converter, best->frame, (fc_orientation){0}, NULL),
            .kind = best->flawed ? FC_SHOWN_DAMAGED : FC_SHOWN_CLEAN,
            .qp = self->qp,
            .newest_frame = best->number};
    for (guint i = self->decoded->len; i--;)
        if (g_array_index(self->decoded, decoded_frame, i).number <= number)
            g_array_remove_index(self->decoded, i);
    return choice;
}

const fc_stream_decoder_kind fc_third_party_decoder = {create, destroy, take, choose};
