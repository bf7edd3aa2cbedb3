#include "receiver/decode/presenter.h"

#include "common/base/units.h"
#include "common/video/fgs.h"
#include "common/video/scale.h"
#include "receiver/decode/refine.h"
#include "receiver/decode/self_test.h"
#include "receiver/decode/stream_decoder.h"
#include "receiver/quality/measures.h"

/* Healing cannot wait for ever, since the sender takes a repaired frame for a sound reference. */
#define HURRIED_HEALING_FRAMES 16

/* For our own senders. H.264 has the builder. */
static const fc_stream_decoder_kind *const stream_kinds[FC_CODEC_COUNT] = {
    [FC_CODEC_MPEG4] = &fc_mpeg4_decoder,
};

struct fc_presenter {
    fc_builder builder;

    /* Of the current call. */
    uint32_t call;
    fc_psnr_estimator *estimator;
    const fc_stream_decoder_kind *stream_kind;
    void *stream_decoder; /* NULL where the builder decodes */
    fc_picture *picture;  /* on show */
    int64_t picture_of;   /* the frame whose clean picture that is, or -1 */
    int64_t newest_frame; /* whose samples are in it; the first frame until there are any */
    int layer;
    double blind_index;
};

static bool open_decoders(fc_builder *builder, const fc_log *log, GError **error)
{
    fc_ref_passing passing =
        fc_slice_decoder_self_test(FC_REF_IN_PLACE) ? FC_REF_IN_PLACE : FC_REF_AS_PCM;
    for (int i = 0; i < FC_MAX_SPATIAL_LAYERS; i++) {
        builder->decoder[i] = fc_slice_decoder_new(passing);
        if (!builder->decoder[i])
            return fc_fail(error, FC_ERROR_RUNTIME, "libavcodec has no H.264 decoder");
    }
    if (passing == FC_REF_IN_PLACE)
        return true;
    if (!fc_slice_decoder_self_test(passing))
        return fc_fail(error, FC_ERROR_RUNTIME,
                       "libavcodec's H.264 decoder gives wrong pictures in a self-test");
    fc_log_warning(log, "this libavcodec does not share its reference pictures: falling back to "
                        "plain decoding, which takes more CPU time");
    return true;
}

fc_presenter *fc_presenter_new(const fc_log *log, GError **error)
{
    fc_presenter *presenter = g_new0(fc_presenter, 1);
    if (!open_decoders(&presenter->builder, log, error))
        g_clear_pointer(&presenter, fc_presenter_free);
    return presenter;
}

static void end_call(fc_presenter *presenter)
{
    g_clear_pointer(&presenter->builder.dpb, fc_dpb_free);
    g_clear_pointer(&presenter->estimator, fc_psnr_estimator_free);
    if (presenter->stream_decoder)
        presenter->stream_kind->destroy(g_steal_pointer(&presenter->stream_decoder));
}

void fc_presenter_free(fc_presenter *presenter)
{
    if (!presenter)
        return;
    end_call(presenter);
    for (int i = 0; i < FC_MAX_SPATIAL_LAYERS; i++)
        fc_slice_decoder_free(presenter->builder.decoder[i]);
    fc_picture_unref(presenter->picture);
    g_free(presenter);
}

static void put_on_show(fc_presenter *presenter, fc_picture *picture)
{
    fc_picture_unref(presenter->picture);
    presenter->picture = picture;
    presenter->blind_index = NAN;
}

static void start_call(fc_presenter *presenter, const fc_playout *playout)
{
    end_call(presenter);
    presenter->call = playout->call;
    presenter->builder.dpb = fc_dpb_new();
    presenter->builder.estimator = presenter->estimator = fc_psnr_estimator_new();
    presenter->stream_kind =
        playout->third_party ? &fc_third_party_decoder : stream_kinds[playout->codec];
    presenter->stream_decoder = presenter->stream_kind ? presenter->stream_kind->create() : NULL;
    presenter->picture_of = -1;
    presenter->newest_frame = playout->record.number;
    presenter->layer = 0;
    put_on_show(presenter, fc_picture_new(playout->format.width, playout->format.height));
}

