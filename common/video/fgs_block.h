/* What the FGS encoder and decoder share: the unit's header, the order of the blocks and the
 * coding of one block. docs/video.md has the format. */
#pragma once

#include "common/video/dct.h"
#include "common/video/fgs_range.h"
#include "common/video/picture.h"

#define FC_FGS_HEADER_BYTES 8
#define FC_FGS_MAX_UNIT_BLOCKS 16383
#define FC_FGS_MAX_STEP_CODE 127
#define FC_FGS_MAX_PLANES 11

typedef struct {
    int layer; /* 0 or 1 */
    int step_code;
    int columns, rows; /* of macroblocks */
    int first_block, blocks;
} fc_fgs_header;

void fc_fgs_header_encode(fc_writer *writer, const fc_fgs_header *header);
fc_fgs_header fc_fgs_header_decode(fc_reader *reader);

float fc_fgs_step(int step_code);

/* Macroblocks are visited in strides that spread any run of them over the picture. */
typedef struct {
    int columns, rows;
    int stride;
    int blocks; /* six for each macroblock */
} fc_fgs_grid;

fc_fgs_grid fc_fgs_grid_of(const fc_picture *picture);

/* The part of a block that is inside the picture, which may be empty. */
typedef struct {
    int plane;
    int x, y, width, height;
} fc_fgs_place;

fc_fgs_place fc_fgs_place_of(const fc_fgs_grid *grid, const fc_picture *picture, int block);

/* Pixels outside the picture load as mid-grey. */
void fc_fgs_load(uint8_t pixels[FC_DCT_AREA], const fc_picture *picture, const fc_fgs_place *place);
void fc_fgs_store(fc_picture *picture, const fc_fgs_place *place,
                  const uint8_t pixels[FC_DCT_AREA]);

typedef struct {
    int planes; /* bits in the largest magnitude; 0 for an empty block */
    int16_t level[FC_DCT_AREA];
} fc_fgs_block;

void fc_fgs_refine(uint8_t pixels[FC_DCT_AREA], const fc_fgs_block *block, float step);

#define FC_FGS_BANDS 5
#define FC_FGS_CROWDS 4

/* Every unit starts from the same model. Each first index is 0 for luma and 1 for chroma. */
typedef struct {
    fc_chance filled[2][2]; /* by whether the block before was */
    fc_chance deeper[2];
    fc_chance significant[2][FC_FGS_BANDS][FC_FGS_CROWDS];
    fc_chance significant_high[FC_FGS_BANDS]; /* in the planes above the lowest */
    fc_chance refinement;
    bool last_filled[2];
} fc_fgs_model;

fc_fgs_model fc_fgs_model_initial(void);

void fc_fgs_block_encode(fc_range_encoder *encoder, fc_fgs_model *model, bool chroma,
                         const fc_fgs_block *block);
/* False where the unit ends inside the block. */
bool fc_fgs_block_decode(fc_range_decoder *decoder, fc_fgs_model *model, bool chroma,
                         fc_fgs_block *block);
