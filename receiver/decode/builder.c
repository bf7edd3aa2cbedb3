#include "receiver/decode/builder.h"

#include <math.h>

#include "common/video/reorder.h"
#include "receiver/decode/neighbours.h"

/* Frames for which motion is carried on with nothing to go by. */
#define MOST_GUESSED 4

#define NO_REF_MSE 3000.0

double fc_layer_mse(const fc_builder *builder, const fc_dpb_frame *frame, int layer)
{
    static const double typical[FC_MAX_SPATIAL_LAYERS] = {200, 70, 15};
    for (; frame; frame = fc_dpb_before(builder->dpb, frame->received.number)) {
        double mse = fc_psnr_estimator_coding_mse(builder->estimator, frame->received.number,
                                                  (fc_part)(FC_PART_BASE + layer));
        if (mse >= 0)
            return mse;
    }
    return typical[layer];
}

/* The recursion follows frames in the DPB, of which none is entered twice. */
// NOLINTBEGIN(misc-no-recursion)

/* The frame before, where it has a picture in the layer. */
static fc_dpb_frame *frame_before(const fc_builder *builder, const fc_dpb_frame *frame, int layer)
{
    fc_dpb_frame *before = fc_previous_independent(builder->dpb, frame);
    return before && fc_build(builder, before, layer) ? before : NULL;
}

/* The closest later frame that decodes without this one and has a picture in the layer. */
static fc_dpb_frame *frame_after(const fc_builder *builder, const fc_dpb_frame *frame, int layer)
{
    fc_dpb_frame *later = fc_next_independent(builder->dpb, frame, frame, layer);
    while (later && !fc_build(builder, later, layer))
        later = fc_next_independent(builder->dpb, frame, later, layer);
    return later;
}

/* The same frame in the best lower layer that has arrived. Its lack of detail counts as a flaw. */
static fc_neighbour lower_layer(const fc_builder *builder, fc_dpb_frame *frame, int layer,
                                fc_shape wanted)
{
    const fc_layer_picture *best = NULL;
    double least_mse = INFINITY;
    for (int lower = 0; lower < layer; lower++) {
        const fc_layer_picture *made =
            fc_has_layer(frame, lower) ? fc_build(builder, frame, lower) : NULL;
        double blur_mse = fc_layer_mse(builder, frame, lower) - fc_layer_mse(builder, frame, layer);
        if (made && made->flaw_mse + fmax(blur_mse, 0) < least_mse) {
            best = made;
            least_mse = made->flaw_mse + fmax(blur_mse, 0);
        }
    }
    return (fc_neighbour){.picture = best ? fc_layer_reshaped(best, wanted) : NULL,
                          .flaw_mse = least_mse,
                          .newest_frame = best ? best->newest_frame : 0};
}

static fc_surroundings surroundings_of(const fc_builder *builder, fc_dpb_frame *frame, int layer,
                                       fc_shape wanted)
{
    const fc_dpb_frame *before = frame_before(builder, frame, layer);
    fc_surroundings around = {
        .before = fc_neighbour_of(before, frame, layer, wanted),
        .ref_is_before = before && before->received.number == frame->received.ref,
        .quick = builder->quick,
    };
    if (builder->quick)
        return around;
    around.lower = lower_layer(builder, frame, layer, wanted);
    around.after = fc_neighbour_of(frame_after(builder, frame, layer), frame, layer, wanted);
    if (around.after.picture || !before)
        return around;
    around.next_motion =
        fc_next_motion(builder->dpb, builder->decoder[layer], frame, layer, wanted);
    /* A concealed picture would only give back the motion that it was made with. */
    if (before->layer[layer].kind <= FC_SHOWN_DAMAGED)
        around.earlier = fc_neighbour_of(fc_dpb_before(builder->dpb, before->received.number),
                                         before, layer, wanted);
    return around;
}

/* Completes `decoded`, and notes in `made` how that went. */
static void conceal(const fc_builder *builder, fc_dpb_frame *frame, int layer, fc_decoded *decoded,
                    fc_layer_picture *made)
{
    fc_shape wanted = {made->width, made->height, decoded->motion->columns, decoded->motion->rows};
    fc_surroundings around = surroundings_of(builder, frame, layer, wanted);
    made->flaw_mse += fc_conceal(decoded, &around);
    made->newest_frame = MAX(MAX(made->newest_frame, around.lower.newest_frame),
                             MAX(around.before.newest_frame, around.after.newest_frame));
    made->provisional = !around.after.picture && !around.next_motion && !builder->quick;
    fc_surroundings_clear(&around);
}

