#include "common/video/fgs.h"

#include <stdlib.h>
#include <string.h>

#include "common/base/units.h"
#include "common/video/fgs_block.h"

#define ROUNDING 0.27f    /* a wide dead zone suits the low rate of each layer */
#define LEAST_STEP_CODE 8 /* finer changes vanish when the pixels are rounded */
#define SAMPLE_BLOCKS 600 /* to choose the step */
#define BINS 1024         /* of coefficient magnitudes */
#define BINS_PER_UNIT 4.0
#define LEAST_UNIT_BYTES (FC_FGS_HEADER_BYTES + 4)

/* A block must save this many squared steps, and this many for each coefficient, to pay its way. */
#define BLOCK_LAMBDA 0.3f
#define COEFFICIENT_LAMBDA 0.4f

typedef struct {
    fc_picture *picture;
    const fc_picture *source;
    fc_fgs_grid grid;
    float step;
} layer_state;

typedef struct {
    fc_fgs_place place;
    uint8_t pixels[FC_DCT_AREA];
    uint8_t wanted[FC_DCT_AREA];
    float residual[FC_DCT_AREA];
} block_state;

static void load_block(block_state *state, const layer_state *layer, int index)
{
    state->place = fc_fgs_place_of(&layer->grid, layer->picture, index);
    fc_fgs_load(state->pixels, layer->picture, &state->place);
    fc_fgs_load(state->wanted, layer->source, &state->place);
    fc_dct_of_difference(state->residual, state->wanted, FC_DCT_SIZE, state->pixels, FC_DCT_SIZE);
}

static double error_left(const int histogram[BINS], int bins, double step)
{
    double sum = 0;
    for (int bin = 0; bin < bins; bin++) {
        double magnitude = (bin + 0.5) / BINS_PER_UNIT;
        double error = magnitude - step * (int)(magnitude / step + ROUNDING);
        sum += histogram[bin] * error * error;
    }
    return sum;
}

/* The coarsest step that gives the gain. */
static int choose_step_code(const layer_state *layer, double gain_db)
{
    int histogram[BINS] = {0};
    int bins = 0;
    int stride = layer->grid.blocks / SAMPLE_BLOCKS / 6 * 6 + 1; /* meets all six in turn */
    for (int index = 0; index < layer->grid.blocks; index += stride) {
        block_state state;
        load_block(&state, layer, index);
        for (int i = 0; i < FC_DCT_AREA && state.place.plane == 0; i++) {
            int bin = MIN((int)(fabsf(state.residual[i]) * BINS_PER_UNIT), BINS - 1);
            histogram[bin]++;
            bins = MAX(bins, bin + 1);
        }
    }
    double goal = error_left(histogram, bins, BINS) / fc_from_db(gain_db);
    int code = FC_FGS_MAX_STEP_CODE;
    while (code > LEAST_STEP_CODE && error_left(histogram, bins, fc_fgs_step(code)) > goal)
        code--;
    return code;
}

static int squared_error(const block_state *state)
{
    int sum = 0;
    for (int i = 0; i < FC_DCT_AREA; i++) {
        int16_t difference = (int16_t)(state->wanted[i] - state->pixels[i]);
        sum += difference * difference;
    }
    return sum;
}

/* Refines the state's pixels, unless it gives an empty block. */
static void quantise(fc_fgs_block *block, block_state *state, float step)
{
    int bits = 0;
    int count = 0;
    float per_step = 1 / step;
    for (int i = 0; i < FC_DCT_AREA; i++) {
        int level = (int)(state->residual[i] * per_step + copysignf(ROUNDING, state->residual[i]));
        block->level[i] = (int16_t)level;
        bits |= abs(level);
        count += level != 0;
    }
    block->planes = 0;
    if (count == 0)
        return;
    int before = squared_error(state);
    fc_fgs_refine(state->pixels, block, step);
    float rate_cost = step * step * (BLOCK_LAMBDA + COEFFICIENT_LAMBDA * (float)count);
    if ((float)(before - squared_error(state)) > rate_cost)
        block->planes = (int)g_bit_storage((gulong)bits);
}

