#include "tests/fuzz/fuzz.h"

#include "common/output/annex_b.h"

/* Each unit follows a byte of flags and a byte of length. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    enum { DAMAGED = 1, UPPER = 2, ENDS_FRAME = 4, BASE_ONLY = 8 };
    fc_annex_b stream = {0};
    g_autoptr(GArray) units = fc_units_new();
    for (size_t at = 0; at + 2 < size;) {
        uint8_t flags = data[at];
        size_t length = MIN(data[at + 1] + (size_t)1, size - at - 2);
        fc_units_append(units, flags & UPPER ? FC_PART_SPATIAL1 : FC_PART_BASE, data + at + 2,
                        length);
        g_array_index(units, fc_unit, units->len - 1).damaged = flags & DAMAGED;
        at += 2 + length;
        if (flags & ENDS_FRAME) {
            bool key;
            g_bytes_unref(fc_annex_b_frame(&stream, units, flags & BASE_ONLY, &key));
            g_array_set_size(units, 0);
        }
    }
    fc_annex_b_clear(&stream);
    return 0;
}
