#include "common/video/snr.h"

#include <math.h>

#include "common/video/snr_filter.h"
#include "common/video/snr_predict.h"

/* Drift, over the lower layer's error, from which the picture fades and at which it is gone. */
#define FADE_FROM 0.2f
#define FADE_TO 0.7f

/* The drift that a concealed macroblock adds, likewise, by its activity. */
static const float concealed_drift[FC_SNR_ACTIVITIES] = {0.03f, 0.15f, 0.3f, 0.45f, 1};

typedef struct {
    const fc_snr_references *from;
    int columns, mbs;
    int next_mb; /* those before it are done */
    bool concealed;
    fc_snr_header header;
    fc_snr_choice *choices;
    fc_snr_picture made;
    fc_snr_predictor predictor;
} decoder;

/* Leaves `reader` after the header, in `raw`. */
static bool open_unit(const fc_unit *nal, fc_part part, GByteArray *raw, fc_reader *reader,
                      fc_snr_header *header)
{
    size_t size;
    const uint8_t *data = g_bytes_get_data(nal->bytes, &size);
    if (nal->damaged || !fc_snr_is_unit(data, size))
        return false;
    g_byte_array_set_size(raw, 0);
    fc_nal_unescape(raw, data, size);
    *reader = (fc_reader){.data = raw->data, .size = raw->len};
    return fc_snr_header_decode(reader, header) && header->layer == (part == FC_PART_FGS2);
}

static bool first_header(const GArray *units, fc_part part, fc_snr_header *header)
{
    g_autoptr(GByteArray) raw = g_byte_array_new();
    fc_reader reader;
    for (guint i = 0; i < units->len; i++)
        if (open_unit(&g_array_index(units, fc_unit, i), part, raw, &reader, header))
            return true;
    return false;
}

fc_snr_presence fc_snr_presence_of(const GArray *units, fc_part part)
{
    fc_snr_header header;
    if (!first_header(units, part, &header))
        return FC_SNR_ABSENT;
    return header.predicts ? FC_SNR_PREDICTS : FC_SNR_RESTARTS;
}

static fc_snr_around next_around(const decoder *d)
{
    return fc_snr_around_of(&d->header, d->from->motion, d->choices, d->columns, d->next_mb);
}

static void add_mb(decoder *d, const fc_snr_mb *mb, float drift)
{
    fc_snr_predictor_start(&d->predictor, d->from, &d->header, d->next_mb);
    fc_snr_reconstruct(&d->predictor, mb, d->made.picture);
    d->made.drift[d->next_mb] = drift + fc_snr_inherited_drift(&d->predictor, &mb->choice);
    d->choices[d->next_mb++] = mb->choice;
}

static void conceal_up_to(decoder *d, int end, float lower_mse)
{
    fc_snr_mb mb = {0};
    while (d->next_mb < end) {
        fc_snr_around around = next_around(d);
        mb.choice = fc_snr_concealment(&around);
        int activity = around.is_new ? FC_SNR_ACTIVITIES - 1 : around.activity[4];
        add_mb(d, &mb, concealed_drift[activity] * lower_mse);
        d->concealed = true;
    }
}

/* Stops where the bytes run out. */
static void decode_unit(decoder *d, fc_reader body)
{
    fc_range_decoder range = fc_range_decoder_over(body);
    fc_snr_coder coder = {.decoder = &range, .model = fc_snr_initial_model};
    for (int i = 0; i < d->header.mbs; i++) {
        fc_snr_around around = next_around(d);
        fc_snr_mb mb = {0};
        fc_snr_code_prediction(&coder, &around, &mb.choice);
        fc_snr_code_residual(&coder, &around, &mb);
        if (range.exhausted)
            return;
        add_mb(d, &mb, 0);
    }
}

static bool belongs(const decoder *d, const fc_snr_header *header)
{
    return header->predicts == d->header.predicts && header->qp == d->header.qp &&
           header->lower_qp == d->header.lower_qp && header->first_mb >= d->next_mb &&
           header->first_mb + header->mbs <= d->mbs;
}

