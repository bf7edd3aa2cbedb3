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
                places[mapper->order.count++] =
                    (uint16_t)((axis * FC_AXIS_BITS + bit) * FC_LANES + lane);
            }
        }
    }
}

static void set_pick(fc_picks *picks, size_t to, size_t from)
{
    picks->table[to] = (uint8_t)(from / FC_TABLE_BYTES);
    picks->entry[to] = (uint8_t)(from % FC_TABLE_BYTES);
}

static void list_picks(fc_interleaver *order)
{
    memset(order->into_planes.table, UINT8_MAX, sizeof order->into_planes.table);
    for (size_t k = 0; k < order->count; k++) {
        set_pick(&order->into_planes, order->place[k], k);
        set_pick(&order->from_planes, k, order->place[k]);
    }
}

/* A stride near the golden section puts neighbours far apart, and on bits of unlike strength. */
void fc_mapper_init_loaded(fc_mapper *mapper, const uint8_t *loading)
{
    uint16_t places[G_N_ELEMENTS(mapper->order.place)];
    lay_out(mapper, loading, places);
    size_t count = mapper->order.count, stride = count * 382 / 1000;
    while (stride % 2 == 0 || stride % 3 == 0 || stride % 5 == 0 || stride % 7 == 0)
        stride++;
    for (size_t k = 0; k < count; k++)
        mapper->order.place[k] = places[k * stride % count];
    list_picks(&mapper->order);
}

void fc_mapper_init_even(fc_mapper *mapper, int symbol_bits)
{
    uint8_t loading[FC_LANES];
    uint16_t places[G_N_ELEMENTS(mapper->order.place)];
    memset(loading, symbol_bits, sizeof loading);
    if (symbol_bits > 1 && symbol_bits % 2) {
        fc_mapper_init_loaded(mapper, loading);
        return;
    }
    lay_out(mapper, loading, places);
    size_t count = mapper->order.count, group = (size_t)axis_bits(symbol_bits, 0);
    for (size_t k = 0; k < count; k++) {
        size_t spread = count / 16 * (k % 16) + k / 16;
        mapper->order.place[k] = places[spread / group * group + (spread + count - k % 16) % group];
    }
    list_picks(&mapper->order);
}

void fc_mapper_prune(const fc_mapper *whole, size_t lanes, fc_mapper *pruned)
{
    pruned->shape = whole->shape;
    pruned->order.count = 0;
    for (size_t k = 0; k < whole->order.count; k++) {
        if (whole->order.place[k] % FC_LANES < lanes)
            pruned->order.place[pruned->order.count++] = whole->order.place[k];
    }
    list_picks(&pruned->order);
}

void fc_mapper_map(const fc_mapper *mapper, const fc_kernels *kernels, const uint8_t *coded,
                   fc_row *row)
{
    _Alignas(64) uint8_t planes[FC_ROW_PLANE_BYTES];
    kernels->interleave(&mapper->order, coded, planes);
    kernels->map(&mapper->shape, planes, row);
}
