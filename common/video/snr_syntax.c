#include "common/video/snr_syntax.h"

#include <stdlib.h>

#include "common/video/snr.h"

/* Where FGS has the picture's size, these bits state one that no picture has. */
#define NOT_FGS 0xc0
#define NEW_SAD_STEPS 5
#define UNARY_LEVELS 14
#define UNARY_SHIFTS 4
#define MOST_ESCAPE_BITS 11

const uint8_t fc_snr_zigzag[FC_SNR_AREA] = {
    0,  1,  8,  16, 9,  2,  3,  10, 17, 24, 32, 25, 18, 11, 4,  5,  12, 19, 26, 33, 40, 48,
    41, 34, 27, 20, 13, 6,  7,  14, 21, 28, 35, 42, 49, 56, 57, 50, 43, 36, 29, 22, 15, 23,
    30, 37, 44, 51, 58, 59, 52, 45, 38, 31, 39, 46, 53, 60, 61, 54, 47, 55, 62, 63};

bool fc_snr_is_unit(const uint8_t *nal, size_t size)
{
    return size >= 4 && fc_nal_type_of(nal) == FC_NAL_FGS && (nal[2] & nal[3] & NOT_FGS) == NOT_FGS;
}

void fc_snr_header_encode(fc_writer *writer, const fc_snr_header *header)
{
    fc_write_u8(writer, FC_NAL_FGS);
    fc_write_u8(writer, (uint8_t)(header->layer << 7 | header->predicts << 6 | header->qp));
    fc_write_u8(writer, (uint8_t)(NOT_FGS | header->lower_qp));
    fc_write_u8(writer, (uint8_t)(NOT_FGS | header->lower_error));
    fc_write_u16(writer, (uint16_t)header->mbs);
    fc_write_u16(writer, (uint16_t)~header->first_mb); /* zeros would need escaping */
}

bool fc_snr_header_decode(fc_reader *reader, fc_snr_header *header)
{
    fc_read_u8(reader);
    uint8_t first = fc_read_u8(reader);
    *header = (fc_snr_header){.layer = first >> 7, .predicts = first & 0x40, .qp = first & 0x3f};
    header->lower_qp = fc_read_u8(reader) & 0x3f;
    header->lower_error = fc_read_u8(reader) & 0x3f;
    header->mbs = fc_read_u16(reader);
    header->first_mb = (uint16_t)~fc_read_u16(reader);
    return !reader->failed && header->mbs > 0 && header->qp <= FC_SNR_MAX_QP &&
           header->lower_qp <= FC_SNR_MAX_QP;
}

static uint8_t activity_of(int sad, int step)
{
    return (uint8_t)((sad * 16 > step) + (sad * 2 > step) + (sad * 4 > 5 * step));
}

fc_snr_around fc_snr_around_of(const fc_snr_header *header, const fc_snr_motion *motion,
                               const fc_snr_choice *choices, int columns, int index)
{
    fc_snr_around around = {.predicts = header->predicts};
    if (index % columns > 0 && index > header->first_mb)
        around.left = choices[index - 1];
    if (index - columns >= header->first_mb)
        around.above = choices[index - columns];
    int step = fc_snr_step(header->qp);
    for (int block = 0; block < FC_SNR_BLOCKS; block++) {
        around.activity[block] = FC_SNR_ACTIVITIES - 1;
        if (!header->predicts)
            continue;
        const uint16_t *sad = motion->mb[index].sad;
        around.activity[block] =
            activity_of(block < 4 ? sad[block] : (sad[0] + sad[1] + sad[2] + sad[3]) / 4, step);
        around.is_new |= block < 4 && sad[block] > NEW_SAD_STEPS * step;
    }
    return around;
}

G_ALWAYS_INLINE static inline bool code_bit(fc_snr_coder *coder, fc_chance *chance, bool bit)
{
    if (coder->decoder) {
        bit = fc_range_decode(coder->decoder, *chance);
    } else if (coder->encoder) {
        fc_range_encode(coder->encoder, *chance, bit);
    } else {
        coder->bits += fc_snr_bits(*chance, bit);
        return bit;
    }
    fc_range_adapt(chance, bit);
    return bit;
}

static inline bool code_even(fc_snr_coder *coder, bool bit)
{
    fc_chance even = FC_RANGE_EVEN;
    return code_bit(coder, &even, bit);
}

