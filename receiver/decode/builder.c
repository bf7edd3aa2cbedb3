#include "receiver/decode/builder.h"

#include <math.h>

#include "common/video/scale.h"

/* In source frames: how far ahead a frame still helps to conceal, and for how long motion is
 * carried on with nothing to go by. */
#define AFTER_REACH 8
#define NEXT_REACH 3
#define MOST_GUESSED 4

#define NO_PARENT_MSE 3000.0

static fc_slices slices_of(const fc_stored_frame *frame, int layer)
{
    return (fc_slices){.nals = frame->received.nals,
                       .part = (fc_part)(FC_PART_BASE + layer),
                       .sets = frame->sets,
                       .use_damaged = 1,
                       .distance = frame->received.number - frame->received.parent};
}

bool fc_has_layer(const fc_stored_frame *frame, int layer)
{
    fc_slices slices = slices_of(frame, layer);
    fc_slice first;
    return fc_slices_first(&slices, &first);
}

bool fc_is_complete_from(const fc_builder *builder, const fc_stored_frame *frame, int layer,
                         int64_t first)
{
    while (frame && frame->received.whole[FC_PART_BASE + layer] && fc_has_layer(frame, layer)) {
        if (frame->received.parent < MAX(first, 0))
            return true;
        frame = fc_history_find(builder->history, frame->received.parent);
    }
    return false;
}

double fc_layer_mse(const fc_builder *builder, const fc_stored_frame *frame, int layer)
{
    static const double typical[FC_MAX_SPATIAL_LAYERS] = {200, 70, 15};
    for (; frame; frame = fc_history_before(builder->history, frame->received.number)) {
        double mse = fc_estimator_coding_mse(builder->estimator, frame->received.number,
                                             (fc_part)(FC_PART_BASE + layer));
        if (mse >= 0)
            return mse;
    }
    return typical[layer];
}

fc_picture *fc_layer_picture_cropped(const fc_layer_picture *layer)
{
    if (layer->width == layer->picture->width && layer->height == layer->picture->height)
        return fc_picture_ref(layer->picture);
    fc_picture *cropped = fc_picture_new(layer->width, layer->height);
    fc_picture_fill(cropped, layer->picture);
    return cropped;
}

/* The size that a picture is made at. */
typedef struct {
    int width, height, columns, rows;
} shape;

static shape shape_of(const fc_layer_picture *layer)
{
    return (shape){layer->width, layer->height, layer->motion->columns, layer->motion->rows};
}

static bool has_shape(const fc_layer_picture *layer, shape wanted)
{
    shape own = shape_of(layer);
    return !memcmp(&own, &wanted, sizeof own);
}

/* A new reference to the picture at that size. */
static fc_picture *reshaped(const fc_layer_picture *layer, shape wanted)
{
    if (has_shape(layer, wanted))
        return fc_picture_ref(layer->picture);
    g_autoptr(fc_picture) cropped = fc_layer_picture_cropped(layer);
    g_autoptr(fc_picture) scaled = fc_picture_scaled(cropped, wanted.width, wanted.height);
    fc_picture *padded = fc_picture_new(wanted.columns * FC_MB_SIZE, wanted.rows * FC_MB_SIZE);
    fc_picture_fill(padded, scaled);
    return padded;
}

static int distance_between(const fc_stored_frame *earlier, const fc_stored_frame *later)
{
    return (int)MIN(later->received.number - earlier->received.number, AFTER_REACH);
}

/* The recursion follows frames in the history, of which none is entered twice. */
// NOLINTBEGIN(misc-no-recursion)

/* The closest earlier frame that has a picture in the layer. */
static fc_stored_frame *find_before(const fc_builder *builder, fc_stored_frame *frame, int layer)
{
    fc_stored_frame *before = fc_history_before(builder->history, frame->received.number);
    return before && fc_build(builder, before, layer) ? before : NULL;
}

/* The closest later frame that decodes without this one. */
static fc_stored_frame *find_after(const fc_builder *builder, fc_stored_frame *frame, int layer)
{
    int64_t number = frame->received.number;
    for (fc_stored_frame *after = frame;
         (after = fc_history_after(builder->history, after->received.number)) &&
         after->received.number - number <= AFTER_REACH;) {
        const fc_stored_frame *ancestor = after;
        while (ancestor && ancestor->received.parent >= number)
            ancestor = fc_history_find(builder->history, ancestor->received.parent);
        if (ancestor != frame && fc_is_complete_from(builder, after, layer, number) &&
            fc_build(builder, after, layer))
            return after;
    }
    return NULL;
}

