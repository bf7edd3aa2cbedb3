#include "common/video/snr.h"

#include <math.h>

#include "common/base/units.h"
#include "common/video/snr_filter.h"
#include "common/video/snr_quantise.h"

#define LAMBDA 0.11f       /* squared steps that a bit is worth */
#define SEARCH_LAMBDA 0.4f /* steps of absolute difference, likewise */
#define RIVAL_BITS 4       /* a mode whose guessed cost is this near the best is tried too */
#define STILL_LAMBDA 0.7f  /* what is still will be inherited by many frames */
#define MB_WEIGHT (FC_SNR_MB * FC_SNR_MB * FC_SNR_UNIT * FC_SNR_UNIT) /* from MSE to a cost */

typedef struct {
    const fc_snr_references *from;
    const fc_picture *source;
    float loss;
    fc_snr_header header;
    fc_snr_quantiser quantiser;
    fc_snr_planes *planes; /* of the past */
    fc_snr_choice *choices;
    int columns, mbs;
    fc_snr_picture made;
    fc_snr_coder coder;

    /* Of the current macroblock. */
    fc_snr_predictor predictor;
    fc_snr_around around;
    fc_snr_spectrum wanted; /* the source less the lower layer */
    fc_snr_spectrum predicted[FC_SNR_MODES];
} encoder;

/* False where the macroblock's own vector would be the base's. */
static bool find_shift(const encoder *e, fc_snr_vector *shift)
{
    const fc_snr_predictor *p = &e->predictor;
    const fc_snr_mb_motion *base = &e->from->motion->mb[p->index];
    const fc_snr_vector starts[] = {base->whole, {0, 0}, base->block[0], base->block[3]};
    fc_snr_vector own = fc_snr_search(
        e->planes, e->source, p->column * FC_SNR_MB, p->row * FC_SNR_MB, starts,
        G_N_ELEMENTS(starts), (int)(SEARCH_LAMBDA * (float)e->quantiser.step / FC_SNR_UNIT) + 1);
    *shift =
        (fc_snr_vector){(int16_t)CLAMP(own.x - base->whole.x, -FC_SNR_MAX_SHIFT, FC_SNR_MAX_SHIFT),
                        (int16_t)CLAMP(own.y - base->whole.y, -FC_SNR_MAX_SHIFT, FC_SNR_MAX_SHIFT)};
    for (int i = 0; i < 4; i++)
        if (own.x != base->block[i].x || own.y != base->block[i].y)
            return true;
    return false;
}

/* The cost of naming the prediction, and of the drift that it is expected to bring. */
static float choice_cost(encoder *e, fc_snr_choice choice)
{
    e->coder.bits = 0;
    fc_snr_code_prediction(&e->coder, &e->around, &choice);
    return e->quantiser.lambda * e->coder.bits +
           MB_WEIGHT * fc_snr_inherited_drift(&e->predictor, &choice);
}

static void choose(encoder *e, fc_snr_mb *best)
{
    fc_snr_vector shift = {0};
    bool shifts = e->planes && find_shift(e, &shift);
    float fixed[FC_SNR_MODES], guessed[FC_SNR_MODES], least_guess = INFINITY, least = INFINITY;
    for (fc_snr_mode mode = 0; mode < FC_SNR_MODES; mode++) {
        guessed[mode] = INFINITY;
        if (fc_snr_is_shifted(mode) ? !shifts : !e->header.predicts && mode != FC_SNR_LOWER)
            continue;
        fc_snr_choice choice = {.mode = mode, .shift = shift};
        fc_snr_predict(&e->predictor, &choice, &e->predicted[mode]);
        fixed[mode] = choice_cost(e, choice);
        guessed[mode] =
            fixed[mode] + fc_snr_guess_cost(&e->quantiser, &e->wanted, &e->predicted[mode]);
        least_guess = MIN(least_guess, guessed[mode]);
    }
    for (fc_snr_mode mode = 0; mode < FC_SNR_MODES; mode++) {
        if (guessed[mode] > least_guess + RIVAL_BITS * e->quantiser.lambda)
            continue;
        fc_snr_mb mb;
        mb.choice = (fc_snr_choice){.mode = mode, .shift = shift};
        float cost = fixed[mode] + fc_snr_quantise(&e->quantiser, &e->coder.model, &e->around,
                                                   &e->wanted, &e->predicted[mode], &mb);
        if (cost < least) {
            least = cost;
            *best = mb;
        }
    }
}

static void prepare(encoder *e, int index)
{
    fc_snr_predictor *p = &e->predictor;
    fc_snr_predictor_start(p, e->from, &e->header, index);
    e->around = fc_snr_around_of(&e->header, e->from->motion, e->choices, e->columns, index);
    fc_snr_pixels source;
    fc_snr_load(&source, e->source, p->column, p->row);
    for (int block = 0; block < FC_SNR_BLOCKS; block++)
        fc_snr_transform(e->wanted.block[block], source.block[block], p->lower.block[block]);
    float step = (float)e->quantiser.step;
    e->quantiser.lambda = LAMBDA * step * step * (e->around.activity[4] == 0 ? STILL_LAMBDA : 1);
}

