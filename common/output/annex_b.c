#include "common/output/annex_b.h"

#include "common/base/bits.h"

enum { NAL_DELIMITER = 9, NAL_LAST_PLAIN = 12, SEI_RECOVERY_POINT = 6, SLICE_I = 2 };

/* Enough for the first fields of a slice header or a parameter set. */
#define HEAD_BYTES 16
#define SPS_BYTES_BEFORE_ID 3

typedef struct {
    bool has_sps, has_pps, has_slice, is_intra, is_entry;
} survey;

void fc_annex_b_clear(fc_annex_b *self)
{
    for (int i = 0; i < FC_MAX_SPS; i++)
        g_clear_pointer(&self->sps[i], g_bytes_unref);
    for (int i = 0; i < FC_MAX_PPS; i++)
        g_clear_pointer(&self->pps[i], g_bytes_unref);
}

/* The Exp-Golomb code at `index` from the byte `from` on; UINT32_MAX where there is none. */
static uint32_t code_at(const uint8_t *data, size_t size, size_t from, int index)
{
    if (size <= from)
        return UINT32_MAX;
    g_autoptr(GByteArray) raw = g_byte_array_new();
    fc_nal_unescape(raw, data + from, MIN(size - from, HEAD_BYTES));
    fc_bit_reader reader = {.data = raw->data, .size = raw->len};
    uint32_t code = 0;
    for (int i = 0; i <= index; i++)
        code = fc_read_ue(&reader);
    return reader.failed ? UINT32_MAX : code;
}

static bool has_recovery_point(const uint8_t *data, size_t size)
{
    g_autoptr(GByteArray) raw = g_byte_array_new();
    fc_nal_unescape(raw, data, size);
    for (size_t at = 1; at + 1 < raw->len;) {
        size_t fields[2] = {0}; /* type and size */
        for (int i = 0; i < 2; i++) {
            for (uint8_t byte = UINT8_MAX; byte == UINT8_MAX && at < raw->len; fields[i] += byte)
                byte = raw->data[at++];
        }
        if (fields[0] == SEI_RECOVERY_POINT)
            return true;
        at += fields[1];
    }
    return false;
}

static bool remember(GBytes **sets, uint32_t count, uint32_t id, GBytes *set)
{
    if (id >= count)
        return false;
    g_bytes_unref(sets[id]);
    sets[id] = g_bytes_ref(set);
    return true;
}

static void inspect(fc_annex_b *self, GBytes *unit, survey *found)
{
    size_t size;
    const uint8_t *data = g_bytes_get_data(unit, &size);
    int type = fc_nal_type_of(data);
    if (type == FC_NAL_SPS)
        found->has_sps |=
            remember(self->sps, FC_MAX_SPS, code_at(data, size, 1 + SPS_BYTES_BEFORE_ID, 0), unit);
    if (type == FC_NAL_PPS)
        found->has_pps |= remember(self->pps, FC_MAX_PPS, code_at(data, size, 1, 0), unit);
    if (type == FC_NAL_SLICE && !found->has_slice)
        found->is_intra = code_at(data, size, 1, 1) % 5 == SLICE_I;
    found->has_slice |= type == FC_NAL_SLICE || type == FC_NAL_IDR;
    found->is_entry |= type == FC_NAL_IDR || (type == FC_NAL_SEI && has_recovery_point(data, size));
}

/* Gives whether there were any. */
static bool add_sets(GArray *out, GBytes *const *sets, int count)
{
    guint before = out->len;
    for (int i = 0; i < count; i++) {
        if (sets[i])
            g_array_append_vals(out, &(fc_unit){.bytes = sets[i]}, 1);
    }
    return out->len > before;
}

/* H.264 wants the parameter sets of all layers before the first slice. */
static void add_units(GArray *out, const GArray *units, bool base_only, bool sets)
{
    for (guint i = 0; i < units->len; i++) {
        const fc_unit *nal = &g_array_index(units, fc_unit, i);
        int type = fc_nal_type_of(g_bytes_get_data(nal->bytes, NULL));
        bool is_set = type == FC_NAL_SPS || type == FC_NAL_PPS || type == FC_NAL_SUBSET_SPS;
        bool is_plain = nal->part == FC_PART_BASE && type <= NAL_LAST_PLAIN;
        if (!nal->damaged && is_set == sets && type != NAL_DELIMITER && (is_plain || !base_only))
            g_array_append_vals(out, nal, 1);
    }
}

GBytes *fc_annex_b_frame(fc_annex_b *self, const GArray *units, bool base_only, bool *key)
{
    survey found = {0};
    for (guint i = 0; i < units->len; i++) {
        const fc_unit *nal = &g_array_index(units, fc_unit, i);
        if (nal->part == FC_PART_BASE && !nal->damaged)
            inspect(self, nal->bytes, &found);
    }
    *key = found.is_entry || (found.is_intra && found.has_sps);
    if (!found.has_slice)
        return NULL;
    g_autoptr(GArray) sorted = g_array_new(false, false, sizeof(fc_unit)); /* borrows the bytes */
    if (*key && !(found.has_sps && found.has_pps))
        *key = add_sets(sorted, self->sps, FC_MAX_SPS) && add_sets(sorted, self->pps, FC_MAX_PPS);
    add_units(sorted, units, base_only, true);
    add_units(sorted, units, base_only, false);
    GByteArray *bytes = g_byte_array_new();
    fc_nals_to_annex_b(bytes, sorted);
    return g_byte_array_free_to_bytes(bytes);
}