/* Motion vectors decode without the pictures that they point into. */
static fc_motion *next_motion(const fc_builder *builder, const fc_stored_frame *frame, int layer,
                              shape wanted)
{
    for (const fc_stored_frame *next = frame;
         (next = fc_history_after(builder->history, next->received.number)) &&
         next->received.number - frame->received.number <= NEXT_REACH;) {
        fc_slices slices = slices_of(next, layer);
        g_auto(fc_decoded) decoded = {0};
        if (next->received.parent >= 0 &&
            fc_slice_decode(builder->decoder[layer], &slices, NULL, &decoded) &&
            decoded.motion->columns == wanted.columns && decoded.motion->rows == wanted.rows) {
            fc_motion_spread(decoded.motion);
            return g_steal_pointer(&decoded.motion);
        }
    }
    return NULL;
}

/* The same frame in the best lower layer that has arrived. */
static fc_picture *find_lower(const fc_builder *builder, fc_stored_frame *frame, int layer,
                              shape wanted, double *flaw_mse)
{
    const fc_layer_picture *best = NULL;
    for (int lower = 0; lower < layer; lower++) {
        const fc_layer_picture *made =
            fc_has_layer(frame, lower) ? fc_build(builder, frame, lower) : NULL;
        if (!made)
            continue;
        double flaw =
            made->flaw_mse +
            fmax(fc_layer_mse(builder, frame, lower) - fc_layer_mse(builder, frame, layer), 0);
        if (!best || flaw < *flaw_mse) {
            best = made;
            *flaw_mse = flaw;
        }
    }
    return best ? reshaped(best, wanted) : NULL;
}

/* Completes `decoded`, and notes in `made` how that went. */
static void conceal(const fc_builder *builder, fc_stored_frame *frame, int layer,
                    fc_decoded *decoded, fc_layer_picture *made)
{
    shape wanted = {made->width, made->height, decoded->motion->columns, decoded->motion->rows};
    fc_surroundings around = {.quick = builder->quick};
    g_autoptr(fc_motion) still = fc_motion_new(wanted.columns, wanted.rows);

    fc_stored_frame *before = find_before(builder, frame, layer);
    g_autoptr(fc_picture) earlier = before ? reshaped(&before->layer[layer], wanted) : NULL;
    if (before) {
        const fc_layer_picture *from = &before->layer[layer];
        around.before = (fc_neighbour){earlier, has_shape(from, wanted) ? from->motion : still,
                                       distance_between(before, frame), from->flaw_mse};
    }
    fc_stored_frame *after = builder->quick ? NULL : find_after(builder, frame, layer);
    g_autoptr(fc_picture) later = after ? reshaped(&after->layer[layer], wanted) : NULL;
    if (after) {
        const fc_layer_picture *from = &after->layer[layer];
        around.after = (fc_neighbour){later, has_shape(from, wanted) ? from->motion : still,
                                      distance_between(frame, after), from->flaw_mse};
    }
    g_autoptr(fc_motion) next =
        after || builder->quick ? NULL : next_motion(builder, frame, layer, wanted);
    around.next.motion = next;
    g_autoptr(fc_picture) lower = find_lower(builder, frame, layer, wanted, &around.lower.flaw_mse);
    around.lower.picture = lower;

    made->flaw_mse += fc_conceal(decoded, &around);
    made->provisional = !after && !next && !builder->quick;
}

static void adopt(fc_layer_picture *made, fc_decoded *decoded)
{
    made->picture = g_steal_pointer(&decoded->picture);
    made->motion = g_steal_pointer(&decoded->motion);
    fc_motion_spread(made->motion);
}

static fc_layer_picture conceal_whole(const fc_builder *builder, fc_stored_frame *frame, int layer,
                                      shape wanted)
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

static bool has_later_frame(const fc_builder *builder, const fc_stored_frame *frame, int layer)
{
    for (const fc_stored_frame *later = frame;
         (later = fc_history_after(builder->history, later->received.number)) &&
         later->received.number - frame->received.number <= NEXT_REACH;)
        if (fc_has_layer(later, layer))
            return true;
    return false;
}

