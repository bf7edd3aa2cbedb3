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
static int natural_ref(const fc_structure *structure, int level)
{
    int at = structure->length - 1;
    while (at >= 0 && (structure->chain[at].dropped || structure->chain[at].level >= MAX(level, 1)))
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
    while (at >= 0 && (structure->chain[at].dropped || structure->chain[at].number > held))
        at--;
    return at;
}

const fc_ancestor *fc_structure_fallback(const fc_structure *structure, int64_t held)
{
    int at = last_held(structure, held);
    return at < 0 ? NULL : &structure->chain[at];
}

fc_frame_role fc_structure_next_role(const fc_structure *structure, const fc_encode_order *order,
                                     int64_t oldest_ticket, bool can_select_reference)
{
    const fc_frame_role key = {.layers = CLAMP(order->temporal_layers, 1, FC_MAX_TEMPORAL_LAYERS)};
    if (structure->key_due || (order->gop_frames > 0 && structure->since_key >= order->gop_frames))
        return key;

    fc_frame_role role = key;
    role.position = structure->position;
    role.level = fc_temporal_level(role.position, role.layers);
    int at = natural_ref(structure, role.level);
    /* Where the only way out is a key picture, harm to an upper level is left to run its course. */
    if ((can_select_reference ? at : natural_ref(structure, 0)) > last_unharmed(structure)) {
        at = can_select_reference ? last_held(structure, order->held) : -1;
        role.rps = true;
        /* Having given up a frame of the lowest level, this one must take its place. */
        if (at < natural_ref(structure, 0)) {
            role.level = 0;
            role.position = 0;
        }
    }
    if (at < 0 || structure->chain[at].ticket < oldest_ticket)
        return key;
    role.ref = &structure->chain[at];
    return role;
}

void fc_structure_pass_over(fc_structure *structure)
{
    structure->position++;
    structure->since_key++;
}

void fc_structure_commit(fc_structure *structure, const fc_frame_role *role, fc_ancestor frame,
                         int64_t oldest_ticket)
{
    fc_ancestor *chain = structure->chain;
    shorten(structure, role->ref ? (int)(role->ref - chain) + 1 : 0);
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
    structure->position = role->position + 1;
    structure->since_key = role->ref ? structure->since_key + 1 : 1;
    structure->key_due = false;
}
