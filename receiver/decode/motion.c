#include "receiver/decode/motion.h"

#include <stdlib.h>

/* The weight of the field's median, where a known neighbour has 1 and one twice as far has 1/4. */
#define MEDIAN_WEIGHT 0.15F

static size_t motion_bytes(int columns, int rows)
{
    return sizeof(fc_motion) + (size_t)columns * (size_t)rows * sizeof(fc_block_motion);
}

fc_motion *fc_motion_new(int columns, int rows)
{
    fc_motion *motion = g_malloc0(motion_bytes(columns, rows));
    motion->columns = columns;
    motion->rows = rows;
    return motion;
}

fc_motion *fc_motion_copy(const fc_motion *motion)
{
    return g_memdup2(motion, motion_bytes(motion->columns, motion->rows));
}

/* Hoare's selection. Reorders the values. */
static float median(float *values, int count)
{
    int middle = count / 2;
    for (int low = 0, high = count - 1; low < high;) {
        float pivot = values[middle];
        int i = low, j = high;
        while (i <= j) {
            while (values[i] < pivot)
                i++;
            while (values[j] > pivot)
                j--;
            if (i <= j) {
                float swapped = values[i];
                values[i++] = values[j];
                values[j--] = swapped;
            }
        }
        if (j < middle)
            low = i;
        if (i > middle)
            high = j;
    }
    return count ? values[middle] : 0;
}

static fc_vector median_of_known(const fc_motion *motion)
{
    int blocks = motion->columns * motion->rows, count = 0;
    g_autofree float *x = g_new0(float, blocks);
    g_autofree float *y = g_new0(float, blocks);
    for (int i = 0; i < blocks; i++) {
        if (motion->block[i].known) {
            x[count] = motion->block[i].velocity.x;
            y[count++] = motion->block[i].velocity.y;
        }
    }
    return (fc_vector){median(x, count), median(y, count)};
}

/* Looks in eight directions for the nearest known block. */
static fc_vector from_surroundings(const fc_motion *motion, int column, int row, fc_vector overall)
{
    enum { REACH = 6 };
    float total = MEDIAN_WEIGHT;
    fc_vector sum = {overall.x * total, overall.y * total};
    for (int direction = 0; direction < 9; direction++) {
        int dx = direction % 3 - 1, dy = direction / 3 - 1;
        for (int step = 1; step <= REACH && (dx || dy); step++) {
            const fc_block_motion *block =
                fc_motion_at(motion, column + dx * step, row + dy * step);
            if (block->known) {
                float weight = 1.0F / (float)(step * step * (abs(dx) + abs(dy)));
                sum.x += weight * block->velocity.x;
                sum.y += weight * block->velocity.y;
                total += weight;
                break;
            }
        }
    }
    return (fc_vector){sum.x / total, sum.y / total};
}

void fc_motion_spread(fc_motion *motion)
{
    fc_vector overall = median_of_known(motion);
    for (int i = 0; i < motion->columns * motion->rows; i++)
        if (!motion->block[i].known)
            motion->block[i].velocity =
                from_surroundings(motion, i % motion->columns, i / motion->columns, overall);
}

fc_motion *fc_motion_smoothed(const fc_motion *motion)
{
    fc_motion *smooth = fc_motion_copy(motion);
    for (int i = 0; i < motion->columns * motion->rows; i++) {
        float x[9], y[9];
        for (int k = 0; k < 9; k++) {
            const fc_block_motion *block = fc_motion_at(motion, i % motion->columns + k % 3 - 1,
                                                        i / motion->columns + k / 3 - 1);
            x[k] = block->velocity.x;
            y[k] = block->velocity.y;
        }
        smooth->block[i].velocity = (fc_vector){median(x, 9), median(y, 9)};
    }
    return smooth;
}
