#include "sender/encode/sdde.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "sender/encode/moments.h"

#define WINDOW 48
#define NEGLIGIBLE 1e-7

typedef struct {
    int64_t number;
    /* Its reference frame's place in the window, or -1. Of a B picture's two it is the one that was
     * coded later, which itself descends from the other. So the frames still form a tree. */
    int ref;
    int level, later_distance;
    double loss; /* of its base part; without a reference frame, also of the ancestors that have
                    left */
    double intact[FC_MAX_SPATIAL_LAYERS]; /* each upper layer's chance, in it and its ancestors */
    double own_mse;                       /* these two hold when it can be decoded */
    fc_moments shown;
    fc_moments source;
    double copy_mse[FC_COPY_LAGS];
} node;

struct fc_sdde {
    int most_pixels;
    node nodes[WINDOW]; /* in decoding order */
    int count;
    fc_moments earlier; /* what is shown when none of them can be decoded */
};

/* What may be shown for a frame: itself first, then its stand-ins from the best on. */
typedef struct {
    int count;
    int place[WINDOW];
    double chance[WINDOW];
    double rest; /* the chance that none of them can be decoded */
} choices;

fc_sdde *fc_sdde_new(int most_pixels)
{
    fc_sdde *sdde = g_new0(fc_sdde, 1);
    sdde->most_pixels = most_pixels;
    return sdde;
}

static void clear_node(node *frame)
{
    fc_moments_clear(&frame->shown);
    fc_moments_clear(&frame->source);
}

void fc_sdde_free(fc_sdde *sdde)
{
    if (!sdde)
        return;
    for (int i = 0; i < sdde->count; i++)
        clear_node(&sdde->nodes[i]);
    fc_moments_clear(&sdde->earlier);
    g_free(sdde);
}

static int place_of(const fc_sdde *sdde, int64_t number)
{
    int place = sdde->count - 1;
    while (place >= 0 && sdde->nodes[place].number != number)
        place--;
    return place;
}

void fc_sdde_note(fc_sdde *sdde, const fc_encode_order *order)
{
    for (int at = place_of(sdde, order->held); at >= 0; at = sdde->nodes[at].ref)
        sdde->nodes[at].loss = 0;
    for (int i = 0; i < MIN(order->lost_count, FC_MAX_LOST_FRAMES); i++) {
        int at = place_of(sdde, order->lost[i]);
        if (at >= 0)
            sdde->nodes[at].loss = 1;
    }
}

/* The chance that none of the marked frames can be decoded, from the leaves of the dependency tree
 * to its roots. Frames that share an ancestor fail together, which the paper's product misses. */
static double chance_of_none(const fc_sdde *sdde, const bool marked[WINDOW])
{
    double below[WINDOW + 1]; /* for each frame's descendants, given the frame; first for all */
    for (int i = 0; i <= WINDOW; i++)
        below[i] = 1;
    for (int i = sdde->count - 1; i >= 0; i--) {
        const node *frame = &sdde->nodes[i];
        below[frame->ref + 1] *= frame->loss + (marked[i] ? 0 : (1 - frame->loss) * below[i + 1]);
    }
    return below[0];
}

/* The nearest frame; of two equally near, the one whose level is closer, and then the earlier. */
static int best_unmarked(const fc_sdde *sdde, const bool marked[WINDOW], const node *frame,
                         int lookahead)
{
    int best = -1;
    int64_t best_rank = INT64_MAX;
    for (int i = 0; i < sdde->count; i++) {
        const node *other = &sdde->nodes[i];
        int64_t rank = llabs(other->number - frame->number) * FC_MAX_TEMPORAL_LAYERS - other->level;
        if (!marked[i] && other->level <= frame->level &&
            other->number <= frame->number + MAX(lookahead, frame->later_distance) &&
            rank < best_rank) {
            best = i;
            best_rank = rank;
        }
    }
    return best;
}

