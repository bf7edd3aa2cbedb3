#include "receiver/decode/conceal.h"

#include <math.h>
#include <stdlib.h>

#include "receiver/decode/warp.h"

/* The error of a macroblock that had nothing but its own picture to go by. */
#define BLIND_MSE 1500.0

static int block_count(const fc_decoded *decoded)
{
    return decoded->motion->columns * decoded->motion->rows;
}

static uint8_t *block_at(const fc_picture *picture, int plane, int index)
{
    int columns = picture->width / FC_MB_SIZE, size = plane ? FC_MB_SIZE / 2 : FC_MB_SIZE;
    return picture->plane[plane] + index / columns * size * picture->stride[plane] +
           index % columns * size;
}

static double block_mse(const fc_picture *a, const fc_picture *b, int index)
{
    const uint8_t *p = block_at(a, 0, index), *q = block_at(b, 0, index);
    int sum = 0;
    for (int y = 0; y < FC_MB_SIZE; y++, p += a->stride[0], q += b->stride[0])
        for (int x = 0; x < FC_MB_SIZE; x++)
            sum += (p[x] - q[x]) * (p[x] - q[x]);
    return (double)sum / (FC_MB_SIZE * FC_MB_SIZE);
}

/* Over the macroblocks that are flawed, or over the others. */
static double mean_mse(const fc_decoded *decoded, const fc_picture *other, bool flawed)
{
    double sum = 0;
    int count = 0;
    for (int i = 0; i < block_count(decoded); i++) {
        if ((decoded->state[i] != FC_MB_DECODED) == flawed) {
            sum += block_mse(decoded->picture, other, i);
            count++;
        }
    }
    return sum / MAX(count, 1);
}

static void copy_block(fc_picture *to, const fc_picture *from, int index)
{
    for (int plane = 0; plane < 3; plane++) {
        int size = plane ? FC_MB_SIZE / 2 : FC_MB_SIZE;
        for (int y = 0; y < size; y++)
            memcpy(block_at(to, plane, index) + y * to->stride[plane],
                   block_at(from, plane, index) + y * from->stride[plane], (size_t)size);
    }
}

static void copy_flawed(fc_decoded *decoded, const fc_picture *from)
{
    for (int i = 0; i < block_count(decoded); i++)
        if (decoded->state[i] != FC_MB_DECODED)
            copy_block(decoded->picture, from, i);
}

/* Blends the sample rows above and below a run of flawed macroblocks in one column. */
static void bridge_run(fc_picture *picture, int plane, int first, int blocks)
{
    int size = plane ? FC_MB_SIZE / 2 : FC_MB_SIZE, height = blocks * size;
    int row = first / (picture->width / FC_MB_SIZE);
    ptrdiff_t stride = picture->stride[plane];
    uint8_t *top = block_at(picture, plane, first);
    const uint8_t *above = row ? top - stride : NULL;
    const uint8_t *below =
        row + blocks < picture->height / FC_MB_SIZE ? top + height * stride : above;
    above = above ? above : below;
    for (int y = 0; y < height; y++)
        for (int x = 0; x < size; x++)
            top[y * stride + x] =
                above && below ? (above[x] * (height - y) + below[x] * (y + 1)) / (height + 1)
                               : 128;
}

static void conceal_spatially(fc_decoded *decoded)
{
    int columns = decoded->motion->columns, count = block_count(decoded);
    for (int i = 0; i < count; i++) {
        if (!decoded->state[i] || (i >= columns && decoded->state[i - columns]))
            continue;
        int blocks = 1;
        while (i + blocks * columns < count && decoded->state[i + blocks * columns])
            blocks++;
        for (int plane = 0; plane < 3; plane++)
            bridge_run(decoded->picture, plane, i, blocks);
    }
}

/* The macroblocks that arrived are no more like the picture before than two scenes are alike. */
static bool is_scene_cut(const fc_decoded *decoded, const fc_picture *before)
{
    enum { LEAST_BLOCKS = 16, CUT_MSE = 3000 };
    return block_count(decoded) - decoded->flawed >= LEAST_BLOCKS &&
           mean_mse(decoded, before, false) > CUT_MSE;
}

/* Shifts a field from another frame by how the picture's own vectors differ from it nearby. */
static fc_motion *adapted(const fc_motion *other, const fc_motion *own)
{
    fc_motion *motion = fc_motion_copy(own);
    int count = own->columns * own->rows;
    for (int i = 0; other && i < count; i++) {
        motion->block[i].velocity.x -= other->block[i].velocity.x;
        motion->block[i].velocity.y -= other->block[i].velocity.y;
    }
    fc_motion_spread(motion);
    for (int i = 0; other && i < count; i++) {
        motion->block[i].velocity.x += other->block[i].velocity.x;
        motion->block[i].velocity.y += other->block[i].velocity.y;
    }
    return motion;
}

