#include "common/video/unit.h"

fc_layer fc_layer_of(fc_part part, bool key, int temporal_level)
{
    if (part != FC_PART_BASE)
        return (fc_layer)(FC_LAYER_SPATIAL1 + part - FC_PART_SPATIAL1);
    return key ? FC_LAYER_KEY : (fc_layer)(FC_LAYER_T0 + temporal_level);
}

const char *fc_layer_name(fc_layer layer)
{
    static const char *const names[FC_LAYER_COUNT] = {"key", "t0", "t1",   "t2",  "t3",
                                                      "s1",  "s2", "fgs1", "fgs2"};
    return names[layer];
}

static void clear_unit(void *unit)
{
    g_bytes_unref(((fc_unit *)unit)->bytes);
}

GArray *fc_units_new(void)
{
    GArray *units = g_array_new(false, false, sizeof(fc_unit));
    g_array_set_clear_func(units, clear_unit);
    return units;
}

void fc_units_append(GArray *units, fc_part part, const void *data, size_t size)
{
    g_assert(size > 0);
    fc_unit unit = {.bytes = g_bytes_new(data, size), .part = part};
    g_array_append_val(units, unit);
}

GArray *fc_units_share(const GArray *units)
{
    GArray *copy = fc_units_new();
    g_array_append_vals(copy, units->data, units->len);
    for (guint i = 0; i < copy->len; i++)
        g_bytes_ref(g_array_index(copy, fc_unit, i).bytes);
    return copy;
}