static choices choices_for(const fc_sdde *sdde, int place, int lookahead)
{
    choices list = {.rest = 1};
    bool marked[WINDOW] = {false};
    for (int at = place; at >= 0 && list.rest > NEGLIGIBLE;
         at = best_unmarked(sdde, marked, &sdde->nodes[place], lookahead)) {
        marked[at] = true;
        double rest = chance_of_none(sdde, marked);
        list.place[list.count] = at;
        list.chance[list.count++] = list.rest - rest;
        list.rest = rest;
    }
    return list;
}

static double stand_in_mse(const node *frame, const fc_moments *shown, int64_t lag)
{
    if (frame->source.count > 0)
        return fc_moments_mse(&frame->source, shown);
    double octave = fmin(log2((double)llabs(lag)), FC_COPY_LAGS - 1);
    int below = MIN((int)octave, FC_COPY_LAGS - 2);
    const double *mse = frame->copy_mse + below;
    return mse[0] + (octave - below) * (mse[1] - mse[0]);
}

static double expected_mse(const fc_sdde *sdde, int place, int lookahead)
{
    const node *frame = &sdde->nodes[place];
    choices list = choices_for(sdde, place, lookahead);
    double mse = list.chance[0] * frame->own_mse;
    for (int i = 1; i < list.count; i++) {
        const node *other = &sdde->nodes[list.place[i]];
        if (list.chance[i] > NEGLIGIBLE)
            mse +=
                list.chance[i] * stand_in_mse(frame, &other->shown, frame->number - other->number);
    }
    if (list.rest > NEGLIGIBLE)
        mse += list.rest * stand_in_mse(frame, &sdde->earlier, WINDOW);
    return mse;
}

/* Folds the frames before a place into the moments of what stands in for the frame there. */
static void fold_into_earlier(fc_sdde *sdde, int place)
{
    choices list = choices_for(sdde, place, 0);
    double folded = list.rest;
    for (int i = list.count - 1; i > 0 && sdde->earlier.count > 0; i--) {
        folded += list.chance[i];
        if (list.chance[i] > 0)
            fc_moments_replace(&sdde->earlier, &sdde->nodes[list.place[i]].shown,
                               list.chance[i] / folded);
    }
}

/* Forgets one period of the pattern. The next frame of the lowest level heads what is left, so the
 * tree's probabilities stay exact. */
static void forget_oldest(fc_sdde *sdde)
{
    node *nodes = sdde->nodes;
    int gone = 1;
    while (gone < WINDOW / 2 && nodes[gone].level > 0)
        gone++;
    fold_into_earlier(sdde, gone);
    for (int i = gone; i < sdde->count; i++) {
        for (int at = nodes[i].ref; at >= 0 && at < gone; at = nodes[at].ref)
            nodes[i].loss += (1 - nodes[i].loss) * nodes[at].loss;
        nodes[i].ref = MAX(nodes[i].ref - gone, -1);
    }
    for (int i = 0; i < gone; i++)
        clear_node(&nodes[i]);
    sdde->count -= gone;
    memmove(nodes, nodes + gone, sizeof *nodes * (size_t)sdde->count);
}

static int top_spatial_part(const fc_coded_frame *coded)
{
    int top = FC_PART_SPATIAL2;
    while (top > FC_PART_BASE && coded->mse[top] < 0)
        top--;
    return top;
}

/* Each FGS layer refines the top spatial layer whether or not the other arrives. Failing that
 * layer, the receiver takes the largest one that is intact. */
static double own_mse(const node *frame, const fc_coded_frame *coded, const double *loss)
{
    int top = top_spatial_part(coded);
    double mse = coded->mse[top];
    double before = mse;
    for (int part = FC_PART_FGS1; part < FC_PART_COUNT && coded->mse[part] >= 0; part++) {
        mse -= (1 - loss[fc_layer_of(part, false, 0)]) * (before - coded->mse[part]);
        before = coded->mse[part];
    }
    double lower = coded->mse[FC_PART_BASE];
    for (int part = FC_PART_SPATIAL1; part < top; part++)
        lower += frame->intact[part] * (coded->mse[part] - lower);
    return lower + frame->intact[top] * (mse - lower);
}

