#include "common/video/snr_predict.h"

#include <stdlib.h>
#include <string.h>

#include "common/base/vectorized.h"

static const struct {
    int mix;                       /* -1 for none */
    float past_drift, lower_drift; /* the share of each one's squared error that it passes on */
} modes[FC_SNR_MODES] = {
    [FC_SNR_MIX] = {0, 0.85f, 0.15f},    [FC_SNR_PAST] = {-1, 1, 0},
    [FC_SNR_SOFT_MIX] = {1, 0.4f, 0.5f}, [FC_SNR_SHIFTED_MIX] = {2, 0.55f, 0.4f},
    [FC_SNR_SHIFTED_PAST] = {-1, 1, 0},  [FC_SNR_LOWER] = {-1, 0, 1},
};

void fc_snr_picture_clear(fc_snr_picture *picture)
{
    g_clear_pointer(&picture->picture, fc_picture_unref);
    g_clear_pointer(&picture->drift, g_free);
}

void fc_snr_predictor_start(fc_snr_predictor *predictor, const fc_snr_references *from,
                            const fc_snr_header *header, int index)
{
    int columns = from->lower->picture->width / FC_SNR_MB;
    predictor->from = from;
    predictor->header = header;
    predictor->index = index;
    predictor->column = index % columns;
    predictor->row = index / columns;
    predictor->has_news = false;
    for (fc_snr_past *past = predictor->past; past < predictor->past + 2; past++)
        past->has_pixels = past->has_ahead = past->has_class = false;
    fc_snr_load(&predictor->lower, from->lower->picture, predictor->column, predictor->row);
}

static fc_snr_vector vector_of(const fc_snr_predictor *predictor, const fc_snr_choice *choice,
                               int block)
{
    const fc_snr_mb_motion *motion = &predictor->from->motion->mb[predictor->index];
    if (!fc_snr_is_shifted(choice->mode))
        return motion->block[block];
    return (fc_snr_vector){(int16_t)(motion->whole.x + choice->shift.x),
                           (int16_t)(motion->whole.y + choice->shift.y)};
}

static fc_snr_past *past_of(fc_snr_predictor *predictor, const fc_snr_choice *choice)
{
    fc_snr_past *past = &predictor->past[fc_snr_is_shifted(choice->mode)];
    if (past->has_pixels)
        return past;
    for (int block = 0; block < 4; block++)
        past->vectors[block] = vector_of(predictor, choice, block);
    fc_snr_compensate(&past->pixels, predictor->from->past->picture, predictor->column,
                      predictor->row, past->vectors);
    past->has_pixels = true;
    return past;
}

static void find_news(fc_snr_predictor *predictor)
{
    const fc_snr_references *from = predictor->from;
    fc_snr_pixels before;
    fc_snr_compensate(&before, from->lower_past->picture, predictor->column, predictor->row,
                      from->motion->mb[predictor->index].block);
    for (int block = 0; block < FC_SNR_BLOCKS; block++)
        fc_snr_transform(predictor->news.block[block], predictor->lower.block[block],
                         before.block[block]);
    predictor->has_news = true;
}

/* Where the lower layer coded a coefficient, it knows better than the past. Where it did not, the
 * source lies within its dead zone, and a past that lies outside is wrong. */
FC_VECTORIZED static void classify(uint8_t *restrict class, const int32_t *news,
                                   const int32_t *ahead, int step)
{
    for (int i = 0; i < FC_SNR_AREA; i++) {
        int diagonal = (i & 7) + (i >> 3), fresh = 16 * abs(news[i]), far = 16 * abs(ahead[i]);
        class[i] = (uint8_t)(12 * ((diagonal > 1) + (diagonal > 5)) +
                             3 * ((fresh > step) + (fresh > 4 * step) + (fresh > 9 * step)) +
                             (far > 5 * step) + (far > 12 * step));
    }
}

