#include "receiver/decode/self_test.h"

#include <string.h>

/* The first reference replaces a key picture, and the later ones a predicted picture. */
#define ROUNDS 3

/* A 16x16 P picture whose one macroblock is skipped, so that it equals its reference. */
static GArray *skipped_picture(void)
{
    static const uint8_t sps[] = {0x67, 0x42, 0x00, 0x0a, 0xda, 0x79};
    static const uint8_t pps[] = {0x68, 0xce, 0x38, 0x80};
    static const uint8_t slice[] = {0x41, 0xe2, 0x2a};
    GArray *units = fc_units_new();
    fc_units_append(units, FC_PART_BASE, sps, sizeof sps);
    fc_units_append(units, FC_PART_BASE, pps, sizeof pps);
    fc_units_append(units, FC_PART_BASE, slice, sizeof slice);
    return units;
}

static fc_picture *pattern(int round)
{
    fc_picture *picture = fc_picture_new(FC_MB_SIZE, FC_MB_SIZE);
    for (int plane = 0; plane < 3; plane++)
        for (int y = 0; y < fc_plane_height(picture, plane); y++)
            for (int x = 0; x < fc_plane_width(picture, plane); x++)
                picture->plane[plane][y * picture->stride[plane] + x] =
                    (uint8_t)(FC_MB_SIZE * y + x + 50 * plane + 70 * round);
    return picture;
}

static bool are_equal(const fc_picture *a, const fc_picture *b)
{
    for (int plane = 0; plane < 3; plane++)
        for (int y = 0; y < fc_plane_height(a, plane); y++)
            if (memcmp(a->plane[plane] + y * a->stride[plane],
                       b->plane[plane] + y * b->stride[plane],
                       (size_t)fc_plane_width(a, plane)) != 0)
                return false;
    return true;
}

bool fc_slice_decoder_self_test(fc_ref_passing passing)
{
    g_autoptr(GArray) units = skipped_picture();
    fc_parameter_sets *sets = fc_parameter_sets_with(NULL, units);
    const fc_slices slices = {.units = units, .part = FC_PART_BASE, .sets = sets, .distance = 1};
    fc_slice_decoder *decoder = fc_slice_decoder_new(passing);
    bool passed = decoder != NULL;
    for (int round = 0; passed && round < ROUNDS; round++) {
        g_autoptr(fc_picture) ref = pattern(round);
        g_auto(fc_decoded) decoded = {0};
        passed =
            fc_slice_decode(decoder, &slices, ref, &decoded) && are_equal(decoded.picture, ref);
    }
    fc_slice_decoder_free(decoder);
    fc_parameter_sets_unref(sets);
    return passed;
}
