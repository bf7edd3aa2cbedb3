#include "common/radio/mapper.h"

#include <math.h>
#include <string.h>

static int axis_bits(int symbol_bits, int axis)
{
    return (symbol_bits + 1 - axis) / 2;
}

int fc_qam_energy(int symbol_bits)
{
    return ((1 << 2 * axis_bits(symbol_bits, 0)) + (1 << 2 * axis_bits(symbol_bits, 1)) - 2) / 3;
}

/* Fills in the shape, and the place in the planes of each interleaved bit. */
static void lay_out(fc_mapper *mapper, const uint8_t *loading, uint16_t *places)
{
    fc_constellation *shape = &mapper->shape;
    int used = 0;
    for (int lane = 0; lane < FC_LANES; lane++)
        used += loading[lane] > 0;
    *mapper = (fc_mapper){0};
    for (int lane = 0; lane < FC_LANES; lane++) {
        if (!loading[lane])
            continue;
        shape->unit[lane] = sqrtf((float)FC_LANES / (float)(used * fc_qam_energy(loading[lane])));
        for (int axis = 0; axis < 2; axis++) {
            int bits = axis_bits(loading[lane], axis);
            shape->axis_bits[axis] = MAX(shape->axis_bits[axis], bits);
            for (int bit = 0; bit < bits; bit++) {
                shape->step[axis][bit][lane] = shape->unit[lane] * (float)(1 << (bits - 1 - bit));
                places[mapper->row_bits++] =
                    (uint16_t)((axis * FC_AXIS_BITS + bit) * FC_LANES + lane);
            }
        }
    }
}

/* A stride near the golden section puts neighbours far apart, and on bits of unlike strength. */
void fc_mapper_init_loaded(fc_mapper *mapper, const uint8_t *loading)
{
    uint16_t places[G_N_ELEMENTS(mapper->place)];
    lay_out(mapper, loading, places);
    size_t count = mapper->row_bits, stride = count * 382 / 1000;
    while (stride % 2 == 0 || stride % 3 == 0 || stride % 5 == 0 || stride % 7 == 0)
        stride++;
    for (size_t k = 0; k < count; k++)
        mapper->place[k] = places[k * stride % count];
}

void fc_mapper_init_even(fc_mapper *mapper, int symbol_bits)
{
    uint8_t loading[FC_LANES];
    uint16_t places[G_N_ELEMENTS(mapper->place)];
    memset(loading, symbol_bits, sizeof loading);
    if (symbol_bits > 1 && symbol_bits % 2) {
        fc_mapper_init_loaded(mapper, loading);
        return;
    }
    lay_out(mapper, loading, places);
    size_t count = mapper->row_bits, group = (size_t)axis_bits(symbol_bits, 0);
    for (size_t k = 0; k < count; k++) {
        size_t spread = count / 16 * (k % 16) + k / 16;
        mapper->place[k] = places[spread / group * group + (spread + count - k % 16) % group];
    }
}

void fc_mapper_prune(const fc_mapper *whole, size_t lanes, fc_mapper *pruned)
{
    pruned->shape = whole->shape;
    pruned->row_bits = 0;
    for (size_t k = 0; k < whole->row_bits; k++) {
        if (whole->place[k] % FC_LANES < lanes)
            pruned->place[pruned->row_bits++] = whole->place[k];
    }
}

void fc_mapper_map(const fc_mapper *mapper, const fc_kernels *kernels, const uint8_t *coded,
                   fc_row *row)
{
    uint8_t planes[FC_ROW_PLANE_BYTES] = {0};
    size_t count = mapper->row_bits;
#pragma GCC unroll 8
    for (size_t k = 0; k < count; k++)
        planes[mapper->place[k]] = coded[k];
    kernels->map(&mapper->shape, planes, row);
}

void fc_mapper_collect(const fc_mapper *mapper, const int8_t *planes, int8_t *llrs)
{
    size_t count = mapper->row_bits;
#pragma GCC unroll 8
    for (size_t k = 0; k < count; k++)
        llrs[k] = planes[mapper->place[k]];
}