static fc_motion *mixed(const fc_motion *a, float share_a, const fc_motion *b, float share_b)
{
    fc_motion *motion = fc_motion_copy(a);
    for (int i = 0; i < a->columns * a->rows; i++) {
        fc_vector p = a->block[i].velocity, q = b->block[i].velocity;
        motion->block[i].velocity =
            (fc_vector){share_a * p.x + share_b * q.x, share_a * p.y + share_b * q.y};
    }
    return motion;
}

/* From the picture before, along the motion before and after the frame. */
static fc_motion *extrapolate(fc_decoded *decoded, const fc_surroundings *around)
{
    const fc_neighbour *before = &around->before;
    g_autoptr(fc_motion) past = adapted(before->motion, decoded->motion);
    g_autoptr(fc_motion) future = around->next.motion
                                      ? adapted(around->next.motion, decoded->motion)
                                      : fc_motion_smoothed(past);
    float trust = around->next.motion ? 0.5F : 0.5F;
    float damp = around->next.motion ? 1 : 0.9F;
    fc_motion *middle = mixed(past, (1 - trust) * damp, future, trust * damp);
    g_autoptr(fc_motion) smooth = fc_motion_smoothed(middle);
    float frames = (float)before->distance;
    const fc_guess guesses[] = {
        {before->picture, past, frames, 1},
        {before->picture, future, frames, 1},
        {before->picture, middle, frames, 1},
        {before->picture, smooth, frames * 0.6F, 1},
    };
    fc_warp(decoded->picture, decoded->state, guesses, G_N_ELEMENTS(guesses));
    return middle;
}

/* From the pictures on both sides, along the motion that joins them. */
static fc_motion *interpolate(fc_decoded *decoded, const fc_surroundings *around)
{
    const fc_neighbour *before = &around->before, *after = &around->after;
    g_autoptr(fc_motion) own = adapted(after->motion, decoded->motion);
    const fc_motion *starts[] = {own, after->motion, before->motion};
    float lean = powf((float)after->distance / (float)before->distance, 1);
    fc_guess guesses[4] = {
        {before->picture, NULL, (float)before->distance, lean},
        {after->picture, NULL, (float)-after->distance, 1},
    };
    fc_motion *joining = fc_motion_between(&guesses[0], &guesses[1], starts, G_N_ELEMENTS(starts));
    for (int i = 0; i < 2; i++) {
        guesses[i].motion = joining;
        guesses[i + 2] = guesses[i];
        guesses[i + 2].motion = own;
        guesses[i + 2].weight *= 0.5F;
    }
    fc_warp(decoded->picture, decoded->state, guesses, G_N_ELEMENTS(guesses));
    return joining;
}

/* Gives the expected error of the concealed macroblocks. */
static double conceal_temporally(fc_decoded *decoded, const fc_surroundings *around)
{
    const fc_neighbour *before = &around->before;
    if (around->quick) {
        copy_flawed(decoded, before->picture);
        return before->flaw_mse + 100;
    }
    bool between = around->after.picture;
    fc_motion *motion = between ? interpolate(decoded, around) : extrapolate(decoded, around);
    for (int i = 0; i < block_count(decoded); i++)
        if (decoded->state[i] != FC_MB_DECODED)
            decoded->motion->block[i] = (fc_block_motion){motion->block[i].velocity, true};
    g_free(motion);
    double change = mean_mse(decoded, before->picture, true);
    return between ? (before->flaw_mse + around->after.flaw_mse) / 2 + 0.2 * change
                   : before->flaw_mse + 0.5 * change;
}

static double conceal_flawed(fc_decoded *decoded, const fc_surroundings *around)
{
    double error = BLIND_MSE;
    if (around->before.picture && !is_scene_cut(decoded, around->before.picture)) {
        error = conceal_temporally(decoded, around);
    } else if (around->after.picture) {
        copy_flawed(decoded, around->after.picture);
        error = around->after.flaw_mse + 100;
    } else {
        conceal_spatially(decoded);
    }
    if (around->lower.picture && around->lower.flaw_mse < error) {
        copy_flawed(decoded, around->lower.picture);
        error = around->lower.flaw_mse;
    }
    return error;
}

/* A bit error spoils its slice from some point on. The macroblocks before that point are kept,
 * which are those up to the first that strays from the concealed picture. */
static void keep_sound_starts(fc_decoded *decoded, const fc_picture *as_decoded, double error)
{
    bool sound = true;
    for (int i = 0; i < block_count(decoded); i++) {
        if (decoded->state[i] != FC_MB_SUSPECT)
            sound = true;
        else if ((sound &= block_mse(decoded->picture, as_decoded, i) < 4 * error + 50))
            copy_block(decoded->picture, as_decoded, i);
    }
}

double fc_conceal(fc_decoded *decoded, const fc_surroundings *around)
{
    bool suspect = memchr(decoded->state, FC_MB_SUSPECT, (size_t)block_count(decoded));
    g_autoptr(fc_picture) as_decoded = suspect ? fc_picture_copy(decoded->picture) : NULL;
    double error = conceal_flawed(decoded, around);
    if (as_decoded)
        keep_sound_starts(decoded, as_decoded, error);
    return error * decoded->flawed / block_count(decoded);
}
