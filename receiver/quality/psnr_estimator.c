#include "receiver/quality/psnr_estimator.h"

#include "common/base/units.h"
#include "common/video/reduced_ref.h"

#define SLOTS 1024 /* more than the frames within the longest deadline */

/* Fewer sums than this say less than the model of a frame without a reduced reference does. */
#define LEAST_SUMS 4

/* A reference is another video when it is further than 28 dB from the sender's source. A copy in
 * another good encoding is closer than that. */
#define WRONG_REFERENCE_MSE 100.0

#define REVISED_FRAMES 32

#define THUMBNAILS 64
#define THUMBNAIL_SIDE 32
#define WORST_MSE 6500.0 /* 10 dB, about as far as two unrelated pictures are apart */

typedef struct {
    int64_t number;
    bool has_mse;
    double mse[FC_PART_COUNT];
    int seed;
    uint8_t code[FC_PROJECTION_SUMS]; /* 0 for a sum that has not come */
    /* Of the picture that was shown, while further sums could improve its estimate. */
    bool revisable;
    int shown_seed, sums_used;
    double estimate_db;
    fc_projection shown;
} frame_slot;

typedef struct {
    int64_t number;
    uint8_t sample[THUMBNAIL_SIDE * THUMBNAIL_SIDE];
} thumbnail;

struct fc_psnr_estimator {
    frame_slot slots[SLOTS];
    thumbnail recent[THUMBNAILS]; /* of the last new pictures */
    int64_t new_pictures;
    double coding_mse; /* the last that the reduced reference gave; NAN before any */
    double known_mse;  /* the last estimate for the picture on show, and its frame */
    int64_t known_number;
    int64_t seed_offset;                  /* from a frame's number to its seed */
    double flaw_correction;               /* a natural logarithm */
    double reference_mse, reference_sums; /* both decay */
};

fc_psnr_estimator *fc_psnr_estimator_new(void)
{
    fc_psnr_estimator *estimator = g_new0(fc_psnr_estimator, 1);
    for (int i = 0; i < SLOTS; i++)
        estimator->slots[i].number = -1;
    estimator->coding_mse = NAN;
    return estimator;
}

void fc_psnr_estimator_free(fc_psnr_estimator *estimator)
{
    g_free(estimator);
}

static frame_slot *claim_slot(fc_psnr_estimator *estimator, int64_t number)
{
    frame_slot *slot = &estimator->slots[(uint64_t)number % SLOTS];
    if (slot->number != number)
        *slot = (frame_slot){.number = number};
    return slot;
}

void fc_psnr_estimator_take(fc_psnr_estimator *estimator, int64_t number, const GArray *units)
{
    for (guint i = 0; i < units->len; i++) {
        const fc_unit *nal = &g_array_index(units, fc_unit, i);
        size_t size;
        const uint8_t *data = g_bytes_get_data(nal->bytes, &size);
        fc_reduced_ref reduced_ref;
        if (nal->damaged || !fc_reduced_ref_parse(data, size, &reduced_ref))
            continue;
        frame_slot *own = claim_slot(estimator, number);
        own->has_mse = true;
        memcpy(own->mse, reduced_ref.mse, sizeof own->mse);
        for (int k = 0; k < reduced_ref.count; k++) {
            const fc_reduced_ref_sample *sample = &reduced_ref.sample[k];
            frame_slot *slot = claim_slot(estimator, number - sample->lag);
            if (slot->seed != sample->seed)
                memset(slot->code, 0, sizeof slot->code);
            slot->seed = sample->seed;
            slot->code[sample->index] = sample->code;
            estimator->seed_offset = sample->seed - slot->number;
        }
    }
}

double fc_psnr_estimator_coding_mse(const fc_psnr_estimator *estimator, int64_t number,
                                    fc_part part)
{
    const frame_slot *slot = &estimator->slots[(uint64_t)number % SLOTS];
    return slot->number == number && slot->has_mse ? slot->mse[part] : NAN;
}

static int count_sums(const frame_slot *slot)
{
    int count = 0;
    for (int i = 0; i < FC_PROJECTION_SUMS; i++)
        count += slot->code[i] != 0;
    return count;
}

static double total_error(const frame_slot *slot, const fc_projection *projection)
{
    double total = 0;
    for (int i = 0; i < FC_PROJECTION_SUMS; i++)
        if (slot->code[i])
            total += fc_reduced_ref_sample_mse(
                &(fc_reduced_ref_sample){.index = i, .code = slot->code[i]}, projection);
    return total;
}

/* The logarithm of a mean of few squares is too low on average; the factor makes up for that. */
static double projected_mse(const frame_slot *slot)
{
    double count = count_sums(slot);
    double mse = total_error(slot, &slot->shown) / count;
    return fmax(mse * exp(1 / count + 1 / (3 * count * count)), 0.1);
}

static void remember_picture(fc_psnr_estimator *estimator, int64_t number,
                             const fc_picture *picture)
{
    thumbnail *to = &estimator->recent[estimator->new_pictures++ % THUMBNAILS];
    to->number = number;
    /* The lattice is sheared, so that no two samples share a row or a column. */
    int count = THUMBNAIL_SIDE * THUMBNAIL_SIDE;
    for (int i = 0; i < count; i++) {
        int across = i % THUMBNAIL_SIDE * THUMBNAIL_SIDE + i / THUMBNAIL_SIDE;
        to->sample[i] = picture->plane[0][i * picture->height / count * picture->stride[0] +
                                          across * picture->width / count];
    }
}

/* How far the scene is likely to have moved from the last new picture by frame `number`: as far as
 * it moved in the same time before that picture. */