/* The drift to expect, whether the macroblock arrives or is concealed. */
static float expected_drift(encoder *e, const fc_snr_mb *mb)
{
    fc_snr_choice concealed = fc_snr_concealment(&e->around);
    float missed = 0;
    for (int block = 0; block < 4; block++) {
        int step = mb->choice.coded >> block & 1 ? e->quantiser.step : 0;
        int64_t sum = 0;
        for (int i = 0; i < FC_SNR_AREA; i++) {
            int64_t error = e->predicted[mb->choice.mode].block[block][i] -
                            e->predicted[concealed.mode].block[block][i] +
                            (step ? mb->level[block][i] * step : 0);
            sum += error * error;
        }
        missed += (float)sum / MB_WEIGHT;
    }
    return (1 - e->loss) * fc_snr_inherited_drift(&e->predictor, &mb->choice) +
           e->loss * (fc_snr_inherited_drift(&e->predictor, &concealed) + missed);
}

/* Leaves the range encoder as it was where the macroblock does not fit. */
static bool put(encoder *e, fc_range_encoder *range, fc_snr_mb *mb)
{
    fc_range_encoder before = *range;
    e->coder.encoder = range;
    fc_snr_code_prediction(&e->coder, &e->around, &mb->choice);
    fc_snr_code_residual(&e->coder, &e->around, mb);
    e->coder.encoder = NULL;
    if (!range->out.failed && fc_range_size(range) <= range->out.size)
        return true;
    *range = before;
    return false;
}

/* Codes macroblocks from the header's first on while they fit `room` before emulation prevention,
 * and counts them there. */
static void fill_unit(encoder *e, size_t room, GByteArray *unit)
{
    uint8_t raw[FC_MAX_DATAGRAM_BYTES];
    fc_range_encoder range =
        fc_range_encoder_over((fc_writer){.data = raw, .size = room, .at = FC_SNR_HEADER_BYTES});
    fc_snr_header *header = &e->header;
    e->coder.model = fc_snr_initial_model;
    for (header->mbs = 0; header->first_mb + header->mbs < e->mbs; header->mbs++) {
        int index = header->first_mb + header->mbs;
        fc_snr_mb mb = {0};
        prepare(e, index);
        choose(e, &mb);
        bool fits = put(e, &range, &mb);
        /* One that is too large for any unit pays more and more for its bits. */
        while (!fits && header->mbs == 0) {
            e->quantiser.lambda *= 2;
            e->coder.model = fc_snr_initial_model;
            choose(e, &mb);
            fits = put(e, &range, &mb);
        }
        if (!fits)
            break;
        e->choices[index] = mb.choice;
        fc_snr_reconstruct(&e->predictor, &mb, e->made.picture);
        if (e->made.drift)
            e->made.drift[index] = expected_drift(e, &mb);
    }
    fc_range_finish(&range);
    fc_snr_header_encode(&(fc_writer){.data = raw, .size = room}, header);
    g_byte_array_set_size(unit, 0);
    fc_nal_escape(unit, raw, range.out.at);
}

static void encode_unit(encoder *e, size_t unit_bytes, GArray *units)
{
    size_t most = CLAMP(unit_bytes, FC_SNR_LEAST_UNIT_BYTES, FC_MAX_DATAGRAM_BYTES), room = most;
    g_autoptr(GByteArray) unit = g_byte_array_new();
    /* Escapes are rare, and add at most a half. */
    for (fill_unit(e, room, unit); unit->len > most; fill_unit(e, room, unit))
        room = MAX(room - (unit->len - most), most * 2 / 3);
    fc_units_append(units, e->from->part, unit->data, unit->len);
}

fc_snr_picture fc_snr_encode(const fc_snr_references *from, const fc_picture *source,
                             const fc_snr_settings *settings, GArray *units)
{
    g_autofree encoder *e = g_new0(encoder, 1);
    e->from = from;
    e->source = source;
    e->loss = (float)settings->loss;
    e->header = (fc_snr_header){
        .layer = from->part == FC_PART_FGS2,
        .predicts = from->past != NULL,
        .qp = settings->qp,
        .lower_qp = settings->lower_qp,
        .lower_error = (int)fmin(4 * log2(fmax(16 * settings->lower_mse, 1)) + 0.5, 63)};
    e->quantiser.step = fc_snr_step(settings->qp);
    e->columns = source->width / FC_SNR_MB;
    e->mbs = e->columns * (source->height / FC_SNR_MB);
    e->choices = g_new(fc_snr_choice, e->mbs);
    e->planes = from->past && !settings->quick ? fc_snr_planes_new(from->past->picture) : NULL;
    e->made.picture = fc_picture_new(source->width, source->height);
    e->made.drift = e->loss > 0 ? g_new(float, e->mbs) : NULL;
    for (; e->header.first_mb < e->mbs; e->header.first_mb += e->header.mbs)
        encode_unit(e, settings->unit_bytes, units);
    fc_snr_filter(e->made.picture, from, e->choices, settings->qp);
    fc_snr_planes_free(e->planes);
    g_free(e->choices);
    return e->made;
}
