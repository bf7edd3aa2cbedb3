/* The unit is: NAL header; seed + 1; a byte of 1, reach - 1 (3 bits) and which further parts exist
 * (4 bits); a PSNR code for each part; then sums 0, 1, 2... each from the frame that lag_of names.
 * No byte is zero, so the unit needs no emulation prevention and its size is known in advance. */
#include "common/video/reduced_ref.h"

#include <string.h>

#include "common/base/cursor.h"
#include "common/base/random.h"
#include "common/base/units.h"
#include "common/base/vectorized.h"

#define MAX_UNIT_BYTES 80
#define BYTES_PER_SECOND 1230.0
#define FRAMING_BYTES 2 /* its length in an aggregation packet */
#define MAX_REACH 8

/* A sum travels modulo SUM_CODES steps. The receiver has a sum that is close to it, which is enough
 * to unwrap it down to a PSNR of about 11 dB. */
#define SUM_STEP 1.5
#define SUM_CODES 254
#define SUM_UNKNOWN 255

#define PSNR_LOW_DB 5.0
#define PSNR_STEP_DB 0.25
#define PSNR_LOSSLESS 255

#define SIGN_OFFSETS 32768

struct fc_reduced_ref_writer {
    double bytes_per_frame;
    int64_t last_coded;
    struct {
        int64_t number;
        fc_projection projection;
    } recent[MAX_REACH + 1];
};

static const int8_t *sign_table(void)
{
    static int8_t signs[SIGN_OFFSETS + FC_MAX_SIDE];
    static gsize filled;
    if (g_once_init_enter(&filled)) {
        fc_random random = fc_random_stream(0, 0);
        for (size_t i = 0; i < sizeof signs; i++)
            signs[i] = fc_random_below(&random, 2) ? 1 : -1;
        g_once_init_leave(&filled, 1);
    }
    return signs;
}

FC_VECTORIZED static void add_row(int16_t *restrict columns, const uint8_t *row,
                                  const int8_t *signs, int width)
{
    for (int x = 0; x < width; x++)
        columns[x] = (int16_t)(columns[x] + signs[x] * row[x]);
}

fc_projection fc_projection_of(const fc_picture *picture, int seed)
{
    enum { BAND_ROWS = INT16_MAX / UINT8_MAX };
    g_assert(picture->width <= FC_MAX_SIDE);
    const int8_t *signs = sign_table();
    fc_random random = fc_random_stream(1, (uint64_t)seed);
    int32_t sums[FC_PROJECTION_SUMS] = {0};
    int16_t columns[FC_MAX_SIDE + FC_PROJECTION_SUMS];
    int used = picture->width + FC_PROJECTION_SUMS;
    for (int top = 0; top < picture->height; top += BAND_ROWS) {
        memset(columns, 0, (size_t)used * sizeof *columns);
        for (int y = top; y < MIN(top + BAND_ROWS, picture->height); y++) {
            uint64_t draw = fc_random_next(&random);
            add_row(columns + (draw >> 32) % FC_PROJECTION_SUMS,
                    picture->plane[0] + y * picture->stride[0], signs + draw % SIGN_OFFSETS,
                    picture->width);
        }
        for (int x = 0; x < used; x++)
            sums[x % FC_PROJECTION_SUMS] += columns[x];
    }
    fc_projection projection;
    double scale = sqrt(FC_PROJECTION_SUMS / ((double)picture->width * picture->height));
    for (int i = 0; i < FC_PROJECTION_SUMS; i++)
        projection.sum[i] = (float)(sums[i] * scale);
    return projection;
}

/* Two sums in five describe the unit's own frame. The rest describe the `reach` frames before it,
 * which may have been skipped or have lost their own units. */
static int lag_of(int index, int reach)
{
    static const int turn[5] = {-1, 0, -1, 1, 2};
    return turn[index % 5] < 0 ? 0 : 1 + (index / 5 * 3 + turn[index % 5]) % reach;
}

static uint8_t encode_mse(double mse)
{
    double code = round((fc_psnr_db(mse) - PSNR_LOW_DB) / PSNR_STEP_DB);
    return mse > 0 ? (uint8_t)CLAMP(code, 1, PSNR_LOSSLESS - 1) : PSNR_LOSSLESS;
}

static double decode_mse(uint8_t code)
{
    return code == PSNR_LOSSLESS ? 0 : 255.0 * 255 / fc_from_db(PSNR_LOW_DB + code * PSNR_STEP_DB);
}

static uint8_t encode_sum(const fc_reduced_ref_writer *writer, int64_t number, int index)
{
    if (number < 0 || writer->recent[number % (MAX_REACH + 1)].number != number)
        return SUM_UNKNOWN;
    long steps = lround(writer->recent[number % (MAX_REACH + 1)].projection.sum[index] / SUM_STEP);
    return (uint8_t)(1 + (steps % SUM_CODES + SUM_CODES) % SUM_CODES);
}