static void adopt(fc_layer_picture *made, fc_decoded *decoded)
{
    made->picture = g_steal_pointer(&decoded->picture);
    made->motion = g_steal_pointer(&decoded->motion);
    fc_motion_spread(made->motion);
}

static fc_layer_picture conceal_whole(const fc_builder *builder, fc_dpb_frame *frame, int layer,
                                      fc_shape wanted)
{
    fc_layer_picture made = {
        .width = wanted.width, .height = wanted.height, .kind = FC_SHOWN_CONCEALED};
    int count = wanted.columns * wanted.rows;
    g_auto(fc_decoded)
        decoded = {.picture = fc_picture_new(wanted.columns * FC_MB_SIZE, wanted.rows * FC_MB_SIZE),
                   .motion = fc_motion_new(wanted.columns, wanted.rows),
                   .state = memset(g_malloc((size_t)count), FC_MB_MISSING, (size_t)count),
                   .flawed = count};
    conceal(builder, frame, layer, &decoded, &made);
    adopt(&made, &decoded);
    return made;
}

/* For a frame of which no macroblock has arrived. */
static fc_layer_picture make_missing(const fc_builder *builder, fc_dpb_frame *frame, int layer)
{
    fc_dpb_frame *before = frame_before(builder, frame, layer);
    if (!before)
        return (fc_layer_picture){0};
    const fc_layer_picture *from = &before->layer[layer];
    bool guided = fc_has_next_motion(builder->dpb, frame, layer);
    fc_layer_picture made = *from;
    if (guided || from->guessed < MOST_GUESSED) {
        made = conceal_whole(builder, frame, layer, fc_layer_shape(from));
    } else {
        made.picture = fc_picture_ref(from->picture);
        made.motion = fc_motion_new(from->motion->columns, from->motion->rows);
        made.kind = FC_SHOWN_REPEATED;
        made.flaw_mse += from->flaw_mse / from->guessed;
    }
    made.guessed = guided ? 0 : from->guessed + 1;
    made.qp = from->qp;
    return made;
}

/* A new reference to the picture that the frame predicts from, or to the best stand-in. */
static fc_picture *ref_picture(const fc_builder *builder, fc_dpb_frame *frame, int64_t number,
                               int layer, fc_shape wanted, fc_layer_picture *made)
{
    fc_dpb_frame *ref = fc_dpb_claim(builder->dpb, number);
    const fc_layer_picture *from = ref ? fc_build(builder, ref, layer) : NULL;
    if (from && from->kind == FC_SHOWN_CLEAN && fc_layer_has_shape(from, wanted))
        return fc_picture_ref(from->picture);
    made->kind = FC_SHOWN_DAMAGED;
    for (int lower = layer - 1; !from && ref && lower >= 0; lower--)
        from = fc_build(builder, ref, lower);
    fc_dpb_frame *before = from ? NULL : frame_before(builder, frame, layer);
    from = before ? &before->layer[layer] : from;
    made->flaw_mse = from ? from->flaw_mse : NO_REF_MSE;
    if (from && !fc_layer_has_shape(from, wanted))
        made->flaw_mse += fc_layer_mse(builder, frame, 0);
    return from ? fc_layer_reshaped(from, wanted)
                : fc_picture_new(wanted.columns * FC_MB_SIZE, wanted.rows * FC_MB_SIZE);
}

/* Decodes a B picture whose earlier reference is `ref`, and adds the later one's flaws to `made`.
 */
static bool decode_b(const fc_builder *builder, fc_dpb_frame *frame, int layer,
                     const fc_picture *ref, fc_layer_picture *made, fc_decoded *decoded)
{
    enum { MOST = FC_B_LEVELS - 1 };
    fc_shape wanted = {made->width, made->height, ref->width / FC_MB_SIZE,
                       ref->height / FC_MB_SIZE};
    fc_later_ref later[MOST];
    g_autoptr(GPtrArray) pictures =
        g_ptr_array_new_with_free_func((GDestroyNotify)fc_picture_unref);
    int count = 0;
    for (fc_dpb_frame *user = frame; user && user->received.later_distance && count < MOST;) {
        int64_t number = user->received.number + user->received.later_distance;
        fc_layer_picture state = {0};
        fc_picture *picture = ref_picture(builder, user, number, layer, wanted, &state);
        g_ptr_array_add(pictures, picture);
        if (user == frame) {
            made->kind = MAX(made->kind, state.kind);
            made->flaw_mse = (made->flaw_mse + state.flaw_mse) / 2;
        }
        user = fc_dpb_find(builder->dpb, number);
        fc_later_ref *link = &later[MOST - ++count];
        *link = (fc_later_ref){.ref = picture, .picture = picture};
        if (user && user->received.ref >= 0) {
            link->slices = fc_layer_slices(user, layer);
            link->ref = ref_picture(builder, user, user->received.ref, layer, wanted, &state);
            g_ptr_array_add(pictures, (fc_picture *)link->ref);
        }
    }
    fc_slices slices = fc_layer_slices(frame, layer);
    return fc_slice_decode_b(builder->decoder[layer], &slices, ref, later + MOST - count, count,
                             decoded);
}