/* Codes blocks from header->first_block on while they fit, and counts them in the header. Gives
 * false where they are all empty. */
static bool encode_blocks(const layer_state *layer, fc_fgs_header *header,
                          fc_range_encoder *encoder)
{
    fc_fgs_model model = fc_fgs_model_initial();
    int most = MIN(layer->grid.blocks - header->first_block, FC_FGS_MAX_UNIT_BLOCKS);
    bool useful = false;
    for (header->blocks = 0; header->blocks < most; header->blocks++) {
        block_state state;
        fc_fgs_block block;
        load_block(&state, layer, header->first_block + header->blocks);
        quantise(&block, &state, layer->step);
        fc_range_encoder before = *encoder;
        fc_fgs_block_encode(encoder, &model, state.place.plane > 0, &block);
        if (encoder->out.failed || fc_range_size(encoder) > encoder->out.size) {
            *encoder = before;
            break;
        }
        if (block.planes > 0)
            fc_fgs_store(layer->picture, &state.place, state.pixels);
        useful |= block.planes > 0;
    }
    fc_range_finish(encoder);
    return useful;
}

/* Gives the unit's size, or 0 where it would have been of no use. */
static size_t encode_unit(const layer_state *layer, fc_fgs_header *header, size_t max_bytes,
                          GArray *units)
{
    uint8_t raw[FC_MAX_DATAGRAM_BYTES];
    /* One byte is left for emulation prevention. In the rare unit that needs more, the end goes. */
    size_t room = MIN(max_bytes, sizeof raw) - 1;
    fc_range_encoder encoder =
        fc_range_encoder_over((fc_writer){.data = raw, .size = room, .at = FC_FGS_HEADER_BYTES});
    if (!encode_blocks(layer, header, &encoder))
        return 0;
    fc_fgs_header_encode(&(fc_writer){.data = raw, .size = room}, header);
    g_autoptr(GByteArray) unit = g_byte_array_new();
    fc_nal_escape(unit, raw, encoder.out.at);
    size_t size = fc_fgs_cut(unit->data, unit->len, max_bytes);
    if (size > 0)
        fc_units_append(units, (fc_part)(FC_PART_FGS1 + header->layer), unit->data, size);
    return size;
}

size_t fc_fgs_encode(fc_picture *picture, const fc_picture *source, const fc_fgs_layer *layer,
                     GArray *units)
{
    layer_state state = {.picture = picture, .source = source, .grid = fc_fgs_grid_of(picture)};
    fc_fgs_header header = {.layer = layer->part == FC_PART_FGS2,
                            .step_code = choose_step_code(&state, layer->gain_db),
                            .columns = state.grid.columns,
                            .rows = state.grid.rows};
    state.step = fc_fgs_step(header.step_code);
    size_t bytes = 0;
    while (header.first_block < state.grid.blocks) {
        size_t left = layer->max_bytes - bytes;
        if (MIN(left, layer->unit_bytes) < LEAST_UNIT_BYTES)
            break;
        bytes += encode_unit(&state, &header, MIN(left, layer->unit_bytes), units);
        if (left <= layer->unit_bytes && header.blocks < FC_FGS_MAX_UNIT_BLOCKS)
            break;
        header.first_block += MAX(header.blocks, 1); /* past a block too large for any unit */
    }
    return bytes;
}

size_t fc_fgs_cut(const uint8_t *unit, size_t size, size_t max_bytes)
{
    size_t kept = MIN(size, max_bytes);
    while (kept > 0 && unit[kept - 1] == 0) /* no NAL unit may end in a zero */
        kept--;
    return kept > FC_FGS_HEADER_BYTES ? kept : 0;
}