static void take_frames(fc_presenter *presenter, const fc_playout *playout)
{
    for (guint i = 0; i < playout->frames->len; i++) {
        const fc_received_frame *frame = &g_array_index(playout->frames, fc_received_frame, i);
        fc_psnr_estimator_take(presenter->estimator, frame->number, frame->units);
        if (presenter->stream_decoder)
            presenter->stream_kind->take(presenter->stream_decoder, frame);
        else
            fc_dpb_take(presenter->builder.dpb, frame);
    }
}

static fc_shown_picture choose(fc_presenter *presenter, const fc_playout *playout, bool hurry)
{
    const fc_frame_record *record = &playout->record;
    if (presenter->stream_decoder)
        return presenter->stream_kind->choose(presenter->stream_decoder, playout);
    fc_builder *builder = &presenter->builder;
    const fc_concealer *concealer = fc_concealer_of((fc_concealment)playout->concealment);
    builder->hurry = hurry && record->number % HURRIED_HEALING_FRAMES;
    builder->quick = hurry || concealer->flawless_only;
    fc_dpb_frame *frame = record->fate[FC_PART_BASE] == FC_FATE_ABSENT
                              ? fc_dpb_find(builder->dpb, record->number)
                              : fc_dpb_claim(builder->dpb, record->number);
    if (!frame)
        return (fc_shown_picture){0};
    /* Every layer is kept up, so that any of them can take over. */
    for (int layer = 0; layer < FC_MAX_SPATIAL_LAYERS; layer++)
        if (fc_has_layer(frame, layer))
            fc_build(builder, frame, layer);
    return concealer->choose(builder, frame, record->temporal_level, presenter->layer);
}

static bool has_part(const GArray *units, fc_part part)
{
    for (guint i = 0; i < units->len; i++)
        if (g_array_index(units, fc_unit, i).part == part)
            return true;
    return false;
}

/* Applies the frame's FGS units, which lie over its top spatial layer. Gives how many it used. */
static int apply_fgs(const fc_presenter *presenter, fc_shown_picture *choice,
                     fc_estimate_hints *hints)
{
    const fc_received_frame *frame = &choice->frame->received;
    if (!has_part(frame->units, FC_PART_FGS1) && !has_part(frame->units, FC_PART_FGS2))
        return 0;
    for (int above = choice->layer + 1; above < FC_MAX_SPATIAL_LAYERS; above++)
        if (fc_has_layer(choice->frame, above) ||
            fc_psnr_estimator_coding_mse(presenter->estimator, frame->number, (fc_part)above) >= 0)
            return 0;
    fc_picture *refined = fc_picture_copy(choice->picture);
    fc_picture_unref(choice->picture);
    choice->picture = refined;
    int units = fc_fgs_apply(refined, frame->units);
    if (units > 0) {
        hints->part = has_part(frame->units, FC_PART_FGS2) ? FC_PART_FGS2 : FC_PART_FGS1;
        hints->exact &= frame->whole[FC_PART_FGS1] && frame->whole[hints->part];
    }
    return units;
}

/* With the frame's quality layers, of whichever kind. */
static void refine(const fc_presenter *presenter, fc_shown_picture *choice,
                   fc_estimate_hints *hints, fc_frame_record *record)
{
    fc_dpb_frame *frame = fc_dpb_find(presenter->builder.dpb, choice->frame->received.number);
    fc_refined refined =
        choice->layer == 0 ? fc_refine(&presenter->builder, frame) : (fc_refined){0};
    if (!refined.picture) {
        record->fgs_units = apply_fgs(presenter, choice, hints);
        return;
    }
    fc_picture_unref(choice->picture);
    choice->picture = refined.picture;
    hints->part = (fc_part)(FC_PART_FGS1 + refined.layers - 1);
    hints->exact &= refined.exact;
    record->snr_layers = refined.layers;
    record->snr_drift = !refined.exact;
}

