#include "receiver/decode/neighbours.h"

#include "common/video/reorder.h"

/* In source frames: how far away a picture still helps. */
#define PICTURE_REACH 8

fc_dpb_frame *fc_widest_dependant(const fc_dpb *dpb, const fc_dpb_frame *frame)
{
    for (int back = FC_B_GROUP_FRAMES - 1; back > 0; back--) {
        fc_dpb_frame *before = fc_dpb_find(dpb, frame->received.number - back);
        if (before && before->received.later_distance == back)
            return before;
    }
    return NULL;
}

fc_dpb_frame *fc_previous_independent(fc_dpb *dpb, const fc_dpb_frame *frame)
{
    const fc_received_frame *own = &frame->received;
    const fc_dpb_frame *widest =
        own->later_distance || own->has_b_pictures ? frame : fc_widest_dependant(dpb, frame);
    return widest ? fc_dpb_claim(dpb, widest->received.ref) : fc_dpb_before(dpb, own->number);
}

/* The frame in the DPB after `later`, unless it is more than `reach` after `frame`. */
static fc_dpb_frame *next_within(const fc_dpb *dpb, const fc_dpb_frame *frame,
                                 const fc_dpb_frame *later, int reach)
{
    fc_dpb_frame *next = fc_dpb_after(dpb, later->received.number);
    return next && next->received.number - frame->received.number <= reach ? next : NULL;
}

/* Whether `later` has arrived whole, as have its ancestors back to one before `frame`. */
static bool decodes_without(const fc_dpb *dpb, const fc_dpb_frame *later, const fc_dpb_frame *frame,
                            int layer)
{
    while (later && later != frame && later->received.whole[FC_PART_BASE + layer] &&
           fc_has_layer(later, layer)) {
        if (later->received.ref < frame->received.number)
            return true;
        later = fc_dpb_find(dpb, later->received.ref);
    }
    return false;
}

fc_dpb_frame *fc_next_independent(const fc_dpb *dpb, const fc_dpb_frame *frame,
                                  const fc_dpb_frame *from, int layer)
{
    fc_dpb_frame *later = next_within(dpb, frame, from, PICTURE_REACH);
    while (later && !decodes_without(dpb, later, frame, layer))
        later = next_within(dpb, frame, later, PICTURE_REACH);
    return later;
}

static const fc_dpb_frame *next_with_slices(const fc_dpb *dpb, const fc_dpb_frame *frame, int layer)
{
    /* The vectors of a B picture before the frame lead right to it. */
    const fc_dpb_frame *dependant = fc_widest_dependant(dpb, frame);
    if (dependant && fc_has_layer(dependant, layer))
        return dependant;
    const fc_dpb_frame *later = next_within(dpb, frame, frame, FC_MOTION_REACH);
    while (later && !fc_has_layer(later, layer))
        later = next_within(dpb, frame, later, FC_MOTION_REACH);
    return later;
}

bool fc_has_next_motion(const fc_dpb *dpb, const fc_dpb_frame *frame, int layer)
{
    return next_with_slices(dpb, frame, layer);
}

fc_motion *fc_next_motion(const fc_dpb *dpb, fc_slice_decoder *decoder, const fc_dpb_frame *frame,
                          int layer, fc_shape wanted)
{
    const fc_dpb_frame *next = next_with_slices(dpb, frame, layer);
    if (!next || next->received.ref < 0)
        return NULL;
    fc_slices slices = fc_layer_slices(next, layer);
    g_auto(fc_decoded) decoded = {0};
    if (!fc_slice_decode(decoder, &slices, NULL, &decoded) ||
        decoded.motion->columns != wanted.columns || decoded.motion->rows != wanted.rows)
        return NULL;
    fc_motion_spread(decoded.motion);
    return g_steal_pointer(&decoded.motion);
}

fc_neighbour fc_neighbour_of(const fc_dpb_frame *other, const fc_dpb_frame *frame, int layer,
                             fc_shape wanted)
{
    if (!other || !other->layer[layer].picture)
        return (fc_neighbour){0};
    const fc_layer_picture *made = &other->layer[layer];
    int64_t distance = ABS(other->received.number - frame->received.number);
    return (fc_neighbour){fc_layer_reshaped(made, wanted),
                          fc_layer_has_shape(made, wanted)
                              ? fc_motion_copy(made->motion)
                              : fc_motion_new(wanted.columns, wanted.rows),
                          (int)MIN(distance, PICTURE_REACH), made->flaw_mse, made->newest_frame};
}

void fc_surroundings_clear(fc_surroundings *around)
{
    fc_neighbour *all[] = {&around->before, &around->earlier, &around->after, &around->lower};
    for (size_t i = 0; i < G_N_ELEMENTS(all); i++) {
        fc_picture_unref(all[i]->picture);
        g_free(all[i]->motion);
    }
    g_free(around->next_motion);
}