static double predicted_share(const fc_motion *motion)
{
    int count = motion->columns * motion->rows, predicted = 0;
    for (int i = 0; i < count; i++)
        predicted += motion->block[i].known;
    return (double)predicted / count;
}

static fc_layer_picture make(const fc_builder *builder, fc_dpb_frame *frame, int layer)
{
    fc_slices slices = fc_layer_slices(frame, layer);
    fc_slice first;
    if (!fc_slices_first(&slices, &first))
        return make_missing(builder, frame, layer);
    fc_shape wanted = {first.sps->width, first.sps->height, first.sps->columns, first.sps->rows};
    fc_layer_picture made = {.width = wanted.width,
                             .height = wanted.height,
                             .qp = first.qp,
                             .newest_frame = frame->received.number};
    g_autoptr(fc_picture) ref =
        frame->received.ref < 0
            ? NULL
            : ref_picture(builder, frame, frame->received.ref, layer, wanted, &made);
    if (!ref && !first.intra)
        return make_missing(builder, frame, layer);
    g_auto(fc_decoded) decoded = {0};
    if (!(ref && slices.later_distance
              ? decode_b(builder, frame, layer, ref, &made, &decoded)
              : fc_slice_decode(builder->decoder[layer], &slices, ref, &decoded)))
        return make_missing(builder, frame, layer);
    made.flaw_mse *= predicted_share(decoded.motion);
    if (decoded.flawed) {
        made.kind = FC_SHOWN_DAMAGED;
        conceal(builder, frame, layer, &decoded, &made);
    }
    if (first.intra && !decoded.flawed) {
        const fc_dpb_frame *before = fc_dpb_before(builder->dpb, frame->received.number);
        if (before && before->layer[layer].picture &&
            fc_layer_has_shape(&before->layer[layer], wanted)) {
            g_free(decoded.motion);
            decoded.motion = fc_motion_copy(before->layer[layer].motion);
        }
    }
    adopt(&made, &decoded);
    return made;
}

/* Making it again would make it worse where what it came from has been forgotten. */
static bool is_final(const fc_builder *builder, const fc_dpb_frame *frame)
{
    if (!frame->received.units)
        return !fc_dpb_before(builder->dpb, frame->received.number);
    return frame->received.ref >= 0 && !fc_dpb_claim(builder->dpb, frame->received.ref);
}

static bool has_stale_ref(const fc_builder *builder, const fc_dpb_frame *frame, int layer)
{
    const fc_dpb_frame *ref = fc_dpb_find(builder->dpb, frame->received.ref);
    int ahead = frame->received.later_distance;
    const fc_dpb_frame *later =
        ahead ? fc_dpb_find(builder->dpb, frame->received.number + ahead) : NULL;
    return (ref && !ref->layer[layer].current) || (later && !later->layer[layer].current);
}

const fc_layer_picture *fc_build(const fc_builder *builder, fc_dpb_frame *frame, int layer)
{
    fc_layer_picture *stored = &frame->layer[layer];
    if (stored->in_progress)
        return NULL;
    if (!stored->current && stored->picture && is_final(builder, frame))
        stored->current = true;
    if (!stored->current && !(stored->picture && builder->hurry)) {
        stored->in_progress = true;
        fc_layer_picture made = make(builder, frame, layer);
        fc_picture_unref(stored->picture);
        g_free(stored->motion);
        *stored = made;
        stored->current = !(builder->hurry && made.picture && has_stale_ref(builder, frame, layer));
    }
    return stored->picture ? stored : NULL;
}

// NOLINTEND(misc-no-recursion)

fc_layer_picture fc_build_stand_in(const fc_builder *builder, fc_dpb_frame *frame, int layer)
{
    const fc_layer_picture *own = fc_build(builder, frame, layer);
    /* An anchor would stand out from the B pictures around it, which are made from its own. */
    fc_dpb_frame *after =
        own && !frame->received.has_b_pictures ? frame_after(builder, frame, layer) : NULL;
    if (!after || after->layer[layer].flaw_mse >= own->flaw_mse)
        return (fc_layer_picture){0};
    return conceal_whole(builder, frame, layer, fc_layer_shape(own));
}
