#include "common/video/nal.h"

#include <string.h>

/* How many bytes lead up to the next that follows two zeros and lies from `least` to 3. Coded data
 * has few zeros, so it goes from one to the next. */
static size_t plain_run(const uint8_t *data, size_t size, uint8_t least)
{
    for (size_t at = 0; at + 2 < size; at++) {
        const uint8_t *zero = memchr(data + at, 0, size - 2 - at);
        if (!zero)
            break;
        at = (size_t)(zero - data);
        if (!zero[1] && zero[2] >= least && zero[2] <= 3)
            return at + 2;
    }
    return size;
}

void fc_nal_escape(GByteArray *out, const uint8_t *raw, size_t size)
{
    static const uint8_t escape = 3;
    for (size_t at = 0; at < size;) {
        size_t run = plain_run(raw + at, size - at, 0);
        g_byte_array_append(out, raw + at, (guint)run);
        at += run;
        if (at < size)
            g_byte_array_append(out, &escape, 1);
    }
}

void fc_nal_unescape(GByteArray *out, const uint8_t *escaped, size_t size)
{
    for (size_t at = 0; at < size;) {
        size_t run = plain_run(escaped + at, size - at, 3);
        g_byte_array_append(out, escaped + at, (guint)run);
        at += run + 1;
    }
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
