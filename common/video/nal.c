#include "common/video/nal.h"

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

static void clear_nal(void *nal)
{
    g_bytes_unref(((fc_nal *)nal)->bytes);
}

GArray *fc_nals_new(void)
{
    GArray *nals = g_array_new(false, false, sizeof(fc_nal));
    g_array_set_clear_func(nals, clear_nal);
    return nals;
}

void fc_nals_append(GArray *nals, fc_part part, const void *data, size_t size)
{
    g_assert(size > 0);
    fc_nal nal = {.bytes = g_bytes_new(data, size), .part = part};
    g_array_append_val(nals, nal);
}

GArray *fc_nals_share(const GArray *nals)
{
    GArray *copy = fc_nals_new();
    g_array_append_vals(copy, nals->data, nals->len);
    for (guint i = 0; i < copy->len; i++)
        g_bytes_ref(g_array_index(copy, fc_nal, i).bytes);
    return copy;
}

void fc_nal_escape(GByteArray *out, const uint8_t *raw, size_t size)
{
    size_t at = out->len;
    g_byte_array_set_size(out, (guint)(at + size + size / 2 + 1));
    for (size_t i = 0, zeros = 0; i < size; i++) {
        if (zeros >= 2 && raw[i] <= 3) {
            out->data[at++] = 3;
            zeros = 0;
        }
        out->data[at++] = raw[i];
        zeros = raw[i] ? 0 : zeros + 1;
    }
    g_byte_array_set_size(out, (guint)at);
}

void fc_nal_unescape(GByteArray *out, const uint8_t *escaped, size_t size)
{
    size_t at = out->len;
    g_byte_array_set_size(out, (guint)(at + size));
    for (size_t i = 0, zeros = 0; i < size; i++) {
        if (zeros < 2 || escaped[i] != 3)
            out->data[at++] = escaped[i];
        zeros = escaped[i] ? 0 : zeros + 1;
    }
    g_byte_array_set_size(out, (guint)at);
}

void fc_nals_to_annex_b(GByteArray *out, const GArray *nals)
{
    static const uint8_t start_code[] = {0, 0, 0, 1};
    for (guint i = 0; i < nals->len; i++) {
        size_t size;
        const uint8_t *data = g_bytes_get_data(g_array_index(nals, fc_nal, i).bytes, &size);
        g_byte_array_append(out, start_code, sizeof start_code);
        g_byte_array_append(out, data, (guint)size);
    }
}