static void decode_units(decoder *d, const GArray *units, float lower_mse)
{
    g_autoptr(GByteArray) raw = g_byte_array_new();
    for (guint i = 0; i < units->len; i++) {
        fc_reader body;
        fc_snr_header header;
        if (!open_unit(&g_array_index(units, fc_unit, i), d->from->part, raw, &body, &header) ||
            !belongs(d, &header))
            continue;
        conceal_up_to(d, header.first_mb, lower_mse);
        d->header = header;
        decode_unit(d, body);
    }
    conceal_up_to(d, d->mbs, lower_mse);
}

/* The lower layer stands in for a past that never had this one. */
static fc_snr_picture stand_in(const fc_snr_picture *lower_past, int mbs, float lower_mse)
{
    fc_snr_picture past = {fc_picture_ref(lower_past->picture), g_new(float, mbs)};
    for (int i = 0; i < mbs; i++)
        past.drift[i] = concealed_drift[FC_SNR_ACTIVITIES - 1] * lower_mse +
                        (lower_past->drift ? lower_past->drift[i] : 0);
    return past;
}

fc_snr_decoded fc_snr_decode(const fc_snr_references *from, const GArray *units,
                             const fc_snr_decoded *before)
{
    const fc_picture *lower = from->lower->picture;
    fc_snr_references usable = *from;
    g_autofree decoder *d = g_new0(decoder, 1);
    fc_snr_decoded decoded = {0};
    if (first_header(units, from->part, &d->header)) {
        decoded.lower_mse = exp2f((float)d->header.lower_error / 4 - 4);
    } else if (before) {
        d->header =
            (fc_snr_header){.predicts = true, .qp = before->qp, .lower_qp = before->lower_qp};
        decoded.lower_mse = before->lower_mse;
    } else {
        return decoded;
    }
    if (d->header.predicts && !from->motion)
        return decoded;
    d->from = &usable;
    d->columns = lower->width / FC_SNR_MB;
    d->mbs = d->columns * (lower->height / FC_SNR_MB);
    fc_snr_picture substitute = {0};
    if (d->header.predicts && !from->past) {
        substitute = stand_in(from->lower_past, d->mbs, decoded.lower_mse);
        usable.past = &substitute;
    }
    d->choices = g_new(fc_snr_choice, d->mbs);
    d->made = (fc_snr_picture){fc_picture_new(lower->width, lower->height), g_new(float, d->mbs)};
    decode_units(d, units, decoded.lower_mse);
    fc_snr_filter(d->made.picture, &usable, d->choices, d->header.qp);
    if (!d->concealed && !from->lower->drift &&
        !(d->header.predicts && (usable.past->drift || from->lower_past->drift)))
        g_clear_pointer(&d->made.drift, g_free);
    decoded.kept = d->made;
    decoded.qp = d->header.qp;
    decoded.lower_qp = d->header.lower_qp;
    fc_snr_picture_clear(&substitute);
    g_free(d->choices);
    return decoded;
}

static void fade(uint8_t *restrict own, const uint8_t *lower, int lower_share)
{
    for (int i = 0; i < FC_SNR_AREA; i++)
        own[i] = (uint8_t)((own[i] * (64 - lower_share) + lower[i] * lower_share + 32) >> 6);
}

fc_picture *fc_snr_shown(const fc_snr_decoded *decoded, const fc_picture *lower)
{
    if (!decoded->kept.drift)
        return fc_picture_ref(decoded->kept.picture);
    fc_picture *shown = fc_picture_copy(decoded->kept.picture);
    int columns = shown->width / FC_SNR_MB;
    for (int i = 0; i < columns * (shown->height / FC_SNR_MB); i++) {
        float share =
            (decoded->kept.drift[i] / decoded->lower_mse - FADE_FROM) / (FADE_TO - FADE_FROM);
        if (share <= 0)
            continue;
        fc_snr_pixels own, under;
        fc_snr_load(&own, shown, i % columns, i / columns);
        fc_snr_load(&under, lower, i % columns, i / columns);
        for (int block = 0; block < FC_SNR_BLOCKS; block++)
            fade(own.block[block], under.block[block], (int)(64 * MIN(share, 1)));
        fc_snr_store(shown, i % columns, i / columns, &own);
    }
    return shown;
}
