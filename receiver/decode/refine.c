#include "receiver/decode/refine.h"

/* Frames in a row for which a layer is carried on although none of it comes. */
#define MOST_GUESSED 32

static bool has_clean_base(const fc_dpb_frame *frame)
{
    return frame && frame->layer[0].picture && frame->layer[0].kind == FC_SHOWN_CLEAN;
}

static fc_snr_picture base_of(const fc_dpb_frame *frame)
{
    const fc_layer_picture *base = &frame->layer[0];
    return (fc_snr_picture){.picture = fc_snr_padded(base->picture, base->width, base->height)};
}

/* The reference frame, where it is still there to predict from. */
static fc_dpb_frame *usable_ref(const fc_builder *builder, const fc_dpb_frame *frame)
{
    fc_dpb_frame *ref = fc_dpb_find(builder->dpb, frame->received.ref);
    bool usable = has_clean_base(ref) && ref->layer[0].width == frame->layer[0].width &&
                  ref->layer[0].height == frame->layer[0].height;
    return usable ? ref : NULL;
}

/* What the layers of one frame share. */
typedef struct {
    fc_dpb_frame *frame, *ref;
    fc_snr_picture base, base_past;
    fc_snr_motion *motion;
} makings;

static const fc_refinement *past_of(const makings *m, int layer)
{
    return m->ref && m->ref->refinement[layer].decoded.kept.picture ? &m->ref->refinement[layer]
                                                                    : NULL;
}

/* Whether a layer of which nothing came is worth concealing. */
static bool is_missed(const fc_builder *builder, const makings *m, int layer)
{
    const fc_refinement *past = past_of(m, layer);
    double mse = fc_psnr_estimator_coding_mse(builder->estimator, m->frame->received.number,
                                              (fc_part)(FC_PART_FGS1 + layer));
    return past && past->guessed < MOST_GUESSED && !(mse < 0);
}

static fc_refinement make(const fc_builder *builder, makings *m, int layer)
{
    const fc_snr_picture *lower = layer ? &m->frame->refinement[0].decoded.kept : &m->base;
    fc_snr_references from = {.part = (fc_part)(FC_PART_FGS1 + layer), .lower = lower};
    const GArray *units = m->frame->received.units;
    fc_snr_presence presence = fc_snr_presence_of(units, from.part);
    if (!lower->picture || (presence == FC_SNR_ABSENT && !is_missed(builder, m, layer)))
        return (fc_refinement){0};
    const fc_refinement *past = past_of(m, layer);
    if (presence != FC_SNR_RESTARTS && m->ref) {
        if (!m->motion) {
            m->base_past = base_of(m->ref);
            m->motion = fc_snr_motion_between(m->base.picture, m->base_past.picture);
        }
        from.motion = m->motion;
        from.lower_past = layer && past_of(m, 0) ? &past_of(m, 0)->decoded.kept : &m->base_past;
        from.past = past ? &past->decoded.kept : NULL;
    }
    return (fc_refinement){.decoded = fc_snr_decode(&from, units, past ? &past->decoded : NULL),
                           .guessed = presence == FC_SNR_ABSENT && past ? past->guessed + 1 : 0};
}

static bool is_current(const fc_dpb_frame *frame)
{
    return frame->refinement[0].current && frame->refinement[1].current;
}

static bool restarts(const fc_dpb_frame *frame)
{
    return fc_snr_presence_of(frame->received.units, FC_PART_FGS1) == FC_SNR_RESTARTS;
}

/* The recursion follows reference frames in the DPB, whose numbers fall. */
// NOLINTNEXTLINE(misc-no-recursion)
static void update(const fc_builder *builder, fc_dpb_frame *frame)
{
    if (is_current(frame))
        return;
    makings m = {.frame = frame, .ref = usable_ref(builder, frame), .base = base_of(frame)};
    if (m.ref && !restarts(frame) && !(builder->hurry && past_of(&m, 0)))
        update(builder, m.ref);
    for (int layer = 0; layer < FC_MAX_FGS_LAYERS; layer++) {
        fc_refinement *own = &frame->refinement[layer];
        /* Making it again would make it worse where what it came from has been forgotten. */
        bool final = own->decoded.kept.picture && frame->received.ref >= 0 && !m.ref;
        if (!own->current && !final) {
            fc_snr_picture_clear(&own->decoded.kept);
            *own = make(builder, &m, layer);
        }
        own->current =
            fc_refinement_is_exact(own) || !m.ref || restarts(frame) || is_current(m.ref);
    }
    fc_snr_picture_clear(&m.base);
    fc_snr_picture_clear(&m.base_past);
    g_free(m.motion);
}

fc_refined fc_refine(const fc_builder *builder, fc_dpb_frame *frame)
{
    fc_refined refined = {0};
    if (!fc_dpb_has_snr_layers(builder->dpb) || !has_clean_base(frame))
        return refined;
    update(builder, frame);
    fc_layer_picture shown = frame->layer[0];
    shown.picture = base_of(frame).picture;
    for (; refined.layers < FC_MAX_FGS_LAYERS; refined.layers++) {
        const fc_refinement *own = &frame->refinement[refined.layers];
        if (!own->decoded.kept.picture)
            break;
        g_autoptr(fc_picture) lower = shown.picture;
        shown.picture = fc_snr_shown(&own->decoded, lower);
        refined.exact = fc_refinement_is_exact(own);
    }
    refined.picture = refined.layers ? fc_layer_picture_cropped(&shown) : NULL;
    fc_picture_unref(shown.picture);
    return refined;
}
