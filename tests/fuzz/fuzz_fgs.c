#include "tests/fuzz/fuzz.h"

#include "common/video/fgs.h"
#include "common/video/fgs_block.h"

/* Two bytes choose the picture's size. The rest is tried as a unit, and as the body of one. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size < 4)
        return 0;
    g_autoptr(fc_picture) picture = fc_picture_new(1 + data[0] % 80, 1 + data[1] % 80);
    fc_fgs_grid grid = fc_fgs_grid_of(picture);
    fc_fgs_header header = {.step_code = data[2] % (FC_FGS_MAX_STEP_CODE + 1),
                            .columns = grid.columns,
                            .rows = grid.rows,
                            .blocks = grid.blocks};
    size_t raw_size = FC_FGS_HEADER_BYTES + size - 3;
    g_autofree uint8_t *raw = g_malloc(raw_size);
    fc_writer writer = {.data = raw, .size = raw_size};
    fc_fgs_header_encode(&writer, &header);
    fc_write_bytes(&writer, data + 3, size - 3);
    g_autoptr(GByteArray) unit = g_byte_array_new();
    fc_nal_escape(unit, raw, raw_size);

    g_autoptr(GArray) units = fc_units_new();
    fc_units_append(units, FC_PART_FGS1, data + 2, size - 2);
    fc_units_append(units, FC_PART_FGS1, unit->data, unit->len);
    fc_fgs_apply(picture, units);
    return 0;
}
