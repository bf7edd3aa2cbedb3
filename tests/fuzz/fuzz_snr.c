#include "tests/fuzz/fuzz.h"

#include "common/video/snr.h"
#include "common/video/snr_syntax.h"

static fc_snr_picture picture_of(int columns, int rows, int seed)
{
    fc_picture *picture = fc_picture_new(columns * FC_SNR_MB, rows * FC_SNR_MB);
    for (int i = 0; i < picture->height * picture->stride[0]; i++)
        picture->plane[0][i] = (uint8_t)((i + seed) * (i / 200 + seed));
    return (fc_snr_picture){.picture = picture};
}

/* Four bytes choose the pictures and a header. The rest is tried as a unit, and as the body of one.
 */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size < 5)
        return 0;
    int columns = 1 + data[0] % 3, rows = 1 + data[0] / 3 % 3;
    fc_snr_picture lower = picture_of(columns, rows, data[1] % 16);
    fc_snr_picture past = picture_of(columns, rows, data[1] / 16);
    g_autoptr(fc_snr_motion) motion = fc_snr_motion_between(lower.picture, past.picture);
    const fc_snr_references from = {.part = FC_PART_FGS1,
                                    .lower = &lower,
                                    .motion = data[0] < 240 ? motion : NULL,
                                    .lower_past = data[0] < 240 ? &past : NULL,
                                    .past = data[0] < 200 ? &past : NULL};
    const fc_snr_header header = {.predicts = data[2] < 200,
                                  .qp = data[2] % (FC_SNR_MAX_QP + 1),
                                  .lower_qp = data[3] % (FC_SNR_MAX_QP + 1),
                                  .mbs = columns * rows};
    size_t raw_size = FC_SNR_HEADER_BYTES + size - 4;
    g_autofree uint8_t *raw = g_malloc(raw_size);
    fc_writer writer = {.data = raw, .size = raw_size};
    fc_snr_header_encode(&writer, &header);
    fc_write_bytes(&writer, data + 4, size - 4);
    g_autoptr(GByteArray) unit = g_byte_array_new();
    fc_nal_escape(unit, raw, raw_size);

    g_autoptr(GArray) units = fc_units_new();
    fc_units_append(units, FC_PART_FGS1, data + 4, size - 4);
    fc_units_append(units, FC_PART_FGS1, unit->data, unit->len);
    fc_snr_decoded decoded = fc_snr_decode(&from, units, NULL);
    if (decoded.kept.picture)
        fc_picture_unref(fc_snr_shown(&decoded, lower.picture));
    fc_snr_picture_clear(&decoded.kept);
    fc_snr_picture_clear(&lower);
    fc_snr_picture_clear(&past);
    return 0;
}
