#include "common/video/fgs.h"

#include "common/video/fgs_block.h"

/* Gives how many blocks the unit's bytes held. */
static int apply_blocks(fc_picture *picture, const fc_fgs_grid *grid, const fc_fgs_header *header,
                        fc_reader body)
{
    fc_range_decoder decoder = fc_range_decoder_over(body);
    fc_fgs_model model = fc_fgs_model_initial();
    float step = fc_fgs_step(header->step_code);
    for (int i = 0; i < header->blocks; i++) {
        fc_fgs_place place = fc_fgs_place_of(grid, picture, header->first_block + i);
        fc_fgs_block block;
        if (!fc_fgs_block_decode(&decoder, &model, place.plane > 0, &block))
            return i;
        if (block.planes > 0) {
            uint8_t pixels[FC_DCT_AREA];
            fc_fgs_load(pixels, picture, &place);
            fc_fgs_refine(pixels, &block, step);
            fc_fgs_store(picture, &place, pixels);
        }
    }
    return header->blocks;
}

int fc_fgs_apply(fc_picture *picture, const GArray *units)
{
    fc_fgs_grid grid = fc_fgs_grid_of(picture);
    g_autoptr(GByteArray) raw = g_byte_array_new();
    int next_block[FC_MAX_FGS_LAYERS] = {0}; /* so that no block is refined twice by a layer */
    int used = 0;
    for (guint i = 0; i < units->len; i++) {
        const fc_unit *nal = &g_array_index(units, fc_unit, i);
        size_t size;
        const uint8_t *data = g_bytes_get_data(nal->bytes, &size);
        if (fc_nal_type_of(data) != FC_NAL_FGS || nal->damaged)
            continue;
        g_byte_array_set_size(raw, 0);
        fc_nal_unescape(raw, data, size);
        fc_reader reader = {.data = raw->data, .size = raw->len};
        fc_fgs_header header = fc_fgs_header_decode(&reader);
        if (reader.failed || header.columns != grid.columns || header.rows != grid.rows ||
            header.first_block < next_block[header.layer] ||
            header.first_block + header.blocks > grid.blocks)
            continue;
        int blocks = apply_blocks(picture, &grid, &header, reader);
        next_block[header.layer] = header.first_block + blocks;
        used += blocks > 0;
    }
    return used;
}