/* Exp-Golomb. */
static int code_escape(fc_snr_coder *coder, int value)
{
    unsigned given = (unsigned)MAX(value, 0) + 1, taken = 1;
    int bits = 0;
    while (bits < MOST_ESCAPE_BITS && code_even(coder, given >> (bits + 1)))
        bits++;
    while (bits-- > 0)
        taken = taken << 1 | code_even(coder, given >> bits & 1);
    return (int)taken - 1;
}

static int16_t code_shift(fc_snr_coder *coder, fc_chance chances[UNARY_SHIFTS], int shift)
{
    int magnitude = 0;
    while (magnitude < UNARY_SHIFTS && code_bit(coder, &chances[magnitude], abs(shift) > magnitude))
        magnitude++;
    if (magnitude == UNARY_SHIFTS)
        magnitude += code_escape(coder, abs(shift) - UNARY_SHIFTS);
    return (int16_t)(magnitude && code_even(coder, shift < 0) ? -magnitude : magnitude);
}

void fc_snr_code_prediction(fc_snr_coder *coder, const fc_snr_around *around, fc_snr_choice *choice)
{
    fc_snr_mode mode = around->predicts ? 0 : FC_SNR_LOWER;
    for (; mode < FC_SNR_LOWER; mode++) {
        int alike = (around->left.mode == mode) + (around->above.mode == mode);
        if (code_bit(coder, &coder->model.mode[mode][around->activity[4]][alike],
                     choice->mode == mode))
            break;
    }
    choice->mode = mode;
    if (fc_snr_is_shifted(mode)) {
        choice->shift.x = code_shift(coder, coder->model.shift[0], choice->shift.x);
        choice->shift.y = code_shift(coder, coder->model.shift[1], choice->shift.y);
    }
}

fc_chance *fc_snr_any_coded_chance(fc_snr_model *model, const fc_snr_around *around,
                                   fc_snr_mode mode)
{
    return &model->any_coded[around->activity[4]][!!around->left.coded + !!around->above.coded]
                            [MIN(mode, 2)];
}

fc_chance *fc_snr_coded_chance(fc_snr_model *model, const fc_snr_around *around,
                               const fc_snr_choice *choice, int block)
{
    unsigned own = choice->coded & ((1u << block) - 1);
    unsigned near;
    if (block < 4)
        near = ((block % 2 ? own : around->left.coded) >> (block ^ 1) & 1) +
               ((block / 2 ? own : around->above.coded) >> (block ^ 2) & 1) + (block == 3 && !own);
    else
        near = (around->left.coded >> block & 1) + (around->above.coded >> block & 1) + (own >> 4);
    return &model->coded[block >= 4][around->activity[block]][near][own != 0];
}

static void code_levels(fc_snr_coder *coder, int kind, int16_t level[FC_SNR_AREA])
{
    int last = coder->decoder ? 0 : FC_SNR_AREA - 1;
    while (last > 0 && !level[fc_snr_zigzag[last]])
        last--;
    fc_snr_scan scan = {0};
    for (int i = 0; i < FC_SNR_AREA; i++) {
        int at = fc_snr_zigzag[i], given = abs(level[at]);
        fc_snr_level_chances chances = fc_snr_chances_at(&coder->model, kind, &scan, at);
        if (!code_bit(coder, chances.significant, given))
            continue;
        int magnitude = 1 + code_bit(coder, chances.above_one, given > 1);
        while (magnitude > 1 && magnitude < UNARY_LEVELS &&
               code_bit(coder, chances.larger, given > magnitude))
            magnitude++;
        if (magnitude == UNARY_LEVELS)
            magnitude += code_escape(coder, given - UNARY_LEVELS);
        level[at] = (int16_t)(code_even(coder, level[at] < 0) ? -magnitude : magnitude);
        if (code_bit(coder, chances.last, i == last))
            return;
        fc_snr_scan_note(&scan, at, magnitude);
    }
}

void fc_snr_code_residual(fc_snr_coder *coder, const fc_snr_around *around, fc_snr_mb *mb)
{
    fc_snr_choice *choice = &mb->choice;
    if (!code_bit(coder, fc_snr_any_coded_chance(&coder->model, around, choice->mode),
                  choice->coded))
        return;
    for (int block = 0; block < FC_SNR_BLOCKS; block++) {
        if (!code_bit(coder, fc_snr_coded_chance(&coder->model, around, choice, block),
                      choice->coded >> block & 1))
            continue;
        choice->coded |= (uint8_t)(1 << block);
        code_levels(coder, fc_snr_kind(choice->mode, block), mb->level[block]);
    }
}