static double change_since_new_picture(const fc_psnr_estimator *estimator, int64_t number)
{
    int64_t count = MIN(estimator->new_pictures, THUMBNAILS);
    if (count < 2)
        return 0;
    const thumbnail *last = &estimator->recent[(estimator->new_pictures - 1) % THUMBNAILS];
    const thumbnail *earlier = last;
    int64_t lag = number - last->number;
    for (int back = 2; back <= count && last->number - earlier->number < lag; back++)
        earlier = &estimator->recent[(estimator->new_pictures - back) % THUMBNAILS];
    double sum = 0;
    for (size_t i = 0; i < sizeof last->sample; i++)
        sum += (last->sample[i] - earlier->sample[i]) * (last->sample[i] - earlier->sample[i]);
    double stretch = (double)lag / (double)MAX(last->number - earlier->number, 1);
    return sum / sizeof last->sample * (stretch > 1 ? sqrt(stretch) : stretch);
}

static double modelled_mse(const fc_psnr_estimator *estimator, const fc_estimate_hints *hints,
                           const fc_frame_record *record)
{
    if (record->shown == FC_SHOWN_REPEATED) {
        if (!estimator->new_pictures)
            return WORST_MSE;
        double growth = change_since_new_picture(estimator, record->number) -
                        change_since_new_picture(estimator, estimator->known_number);
        return estimator->known_mse + fmax(growth, 0);
    }
    return (isnan(estimator->coding_mse) ? hints->coding_mse : estimator->coding_mse) +
           hints->flaw_mse * exp(estimator->flaw_correction);
}

/* The decoder's guesses are off by a factor that depends on the scene. Frames that have both a
 * guess and a projection tell it. */
static void calibrate(fc_psnr_estimator *estimator, double modelled, double projected,
                      double flaw_mse)
{
    const double rate = 0.25, most = 2.5;
    double flaw_share = flaw_mse * exp(estimator->flaw_correction) / fmax(modelled, 0.1);
    double correction =
        estimator->flaw_correction + rate * flaw_share * log(projected / fmax(modelled, 0.1));
    estimator->flaw_correction = CLAMP(correction, -most, most);
}

static bool is_wrong_reference(fc_psnr_estimator *estimator, const frame_slot *slot,
                               const fc_picture *reference)
{
    const double memory = 0.9, enough_sums = 8;
    int count = count_sums(slot);
    if (count) {
        fc_projection projection = fc_projection_of(reference, slot->seed);
        estimator->reference_mse =
            memory * estimator->reference_mse + total_error(slot, &projection);
        estimator->reference_sums = memory * estimator->reference_sums + count;
    }
    return estimator->reference_sums >= enough_sums &&
           estimator->reference_mse > WRONG_REFERENCE_MSE * estimator->reference_sums;
}

/* Gives what the sums that came too late add to the estimates of the frames before `number`. */
static double revise(fc_psnr_estimator *estimator, int64_t number)
{
    double change_db = 0;
    for (int64_t past = number - REVISED_FRAMES; past < number; past++) {
        frame_slot *slot = &estimator->slots[(uint64_t)past % SLOTS];
        if (slot->number != past || !slot->revisable || slot->seed != slot->shown_seed)
            continue;
        int count = count_sums(slot);
        if (count < LEAST_SUMS || count == slot->sums_used)
            continue;
        change_db -= slot->estimate_db;
        slot->estimate_db = fc_psnr_db(projected_mse(slot));
        change_db += slot->estimate_db;
        slot->sums_used = count;
    }
    return change_db;
}

static void project_shown(const fc_psnr_estimator *estimator, frame_slot *slot,
                          const fc_picture *picture)
{
    int64_t expected_seed = (slot->number + estimator->seed_offset) % FC_PROJECTION_SEEDS;
    slot->revisable = true;
    slot->sums_used = count_sums(slot);
    slot->shown_seed = slot->sums_used
                           ? slot->seed
                           : (int)(expected_seed + FC_PROJECTION_SEEDS) % FC_PROJECTION_SEEDS;
    slot->shown = fc_projection_of(picture, slot->shown_seed);
}

void fc_psnr_estimator_judge(fc_psnr_estimator *estimator, const fc_picture *picture,
                             const fc_picture *reference, const fc_estimate_hints *hints,
                             fc_frame_record *record)
{
    frame_slot *slot = claim_slot(estimator, record->number);
    double coding_mse = fc_psnr_estimator_coding_mse(estimator, record->number, hints->part);
    if (coding_mse >= 0)
        estimator->coding_mse = coding_mse;

    bool exact = hints->exact && coding_mse >= 0;
    if (!exact)
        project_shown(estimator, slot, picture);
    bool projected = !exact && count_sums(slot) >= LEAST_SUMS;
    double mse = exact       ? coding_mse
                 : projected ? projected_mse(slot)
                             : fmin(modelled_mse(estimator, hints, record), WORST_MSE);
    if (projected && record->shown != FC_SHOWN_REPEATED)
        calibrate(estimator, modelled_mse(estimator, hints, record), mse, hints->flaw_mse);
    if (record->shown != FC_SHOWN_REPEATED)
        remember_picture(estimator, record->number, picture);
    if (record->shown != FC_SHOWN_REPEATED || projected) {
        estimator->known_mse = mse;
        estimator->known_number = record->number;
    }
    record->psnr_estimate_db = slot->estimate_db = fc_psnr_db(mse);
    record->psnr_revision_db = revise(estimator, record->number);
    record->wrong_reference = reference && is_wrong_reference(estimator, slot, reference);
}