/* A new reference. A picture of odd size is coded with one more column or row. */
static fc_picture *at_source_size(fc_picture *picture, const fc_format *format)
{
    bool padded = picture->width == format->width + format->width % 2 &&
                  picture->height == format->height + format->height % 2 &&
                  (format->width % 2 || format->height % 2);
    return padded ? fc_picture_cropped(picture, format->width, format->height)
                  : fc_picture_scaled(picture, format->width, format->height);
}

/* What a quantiser leaves in ordinary footage: 38 dB at QP 26, and 0.65 dB less for each step. */
static double typical_mse(int qp)
{
    return 255.0 * 255.0 / fc_from_db(38 - 0.65 * (qp - 26));
}

/* Takes the choice's picture. */
static fc_estimate_hints show(fc_presenter *presenter, fc_shown_picture choice, fc_playout *playout)
{
    fc_frame_record *record = &playout->record;
    fc_estimate_hints hints = {.exact = choice.picture && choice.kind == FC_SHOWN_CLEAN,
                               .part = (fc_part)(FC_PART_BASE + choice.layer),
                               .coding_mse = typical_mse(choice.qp),
                               .flaw_mse = choice.flaw_mse};
    bool borrowed = choice.frame && choice.kind == FC_SHOWN_CONCEALED;
    bool again = borrowed && choice.frame->received.number == presenter->picture_of;
    record->shown = choice.picture && !again ? choice.kind : FC_SHOWN_REPEATED;
    record->fgs_units = record->snr_layers = 0;
    record->snr_drift = false;
    if (record->shown != FC_SHOWN_REPEATED) {
        if (choice.frame)
            refine(presenter, &choice, &hints, record);
        put_on_show(presenter, at_source_size(choice.picture, &playout->format));
        presenter->layer = choice.layer;
        /* A picture that borrows from a later frame still stands for its own instant. */
        presenter->newest_frame = MIN(choice.newest_frame, record->number);
        presenter->picture_of =
            choice.frame && choice.kind != FC_SHOWN_DAMAGED ? choice.frame->received.number : -1;
    }
    record->stale_us = fc_format_time_us(&playout->format, record->number) -
                       fc_format_time_us(&playout->format, presenter->newest_frame);
    record->spatial_layer = presenter->layer;
    fc_picture_unref(choice.picture);
    return hints;
}

static void measure(fc_presenter *presenter, const fc_picture *reference,
                    const fc_estimate_hints *hints, bool hurry, fc_frame_record *record)
{
    const fc_picture *picture = presenter->picture;
    bool misfit =
        reference && (reference->width != picture->width || reference->height != picture->height);
    if (misfit)
        reference = NULL;
    record->mse = reference ? fc_picture_mse(picture, reference) : NAN;
    record->psnr_db = reference ? fc_psnr_db(record->mse) : NAN;
    record->ssim = reference && !hurry ? fc_ssim(picture, reference) : NAN;
    if (isnan(presenter->blind_index) && !hurry)
        presenter->blind_index = fc_blind_index(picture);
    record->blind_index = presenter->blind_index;
    fc_psnr_estimator_judge(presenter->estimator, picture, reference, hints, record);
    record->wrong_reference |= misfit;
}

fc_picture *fc_presenter_show(fc_presenter *presenter, fc_playout *playout,
                              const fc_picture *reference, bool hurry)
{
    if (!presenter->estimator || playout->call != presenter->call)
        start_call(presenter, playout);
    if (presenter->picture->width != playout->format.width ||
        presenter->picture->height != playout->format.height)
        put_on_show(presenter, at_source_size(presenter->picture, &playout->format));
    take_frames(presenter, playout);
    fc_estimate_hints hints = show(presenter, choose(presenter, playout, hurry), playout);
    measure(presenter, reference, &hints, hurry, &playout->record);
    fc_dpb_trim(presenter->builder.dpb, playout->record.number);
    return fc_picture_ref(presenter->picture);
}
