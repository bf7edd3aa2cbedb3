#include "common/video/nal.h"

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

void fc_nals_to_annex_b(GByteArray *out, const GArray *units)
{
    static const uint8_t start_code[] = {0, 0, 0, 1};
    for (guint i = 0; i < units->len; i++) {
        size_t size;
        const uint8_t *data = g_bytes_get_data(g_array_index(units, fc_unit, i).bytes, &size);
        g_byte_array_append(out, start_code, sizeof start_code);
        g_byte_array_append(out, data, (guint)size);
    }
}
