/* The bits of an SNR layer's unit: its header, and macroblocks under an adaptive range code. */
#pragma once

#include "common/video/fgs_range.h"
#include "common/video/snr_kernels.h"

#define FC_SNR_HEADER_BYTES 8
#define FC_SNR_MAX_LEVEL 2047
#define FC_SNR_MAX_SHIFT 2047

typedef struct {
    int layer; /* 0 or 1 */
    bool predicts;
    int qp, lower_qp;
    int lower_error; /* the lower layer's MSE is 2^(lower_error / 4 - 4) */
    int first_mb, mbs;
} fc_snr_header;

void fc_snr_header_encode(fc_writer *writer, const fc_snr_header *header);
bool fc_snr_header_decode(fc_reader *reader, fc_snr_header *header);

/* A macroblock's prediction. A mix weighs the lower layer against the past for each coefficient.
 * The shifted modes have a vector of their own, and the others follow the base's motion. */
typedef enum {
    FC_SNR_MIX,
    FC_SNR_PAST,
    FC_SNR_SOFT_MIX,
    FC_SNR_SHIFTED_MIX,
    FC_SNR_SHIFTED_PAST,
    FC_SNR_LOWER,
    FC_SNR_MODES,
} fc_snr_mode;

static inline bool fc_snr_is_shifted(fc_snr_mode mode)
{
    return mode == FC_SNR_SHIFTED_MIX || mode == FC_SNR_SHIFTED_PAST;
}

typedef struct {
    fc_snr_mode mode;
    fc_snr_vector shift; /* from the base's vector for the whole macroblock */
    uint8_t coded;       /* a bit for each block that has levels */
} fc_snr_choice;

typedef struct {
    fc_snr_choice choice;
    int16_t level[FC_SNR_BLOCKS][FC_SNR_AREA]; /* of the coded blocks */
} fc_snr_mb;

#define FC_SNR_ACTIVITIES 5 /* how much the base changes, in four classes; then a restart */
#define FC_SNR_KINDS 3      /* of block: luma, luma from the lower layer alone, chroma */
#define FC_SNR_BANDS 10
#define FC_SNR_CROWDS 5

/* What the contexts of a macroblock depend on. */
typedef struct {
    fc_snr_choice left, above; /* zeros where they are not in the unit */
    bool predicts;
    bool is_new;                     /* the base shows something that its past does not */
    uint8_t activity[FC_SNR_BLOCKS]; /* chroma has the whole macroblock's */
} fc_snr_around;

/* `choices` has those of the picture's macroblocks so far. */
fc_snr_around fc_snr_around_of(const fc_snr_header *header, const fc_snr_motion *motion,
                               const fc_snr_choice *choices, int columns, int index);

typedef struct {
    fc_chance mode[FC_SNR_MODES - 1][FC_SNR_ACTIVITIES - 1][3];
    fc_chance shift[2][4];
    fc_chance any_coded[FC_SNR_ACTIVITIES][3][3];
    fc_chance coded[2][FC_SNR_ACTIVITIES][4][2];
    fc_chance significant[FC_SNR_KINDS][FC_SNR_BANDS][FC_SNR_CROWDS];
    fc_chance last[FC_SNR_KINDS][FC_SNR_BANDS][4];
    fc_chance larger[FC_SNR_KINDS][3][FC_SNR_CROWDS];
} fc_snr_model;

/* Every unit starts from it. */
extern const fc_snr_model fc_snr_initial_model;

/* Encodes or decodes, whichever it has. With neither, it counts bits and leaves the model alone. */
typedef struct {
    fc_range_encoder *encoder;
    fc_range_decoder *decoder;
    fc_snr_model model;
    float bits;
} fc_snr_coder;

/* Each writes what it is given, or reads into it, which must then be zeros. */
void fc_snr_code_prediction(fc_snr_coder *coder, const fc_snr_around *around,
                            fc_snr_choice *choice);
void fc_snr_code_residual(fc_snr_coder *coder, const fc_snr_around *around, fc_snr_mb *mb);

/* The contexts of the residual, which the quantiser needs too. */

extern const uint8_t fc_snr_zigzag[FC_SNR_AREA];

/* Within 0.01 of -log2 of the bit's chance. */
static inline float fc_snr_bits(fc_chance chance, bool bit)
{
    union {
        float real;
        int32_t word;
    } value = {.real = (float)(bit ? chance : 65536 - chance)};
    float fraction = (float)(value.word & 0x7fffff) * 0x1p-23f;
    return 143 - (float)value.word * 0x1p-23f - 0.346f * fraction * (1 - fraction);
}

fc_chance *fc_snr_any_coded_chance(fc_snr_model *model, const fc_snr_around *around,
                                   fc_snr_mode mode);
/* Looks only at the bits of choice->coded before the block's. */
fc_chance *fc_snr_coded_chance(fc_snr_model *model, const fc_snr_around *around,
                               const fc_snr_choice *choice, int block);

static inline int fc_snr_kind(fc_snr_mode mode, int block)
{
    return block >= 4 ? 2 : mode == FC_SNR_LOWER;
}

/* The levels of a block so far. Starts as zeros. */
typedef struct {
    uint8_t near[FC_SNR_AREA + 2 * FC_SNR_SIDE + 2]; /* weighs those above and left of each */
    int count;
} fc_snr_scan;

typedef struct {
    fc_chance *significant, *last;
    fc_chance *above_one, *larger;
} fc_snr_level_chances;

static inline fc_snr_level_chances fc_snr_chances_at(fc_snr_model *model, int kind,
                                                     const fc_snr_scan *scan, int at)
{
    int band = MIN(at % FC_SNR_SIDE + at / FC_SNR_SIDE, FC_SNR_BANDS - 1);
    int crowd = MIN((scan->near[at] + 1) / 2, FC_SNR_CROWDS - 1);
    return (fc_snr_level_chances){.significant = &model->significant[kind][band][crowd],
                                  .last = &model->last[kind][band][MIN((scan->count + 1) / 2, 3)],
                                  .above_one = &model->larger[kind][band > 1][crowd],
                                  .larger = &model->larger[kind][2][crowd]};
}

static inline void fc_snr_scan_note(fc_snr_scan *scan, int at, int magnitude)
{
    int weight = MIN(magnitude, 3), x = at % FC_SNR_SIDE;
    scan->near[at + FC_SNR_SIDE] += (uint8_t)(2 * weight);
    scan->near[at + 2 * FC_SNR_SIDE] += (uint8_t)weight;
    if (x < FC_SNR_SIDE - 1) {
        scan->near[at + 1] += (uint8_t)(2 * weight);
        scan->near[at + FC_SNR_SIDE + 1] += (uint8_t)weight;
    }
    if (x < FC_SNR_SIDE - 2)
        scan->near[at + 2] += (uint8_t)weight;
    scan->count++;
}