double fc_reduced_ref_sample_mse(const fc_reduced_ref_sample *sample,
                                 const fc_projection *projection)
{
    double steps =
        remainder(projection->sum[sample->index] / SUM_STEP - sample->code + 1, SUM_CODES);
    return (steps * steps - 1.0 / 12) * SUM_STEP * SUM_STEP;
}

fc_reduced_ref_writer *fc_reduced_ref_writer_new(const fc_format *format)
{
    fc_reduced_ref_writer *writer = g_new0(fc_reduced_ref_writer, 1);
    writer->bytes_per_frame = BYTES_PER_SECOND / fc_format_fps(format);
    writer->last_coded = -1;
    for (int i = 0; i <= MAX_REACH; i++)
        writer->recent[i].number = -1;
    return writer;
}

void fc_reduced_ref_writer_free(fc_reduced_ref_writer *writer)
{
    g_free(writer);
}

void fc_reduced_ref_writer_add(fc_reduced_ref_writer *writer, int64_t number,
                               const fc_picture *source, const double mse[FC_PART_COUNT],
                               GArray *units)
{
    writer->recent[number % (MAX_REACH + 1)].number = number;
    writer->recent[number % (MAX_REACH + 1)].projection =
        fc_projection_of(source, (int)(number % FC_PROJECTION_SEEDS));
    if (!units)
        return;
    int64_t gap = writer->last_coded < 0 ? 1 : number - writer->last_coded;
    writer->last_coded = number;
    double budget = fmin((double)gap * writer->bytes_per_frame - FRAMING_BYTES, MAX_UNIT_BYTES);
    int reach = (int)CLAMP(gap, 3, MAX_REACH);

    uint8_t unit[MAX_UNIT_BYTES] = {FC_NAL_REDUCED_REF, (uint8_t)(1 + number % FC_PROJECTION_SEEDS),
                                    (uint8_t)(0x80 | (reach - 1) << 4),
                                    encode_mse(mse[FC_PART_BASE])};
    int size = 4;
    for (int part = 1; part < FC_PART_COUNT; part++) {
        if (mse[part] >= 0) {
            unit[2] |= (uint8_t)(1 << (part - 1));
            unit[size++] = encode_mse(mse[part]);
        }
    }
    for (int index = 0; size < (int)budget; index++)
        unit[size++] = encode_sum(writer, number - lag_of(index, reach), index);
    fc_units_append(units, FC_PART_BASE, unit, (size_t)size);
}

static bool has_part(uint8_t layout, int part)
{
    return part == FC_PART_BASE || layout >> (part - 1) & 1;
}

void fc_reduced_ref_cut_part(GArray *units, fc_part part, double share_of_db)
{
    enum { LAYOUT_AT = 2, FIRST_CODE_AT };
    g_assert(part > FC_PART_BASE);
    for (guint i = 0; i < units->len; i++) {
        fc_unit *nal = &g_array_index(units, fc_unit, i);
        size_t size;
        const uint8_t *data = g_bytes_get_data(nal->bytes, &size);
        fc_reduced_ref reduced_ref;
        if (!fc_reduced_ref_parse(data, size, &reduced_ref) || !has_part(data[LAYOUT_AT], part))
            continue;
        size_t at = FIRST_CODE_AT;
        for (int before = 0; before < (int)part; before++)
            at += has_part(data[LAYOUT_AT], before);
        uint8_t *unit = g_bytes_unref_to_data(nal->bytes, &size);
        unit[at] = (uint8_t)lround(unit[at - 1] + share_of_db * (unit[at] - unit[at - 1]));
        nal->bytes = g_bytes_new_take(unit, size);
    }
}

bool fc_reduced_ref_parse(const uint8_t *nal, size_t size, fc_reduced_ref *reduced_ref)
{
    if (size < 4 || size > MAX_UNIT_BYTES || fc_nal_type_of(nal) != FC_NAL_REDUCED_REF ||
        memchr(nal, 0, size))
        return false;
    fc_reader reader = {.data = nal, .size = size, .at = 1};
    int seed = fc_read_u8(&reader) - 1;
    uint8_t layout = fc_read_u8(&reader);
    for (int part = 0; part < FC_PART_COUNT; part++)
        reduced_ref->mse[part] = has_part(layout, part) ? decode_mse(fc_read_u8(&reader)) : -1;
    reduced_ref->count = 0;
    for (int index = 0; fc_reader_left(&reader); index++) {
        int lag = lag_of(index, 1 + (layout >> 4 & 7));
        uint8_t code = fc_read_u8(&reader);
        if (code != SUM_UNKNOWN)
            reduced_ref->sample[reduced_ref->count++] = (fc_reduced_ref_sample){
                (uint8_t)lag, (uint8_t)((seed + FC_PROJECTION_SEEDS - lag) % FC_PROJECTION_SEEDS),
                (uint8_t)index, code};
    }
    return !reader.failed;
}