/* For a frame of which no macroblock has arrived. */
static fc_layer_picture make_missing(const fc_builder *builder, fc_stored_frame *frame, int layer)
{
    fc_stored_frame *before = find_before(builder, frame, layer);
    if (!before)
        return (fc_layer_picture){0};
    const fc_layer_picture *from = &before->layer[layer];
    bool guided = has_later_frame(builder, frame, layer);
    fc_layer_picture made = *from;
    if (guided || from->guessed < MOST_GUESSED) {
        made = conceal_whole(builder, frame, layer, shape_of(from));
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
static fc_picture *parent_picture(const fc_builder *builder, fc_stored_frame *frame, int layer,
                                  shape wanted, fc_layer_picture *made)
{
    fc_stored_frame *parent = fc_history_claim(builder->history, frame->received.parent);
    const fc_layer_picture *from = parent ? fc_build(builder, parent, layer) : NULL;
    if (from && from->kind == FC_SHOWN_CLEAN && has_shape(from, wanted))
        return fc_picture_ref(from->picture);
    made->kind = FC_SHOWN_DAMAGED;
    for (int lower = layer - 1; !from && parent && lower >= 0; lower--)
        from = fc_build(builder, parent, lower);
    fc_stored_frame *before = from ? NULL : find_before(builder, frame, layer);
    from = before ? &before->layer[layer] : from;
    made->flaw_mse = from ? from->flaw_mse : NO_PARENT_MSE;
    if (from && !has_shape(from, wanted))
        made->flaw_mse += fc_layer_mse(builder, frame, 0);
    return from ? reshaped(from, wanted)
                : fc_picture_new(wanted.columns * FC_MB_SIZE, wanted.rows * FC_MB_SIZE);
}

static double predicted_share(const fc_motion *motion)
{
    int count = motion->columns * motion->rows, predicted = 0;
    for (int i = 0; i < count; i++)
        predicted += motion->block[i].known;
    return (double)predicted / count;
}

static fc_layer_picture make(const fc_builder *builder, fc_stored_frame *frame, int layer)
{
    fc_slices slices = slices_of(frame, layer);
    fc_slice first;
    if (!fc_slices_first(&slices, &first))
        return make_missing(builder, frame, layer);
    shape wanted = {first.sps->width, first.sps->height, first.sps->columns, first.sps->rows};
    fc_layer_picture made = {.width = wanted.width, .height = wanted.height, .qp = first.qp};
    g_autoptr(fc_picture) parent =
        frame->received.parent < 0 ? NULL : parent_picture(builder, frame, layer, wanted, &made);
    if (!parent && !first.intra)
        return make_missing(builder, frame, layer);
    g_auto(fc_decoded) decoded = {0};
    if (!fc_slice_decode(builder->decoder[layer], &slices, parent, &decoded))
        return make_missing(builder, frame, layer);
    made.flaw_mse *= predicted_share(decoded.motion);
    if (decoded.flawed) {
        made.kind = FC_SHOWN_DAMAGED;
        conceal(builder, frame, layer, &decoded, &made);
    }
    if (first.intra && !decoded.flawed) {
        const fc_stored_frame *before = fc_history_before(builder->history, frame->received.number);
        if (before && before->layer[layer].picture && has_shape(&before->layer[layer], wanted)) {
            g_free(decoded.motion);
            decoded.motion = fc_motion_copy(before->layer[layer].motion);
        }
    }
    adopt(&made, &decoded);
    return made;
}

/* Making it again would make it worse where what it came from has been forgotten. */
static bool is_final(const fc_builder *builder, const fc_stored_frame *frame)
{
    if (!frame->received.nals)
        return !fc_history_before(builder->history, frame->received.number);
    return frame->received.parent >= 0 &&
           !fc_history_claim(builder->history, frame->received.parent);
}

static bool has_stale_parent(const fc_builder *builder, const fc_stored_frame *frame, int layer)
{
    const fc_stored_frame *parent = fc_history_find(builder->history, frame->received.parent);
    return parent && !parent->layer[layer].current;
}

const fc_layer_picture *fc_build(const fc_builder *builder, fc_stored_frame *frame, int layer)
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
        stored->current =
            !(builder->hurry && made.picture && has_stale_parent(builder, frame, layer));
    }
    return stored->picture ? stored : NULL;
}

// NOLINTEND(misc-no-recursion)

fc_layer_picture fc_build_stand_in(const fc_builder *builder, fc_stored_frame *frame, int layer)
{
    const fc_layer_picture *own = fc_build(builder, frame, layer);
    fc_stored_frame *after = own ? find_after(builder, frame, layer) : NULL;
    if (!after || after->layer[layer].flaw_mse >= own->flaw_mse)
        return (fc_layer_picture){0};
    return conceal_whole(builder, frame, layer, shape_of(own));
}
