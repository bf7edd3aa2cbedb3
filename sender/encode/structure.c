#include "sender/encode/structure.h"

#include <string.h>

int fc_temporal_level(int64_t position, int layers)
{
    int level = layers - 1;
    for (; level > 0 && position % 2 == 0; position /= 2)
        level--;
    return level;
}

static void shorten(fc_structure *structure, int length)
{
    while (structure->length > length)
        fc_picture_unref(structure->chain[--structure->length].picture);
}

void fc_structure_clear(fc_structure *structure)
{
    shorten(structure, 0);
}

void fc_structure_note(fc_structure *structure, const fc_encode_order *order)
{
    structure->key_due |= order->force_key;
    for (int i = 0; i < MIN(order->lost_count, FC_MAX_LOST_FRAMES); i++)
        for (int at = 0; at < structure->length; at++)
            structure->chain[at].lost |= structure->chain[at].number == order->lost[i];
}

/* These give a place in the chain, or -1. */
static int natural_parent(const fc_structure *structure, int level)
{
    int at = structure->length - 1;
    while (at >= 0 && structure->chain[at].level >= MAX(level, 1))
        at--;
    return at;
}

static int last_unharmed(const fc_structure *structure)
{
    int at = 0;
    while (at < structure->length && !structure->chain[at].lost)
        at++;
    return at - 1;
}

/* What is in the chain and no newer than a held frame is that frame or one of its ancestors. */
static int last_held(const fc_structure *structure, int64_t held)
{
    int at = last_unharmed(structure);
    while (at >= 0 && structure->chain[at].number > held)
        at--;
    return at;
}

fc_frame_plan fc_structure_plan(const fc_structure *structure, const fc_encode_order *order,
                                int64_t oldest_ticket, bool can_step_back)
{
    const fc_frame_plan key = {.layers = CLAMP(order->temporal_layers, 1, FC_MAX_TEMPORAL_LAYERS)};
    if (structure->key_due || (order->gop_frames > 0 && structure->since_key >= order->gop_frames))
        return key;

    fc_frame_plan plan = key;
    plan.position = structure->position;
    plan.level = fc_temporal_level(plan.position, plan.layers);
    int at = natural_parent(structure, plan.level);
    /* Where the only way out is a key picture, harm to an upper level is left to run its course. */
    if ((can_step_back ? at : natural_parent(structure, 0)) > last_unharmed(structure)) {
        at = can_step_back ? last_held(structure, order->held) : -1;
        plan.stepped_back = true;
        /* Having given up a frame of the lowest level, this one must take its place. */
        if (at < natural_parent(structure, 0)) {
            plan.level = 0;
            plan.position = 0;
        }
    }
    if (at < 0 || structure->chain[at].ticket < oldest_ticket)
        return key;
    plan.parent = &structure->chain[at];
    return plan;
}

void fc_structure_pass_over(fc_structure *structure)
{
    structure->position++;
    structure->since_key++;
}

void fc_structure_commit(fc_structure *structure, const fc_frame_plan *plan, fc_ancestor frame,
                         int64_t oldest_ticket)
{
    fc_ancestor *chain = structure->chain;
    shorten(structure, plan->parent ? (int)(plan->parent - chain) + 1 : 0);
    for (int at = 0; at < structure->length && chain[at].ticket < oldest_ticket; at++)
        g_clear_pointer(&chain[at].picture, fc_picture_unref);
    if (structure->length == FC_MAX_ANCESTORS) {
        chain[1].lost |= chain[0].lost;
        fc_picture_unref(chain[0].picture);
        structure->length--;
        memmove(chain, chain + 1, sizeof *chain * (size_t)structure->length);
    }
    fc_picture_ref(frame.picture);
    chain[structure->length++] = frame;
    structure->position = plan->position + 1;
    structure->since_key = plan->parent ? structure->since_key + 1 : 1;
    structure->key_due = false;
}