FC_VECTORIZED static void weigh(int32_t *restrict to, const int16_t weights[][2],
                                const uint8_t *class, const int32_t *news, const int32_t *ahead)
{
    int16_t own[FC_SNR_AREA][2];
#pragma GCC unroll 16
    for (int i = 0; i < FC_SNR_AREA; i++)
        memcpy(own[i], weights[class[i]], sizeof own[i]);
    for (int i = 0; i < FC_SNR_AREA; i++)
        to[i] = (own[i][0] * ahead[i] + own[i][1] * news[i] + 32) >> 6;
}

void fc_snr_predict(fc_snr_predictor *predictor, const fc_snr_choice *choice, fc_snr_spectrum *to)
{
    if (choice->mode == FC_SNR_LOWER) {
        memset(to, 0, sizeof *to);
        return;
    }
    fc_snr_past *past = past_of(predictor, choice);
    for (int block = 0; !past->has_ahead && block < FC_SNR_BLOCKS; block++)
        fc_snr_transform(past->ahead.block[block], past->pixels.block[block],
                         predictor->lower.block[block]);
    past->has_ahead = true;
    int mix = modes[choice->mode].mix;
    if (mix < 0) {
        *to = past->ahead;
        return;
    }
    if (!predictor->has_news)
        find_news(predictor);
    for (int block = 0; block < FC_SNR_BLOCKS; block++) {
        const int32_t *news = predictor->news.block[block], *ahead = past->ahead.block[block];
        if (!past->has_class)
            classify(past->class[block], news, ahead, fc_snr_step(predictor->header->lower_qp));
        weigh(to->block[block], fc_snr_mix_weights[mix], past->class[block], news, ahead);
    }
    past->has_class = true;
}

void fc_snr_reconstruct(fc_snr_predictor *predictor, const fc_snr_mb *mb, fc_picture *picture)
{
    const fc_snr_choice *choice = &mb->choice;
    bool mixes = modes[choice->mode].mix >= 0;
    fc_snr_pixels pixels = mixes || choice->mode == FC_SNR_LOWER
                               ? predictor->lower
                               : past_of(predictor, choice)->pixels;
    fc_snr_spectrum sum;
    fc_snr_predict(predictor, mixes ? choice : &(fc_snr_choice){.mode = FC_SNR_LOWER}, &sum);
    int step = fc_snr_step(predictor->header->qp);
    for (int block = 0; block < FC_SNR_BLOCKS; block++) {
        bool coded = choice->coded >> block & 1;
        for (int i = 0; coded && i < FC_SNR_AREA; i++)
            sum.block[block][i] += mb->level[block][i] * step;
        if (coded || mixes)
            fc_snr_add_inverse(pixels.block[block], sum.block[block]);
    }
    fc_snr_store(picture, predictor->column, predictor->row, &pixels);
}

float fc_snr_inherited_drift(const fc_snr_predictor *predictor, const fc_snr_choice *choice)
{
    const fc_snr_references *from = predictor->from;
    float drift = 0;
    if (from->lower->drift)
        drift = modes[choice->mode].lower_drift * from->lower->drift[predictor->index];
    if (choice->mode == FC_SNR_LOWER || !from->past->drift)
        return drift;
    for (int block = 0; block < 4; block++) {
        fc_snr_vector v = vector_of(predictor, choice, block);
        int column = predictor->column + ((v.x + 16 + block % 2 * 32) >> 6);
        int row = predictor->row + ((v.y + 16 + block / 2 * 32) >> 6);
        /* Where the base is still, the first mix is all past. */
        bool still =
            choice->mode == FC_SNR_MIX &&
            2 * from->motion->mb[predictor->index].sad[block] <= fc_snr_step(predictor->header->qp);
        drift += (still ? 1 : modes[choice->mode].past_drift) / 4 *
                 from->past->drift[CLAMP(row, 0, from->motion->rows - 1) * from->motion->columns +
                                   CLAMP(column, 0, from->motion->columns - 1)];
    }
    return drift;
}

fc_snr_choice fc_snr_concealment(const fc_snr_around *around)
{
    return (fc_snr_choice){.mode = !around->predicts || around->is_new ? FC_SNR_LOWER
                                   : around->activity[4] < 2           ? FC_SNR_MIX
                                                                       : FC_SNR_SOFT_MIX};
}