/* The same mixture, of pixels. */
static fc_moments own_moments(const node *frame, const fc_sdde_frame *input, const double *loss,
                              int most_pixels)
{
    fc_moments parts[FC_PART_COUNT] = {0};
    for (int part = 0; part < FC_PART_COUNT; part++)
        if (input->shown[part])
            parts[part] = fc_moments_of(input->shown[part], most_pixels);
    int top = top_spatial_part(input->coded);
    fc_moments shown = fc_moments_copy(&parts[top]);
    for (int part = FC_PART_FGS1; part < FC_PART_COUNT && input->shown[part]; part++)
        fc_moments_add(&shown, &parts[part == FC_PART_FGS1 ? top : part - 1], &parts[part],
                       1 - loss[fc_layer_of(part, false, 0)]);
    for (int part = FC_PART_SPATIAL1; part < top; part++)
        fc_moments_replace(&parts[FC_PART_BASE], &parts[part], frame->intact[part]);
    if (top > FC_PART_BASE)
        fc_moments_replace(&shown, &parts[FC_PART_BASE], 1 - frame->intact[top]);
    for (int part = 0; part < FC_PART_COUNT; part++)
        fc_moments_clear(&parts[part]);
    return shown;
}

static void take_pictures(fc_sdde *sdde, node *frame, const fc_sdde_frame *input,
                          const double *loss)
{
    if (sdde->earlier.count == 0) {
        g_autoptr(fc_picture) grey = fc_picture_new(input->source->width, input->source->height);
        sdde->earlier = fc_moments_of(grey, sdde->most_pixels);
    }
    frame->source = fc_moments_of(input->source, sdde->most_pixels);
    frame->shown = own_moments(frame, input, loss, sdde->most_pixels);
}

double fc_sdde_add(fc_sdde *sdde, const fc_sdde_frame *frame, const double loss[FC_LAYER_COUNT])
{
    if (sdde->count == WINDOW)
        forget_oldest(sdde);
    const fc_coded_frame *coded = frame->coded;
    int later = coded->later_distance ? place_of(sdde, coded->number + coded->later_distance) : -1;
    int earlier = place_of(sdde, coded->ref);
    node added = {.number = coded->number,
                  .ref = MAX(earlier, later),
                  .later_distance = coded->later_distance,
                  .level = coded->temporal_level,
                  .loss = loss[fc_layer_of(FC_PART_BASE, coded->ref < 0, coded->temporal_level)],
                  .intact = {1}};
    for (int part = FC_PART_SPATIAL1; part <= FC_PART_SPATIAL2; part++)
        added.intact[part] = (1 - loss[fc_layer_of(part, false, 0)]) *
                             (added.ref >= 0 ? sdde->nodes[added.ref].intact[part] : 1);
    added.own_mse = own_mse(&added, coded, loss);
    memcpy(added.copy_mse, coded->copy_mse, sizeof added.copy_mse);
    if (frame->source)
        take_pictures(sdde, &added, frame, loss);
    sdde->nodes[sdde->count++] = added;
    return expected_mse(sdde, sdde->count - 1, 0);
}

void fc_sdde_group(const fc_sdde_frame *frames, int count, const double loss[FC_LAYER_COUNT],
                   int lookahead, double *mse)
{
    g_assert(lookahead >= 0 && lookahead <= FC_SDDE_MAX_LOOKAHEAD);
    fc_sdde *sdde = fc_sdde_new(INT_MAX);
    for (int i = 0, added = 0; i < count; i++) {
        int64_t number = frames[i].coded->number;
        while (added < count && (added <= i || frames[added].coded->number <= number + lookahead))
            fc_sdde_add(sdde, &frames[added++], loss);
        mse[i] = expected_mse(sdde, place_of(sdde, number), lookahead);
    }
    fc_sdde_free(sdde);
}
