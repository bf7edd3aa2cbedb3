/* The input is a series of reduced-reference units, each after a byte of length and one of frame
 * number. */
#include "tests/fuzz/fuzz.h"

#include <math.h>

#include "common/base/cursor.h"
#include "common/video/nal.h"
#include "receiver/quality/psnr_estimator.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    fc_reader reader = {.data = data, .size = size};
    fc_psnr_estimator *estimator = fc_psnr_estimator_new();
    g_autoptr(fc_picture) picture = fc_picture_new(9, 5);
    for (int64_t number = 0; fc_reader_left(&reader); number++) {
        uint8_t unit[128] = {FC_NAL_REDUCED_REF};
        size_t length = fc_read_u8(&reader) % sizeof unit;
        uint8_t choices = fc_read_u8(&reader);
        fc_read_bytes(&reader, unit + 1, length);
        g_autoptr(GArray) units = fc_units_new();
        fc_units_append(units, FC_PART_BASE, unit, 1 + length);
        fc_psnr_estimator_take(estimator, number + choices % 8, units);

        fc_frame_record record = {.number = number, .shown = choices >> 3 & 3};
        fc_estimate_hints hints = {.exact = choices >> 5 & 1, .part = choices >> 6};
        fc_psnr_estimator_judge(estimator, picture, picture, &hints, &record);
        g_assert(isfinite(record.psnr_estimate_db));
    }
    fc_psnr_estimator_free(estimator);
    return 0;
}
