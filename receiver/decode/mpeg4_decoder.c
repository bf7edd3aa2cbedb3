/* Each picture predicts from the one before, so when more of an earlier frame arrives, that frame
 * and all after it are decoded again. */
#include "common/video/mpeg4.h"
#include "common/video/mpeg4_libav.h"
#include "receiver/decode/stream_decoder.h"

#define MOST_FRAMES 1024

/* Guesses at the error, for the PSNR estimate to calibrate. */
#define LOST_FRAME_MSE 60.0
#define FLAWED_TEXTURE_MSE 10.0
#define TYPICAL_QP 28

typedef struct {
    int64_t number, ref;
    GArray *units;
    bool whole; /* the first partitions are */

    /* As last decoded. */
    bool decoded;
    fc_picture *picture; /* padded, or NULL */
    int width, height;
    bool clean;
    double flaw_mse;
} stored_frame;

typedef struct {
    fc_mpeg4_libav *libav;
    GArray *frames;       /* by rising number */
    int width, height;    /* by the last headers, or 0 */
    int64_t last_decoded; /* the frame that libavcodec predicts from, or -1 */
    int64_t forgotten;    /* frames up to this one are gone */
} decoder;

static void clear_frame(void *element)
{
    stored_frame *frame = element;
    g_array_unref(frame->units);
    fc_picture_unref(frame->picture);
}

static stored_frame *frame_at(const decoder *self, guint index)
{
    return &g_array_index(self->frames, stored_frame, index);
}

static void *create(void)
{
    decoder *self = g_new(decoder, 1);
    *self = (decoder){.libav = fc_mpeg4_libav_new(),
                      .frames = g_array_new(false, false, sizeof(stored_frame)),
                      .last_decoded = -1,
                      .forgotten = -1};
    g_array_set_clear_func(self->frames, clear_frame);
    return self;
}

static void destroy(void *state)
{
    decoder *self = state;
    g_array_unref(self->frames);
    fc_mpeg4_libav_free(self->libav);
    g_free(self);
}

static void take(void *state, const fc_received_frame *received)
{
    decoder *self = state;
    guint at = self->frames->len;
    while (at && frame_at(self, at - 1)->number >= received->number)
        at--;
    bool known = at < self->frames->len && frame_at(self, at)->number == received->number;
    if (received->number <= self->forgotten || (!known && self->frames->len >= MOST_FRAMES))
        return;
    if (known)
        g_array_remove_index(self->frames, at);
    const stored_frame frame = {.number = received->number,
                                .ref = received->ref,
                                .units = fc_units_share(received->units),
                                .whole = received->whole[FC_PART_BASE]};
    g_array_insert_val(self->frames, at, frame);
    /* A clean picture owes nothing to what was missing. */
    for (at++; at < self->frames->len && !frame_at(self, at)->clean; at++)
        frame_at(self, at)->decoded = false;
}

/* Gives whether the VOP has headers to go by: its own, or those of the last key picture. */
static bool note_config(decoder *self, const GByteArray *bitstream, const fc_mpeg4_survey *survey)
{
    if (survey->has_config) {
        size_t size = fc_mpeg4_config_bytes(bitstream->data, bitstream->len);
        if (!fc_mpeg4_size(bitstream->data, size, &self->width, &self->height) ||
            !fc_size_fits(self->width, self->height))
            self->width = self->height = 0;
    }
    return self->width > 0;
}

static void decode(decoder *self, stored_frame *frame, const stored_frame *before)
{
    g_autoptr(GByteArray) bitstream = g_byte_array_new();
    fc_mpeg4_survey survey = fc_mpeg4_join(frame->units, true, bitstream);
    g_clear_pointer(&frame->picture, fc_picture_unref);
    frame->decoded = true;
    frame->clean = false;
    if (!note_config(self, bitstream, &survey) || !survey.has_vop)
        return;
    /* A key picture's holes are filled from the picture before, too. */
    bool predicts = before && (before->number == self->last_decoded ||
                               fc_mpeg4_libav_set_reference(self->libav, before->picture));
    frame->picture = fc_mpeg4_libav_decode(self->libav, bitstream->data, bitstream->len);
    frame->width = self->width;
    frame->height = self->height;
    self->last_decoded = frame->picture ? frame->number : -1;
    bool follows = survey.is_intra || (predicts && before->number == frame->ref);
    frame->clean = frame->picture && frame->whole && !survey.flawed_textures && follows &&
                   (survey.is_intra || before->clean);
    frame->flaw_mse = (before && !survey.is_intra ? before->flaw_mse : 0) +
                      (follows && frame->whole ? 0 : LOST_FRAME_MSE) +
                      FLAWED_TEXTURE_MSE * survey.flawed_textures / survey.video_packets;
}

/* Keeps the frames that may still be completed, and the picture that the first of them needs. */
static void forget(decoder *self, int64_t number)
{
    guint count = 0;
    for (guint i = 0; i < self->frames->len && frame_at(self, i)->number <= number; i++) {
        const stored_frame *frame = frame_at(self, i);
        bool settled = frame->clean || frame->number < number - FC_HEAL_FRAMES;
        if (settled && (frame->picture || !frame_at(self, count)->picture)) {
            count = i;
            self->forgotten = frame->number;
        }
    }
    g_array_remove_range(self->frames, 0, count);
    while (self->frames->len > 1 && frame_at(self, 1)->number < number - FC_HEAL_FRAMES)
        g_array_remove_index(self->frames, 1);
}

static fc_shown_picture choose(void *state, const fc_playout *playout)
{
    decoder *self = state;
    int64_t number = playout->record.number;
    const stored_frame *newest = NULL;
    bool fresh = false;
    for (guint i = 0; i < self->frames->len && frame_at(self, i)->number <= number; i++) {
        stored_frame *frame = frame_at(self, i);
        bool due = !frame->decoded;
        if (due)
            decode(self, frame, newest);
        if (frame->picture) {
            newest = frame;
            fresh = due;
        }
    }
    fc_shown_picture choice = {0};
    if (fresh && (newest->clean || !fc_concealer_of(playout->concealment)->flawless_only)) {
        bool own = newest->number == number;
        choice = (fc_shown_picture){
            .picture = fc_mpeg4_libav_crop(newest->picture, newest->width, newest->height),
            .kind = !own            ? FC_SHOWN_CONCEALED
                    : newest->clean ? FC_SHOWN_CLEAN
                                    : FC_SHOWN_DAMAGED,
            .flaw_mse = newest->flaw_mse + (own ? 0 : LOST_FRAME_MSE),
            .qp = TYPICAL_QP,
            .newest_frame = newest->number};
    }
    forget(self, number);
    return choice;
}

const fc_stream_decoder_kind fc_mpeg4_decoder = {create, destroy, take, choose};
