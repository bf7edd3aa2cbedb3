#include "common/video/snr_quantise.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "common/base/vectorized.h"

#define LEVEL_BITS 6.5f /* about what a small level takes */

/* Past `knee` a coefficient is coded, and its cost grows slowly. In 16ths, to fit 32 bits. */
FC_VECTORIZED static int guess_block(const int32_t *wanted, const int32_t *predicted, int knee)
{
    int sum = 0;
    for (int i = 0; i < FC_SNR_AREA; i++) {
        int error = abs(wanted[i] - predicted[i]), small = MIN(error, knee);
        sum += (small * small + (error - small) * (knee >> 1)) >> 4;
    }
    return sum;
}

float fc_snr_guess_cost(const fc_snr_quantiser *quantiser, const fc_snr_spectrum *wanted,
                        const fc_snr_spectrum *predicted)
{
    int knee = (int)sqrtf(quantiser->lambda * LEVEL_BITS);
    float cost = 0;
    for (int block = 0; block < FC_SNR_BLOCKS; block++)
        cost += 16 * (float)guess_block(wanted->block[block], predicted->block[block], knee);
    return cost;
}

/* Gives the largest magnitude. */
FC_VECTORIZED static int find_residual(int32_t *restrict to, const int32_t *wanted,
                                       const int32_t *predicted, float *energy)
{
    int largest = 0;
    int64_t sum = 0;
    for (int i = 0; i < FC_SNR_AREA; i++) {
        to[i] = wanted[i] - predicted[i];
        largest = MAX(largest, abs(to[i]));
        sum += (int64_t)to[i] * to[i];
    }
    *energy = (float)sum;
    return largest;
}

static float magnitude_bits(const fc_snr_level_chances *chances, int magnitude)
{
    float bits = 1 + fc_snr_bits(*chances->significant, true) +
                 fc_snr_bits(*chances->above_one, magnitude > 1);
    if (magnitude > 1)
        bits += (float)MIN(magnitude - 2, 16) * fc_snr_bits(*chances->larger, true) +
                fc_snr_bits(*chances->larger, false);
    return bits;
}

/* Chooses each level in turn, and then where to end. Gives the cost less that of no levels. */
static float quantise_block(const fc_snr_quantiser *quantiser, fc_snr_model *model, int kind,
                            const int32_t *residual, int16_t *level)
{
    int step = quantiser->step, end = FC_SNR_AREA, best_end = 0;
    float lambda = quantiser->lambda, cost = 0, best_cost = INFINITY;
    while (end > 0 && 8 * abs(residual[fc_snr_zigzag[end - 1]]) < 5 * step)
        end--;
    memset(level, 0, FC_SNR_AREA * sizeof *level);
    fc_snr_scan scan = {0};
    for (int i = 0; i < end; i++) {
        int at = fc_snr_zigzag[i], size = abs(residual[at]), chosen = 0;
        fc_snr_level_chances chances = fc_snr_chances_at(model, kind, &scan, at);
        float least = lambda * fc_snr_bits(*chances.significant, false);
        int nearest = 2 * size < step ? 0 : MIN((size + step / 2) / step, FC_SNR_MAX_LEVEL);
        for (int magnitude = MAX(nearest - 1, 1); magnitude <= nearest; magnitude++) {
            float value = (float)(magnitude * step);
            float own =
                value * (value - 2 * (float)size) +
                lambda * (magnitude_bits(&chances, magnitude) + fc_snr_bits(*chances.last, false));
            if (own < least) {
                least = own;
                chosen = magnitude;
            }
        }
        cost += least;
        if (!chosen)
            continue;
        level[at] = (int16_t)(residual[at] < 0 ? -chosen : chosen);
        float ended =
            cost + lambda * (fc_snr_bits(*chances.last, true) - fc_snr_bits(*chances.last, false));
        if (ended < best_cost) {
            best_cost = ended;
            best_end = i + 1;
        }
        fc_snr_scan_note(&scan, at, chosen);
    }
    for (int i = best_end; i < end; i++)
        level[fc_snr_zigzag[i]] = 0;
    return best_cost;
}

float fc_snr_quantise(const fc_snr_quantiser *quantiser, fc_snr_model *model,
                      const fc_snr_around *around, const fc_snr_spectrum *wanted,
                      const fc_snr_spectrum *predicted, fc_snr_mb *mb)
{
    fc_snr_choice *choice = &mb->choice;
    float lambda = quantiser->lambda, untouched = 0;
    fc_chance any = *fc_snr_any_coded_chance(model, around, choice->mode);
    float some = lambda * fc_snr_bits(any, true), none = lambda * fc_snr_bits(any, false);
    choice->coded = 0;
    for (int block = 0; block < FC_SNR_BLOCKS; block++) {
        int32_t residual[FC_SNR_AREA];
        float energy;
        int largest =
            find_residual(residual, wanted->block[block], predicted->block[block], &energy);
        untouched += energy;
        fc_chance coded = *fc_snr_coded_chance(model, around, choice, block);
        float without = lambda * fc_snr_bits(coded, false), with = INFINITY;
        if (8 * largest >= 5 * quantiser->step)
            with = lambda * fc_snr_bits(coded, true) +
                   quantise_block(quantiser, model, fc_snr_kind(choice->mode, block), residual,
                                  mb->level[block]);
        choice->coded |= (uint8_t)((with < without) << block);
        some += MIN(with, without);
    }
    if (!choice->coded || none <= some)
        choice->coded = 0;
    return untouched + (choice->coded ? some : none);
}
