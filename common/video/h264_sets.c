/* Parameter sets: H.264 sections 7.3.2.1, 7.3.2.2 and E.1.1. */
#include "common/video/h264.h"

#include "common/base/bits.h"
#include "common/video/format.h"

#define MAX_SET_BYTES 4096

struct fc_parameter_sets {
    fc_sps sps[2][FC_MAX_SPS]; /* a width of 0 marks one that is absent */
    fc_pps pps[FC_MAX_PPS];
    GBytes *pps_unit[FC_MAX_PPS];
};

static int read_at_most(fc_bit_reader *bits, uint32_t limit)
{
    uint32_t value = fc_read_ue(bits);
    bits->failed |= value > limit;
    return bits->failed ? 0 : (int)value;
}

static void skip_scaling_lists(fc_bit_reader *bits, int count)
{
    for (int list = 0; list < count; list++) {
        if (!fc_read_bits(bits, 1))
            continue;
        uint8_t scale = 8;
        for (int i = 0; i < (list < 6 ? 16 : 64) && scale; i++)
            scale = (uint8_t)(scale + (uint32_t)fc_read_se(bits));
    }
}

/* Gives chroma_format_idc. */
static int read_sample_format(fc_bit_reader *bits, fc_sps *sps)
{
    sps->plain = true;
    if (sps->profile == 66 || sps->profile == 77 || sps->profile == 88)
        return 1;
    int chroma = read_at_most(bits, 3);
    sps->separate_planes = chroma == 3 && fc_read_bits(bits, 1);
    int extra_depth = read_at_most(bits, 6);
    extra_depth += read_at_most(bits, 6);
    sps->lossless = fc_read_bits(bits, 1);
    bool scaling = fc_read_bits(bits, 1);
    if (scaling)
        skip_scaling_lists(bits, chroma == 3 ? 12 : 8);
    sps->plain = chroma == 1 && !extra_depth && !scaling;
    return chroma;
}

static void read_picture_order(fc_bit_reader *bits, fc_sps *sps)
{
    sps->order_type = read_at_most(bits, 2);
    if (sps->order_type == 0) {
        sps->order_bits = 4 + read_at_most(bits, 12);
    } else if (sps->order_type == 1) {
        sps->order_deltas = !fc_read_bits(bits, 1);
        fc_read_se(bits);
        fc_read_se(bits);
        for (int cycle = read_at_most(bits, 255); cycle; cycle--)
            fc_read_se(bits);
    }
}

static void read_size(fc_bit_reader *bits, fc_sps *sps, int chroma)
{
    sps->columns = 1 + read_at_most(bits, FC_MAX_SIDE / FC_MB_SIZE - 1);
    sps->rows = 1 + read_at_most(bits, FC_MAX_SIDE / FC_MB_SIZE - 1);
    sps->fields = !fc_read_bits(bits, 1);
    sps->rows <<= sps->fields;
    fc_read_bits(bits, sps->fields ? 2 : 1);
    int crop[4] = {0}; /* left, right, top, bottom */
    if (fc_read_bits(bits, 1))
        for (int i = 0; i < 4; i++)
            crop[i] = read_at_most(bits, FC_MAX_SIDE);
    sps->width = sps->columns * FC_MB_SIZE - ((crop[0] + crop[1]) << (chroma == 1 || chroma == 2));
    sps->height = sps->rows * FC_MB_SIZE - ((crop[2] + crop[3]) << ((chroma == 1) + sps->fields));
    sps->plain &= !sps->fields && !crop[0] && !crop[2];
}

static void read_aspect(fc_bit_reader *bits, fc_sps *sps)
{
    enum { EXTENDED = 255 };
    static const uint8_t table[][2] = {{0, 0},   {1, 1},    {12, 11}, {10, 11}, {16, 11}, {40, 33},
                                       {24, 11}, {20, 11},  {32, 11}, {80, 33}, {18, 11}, {15, 11},
                                       {64, 33}, {160, 99}, {4, 3},   {3, 2},   {2, 1}};
    uint32_t code = fc_read_bits(bits, 8);
    if (code == EXTENDED) {
        sps->sar_num = (int)fc_read_bits(bits, 16);
        sps->sar_den = (int)fc_read_bits(bits, 16);
    } else if (code < G_N_ELEMENTS(table)) {
        sps->sar_num = table[code][0];
        sps->sar_den = table[code][1];
    }
}

/* Takes a copy of the reader, since a set is of use even where this part of it is cut short. */
static void read_vui(fc_bit_reader bits, fc_sps *sps)
{
    if (!fc_read_bits(&bits, 1))
        return;
    if (fc_read_bits(&bits, 1))
        read_aspect(&bits, sps);
    if (fc_read_bits(&bits, 1)) /* overscan */
        fc_read_bits(&bits, 1);
    if (fc_read_bits(&bits, 1) && fc_read_bits(&bits, 5) & 1) { /* signal type, colours */
        int codes = (int)fc_read_bits(&bits, 24);
        sps->colour = fc_colour_of(codes >> 16, codes >> 8 & 0xff, codes & 0xff);
    }
    if (fc_read_bits(&bits, 1)) { /* chroma location */
        fc_read_ue(&bits);
        fc_read_ue(&bits);
    }
    if (!fc_read_bits(&bits, 1))
        return;
    uint32_t tick = fc_read_bits(&bits, 32);
    uint32_t scale = fc_read_bits(&bits, 32);
    if (!bits.failed && tick && scale && tick <= INT32_MAX / 2 && scale <= INT32_MAX) {
        sps->fps_num = (int)scale;
        sps->fps_den = 2 * (int)tick;
    }
}

bool fc_sps_parse(const uint8_t *nal, size_t size, fc_sps *sps)
{
    g_autoptr(GByteArray) raw = g_byte_array_new();
    fc_nal_unescape(raw, nal, MIN(size, MAX_SET_BYTES));
    fc_bit_reader bits = {.data = raw->data, .size = raw->len};
    int type = (int)fc_read_bits(&bits, 8) & 0x1f;
    *sps = (fc_sps){.subset = type == FC_NAL_SUBSET_SPS, .profile = (int)fc_read_bits(&bits, 8)};
    sps->profile_level_id = (uint32_t)sps->profile << 16 | fc_read_bits(&bits, 16);
    sps->id = read_at_most(&bits, FC_MAX_SPS - 1);
    int chroma = read_sample_format(&bits, sps);
    sps->frame_num_bits = 4 + read_at_most(&bits, 12);
    read_picture_order(&bits, sps);
    sps->references_field.from_bit = bits.at_bit;
    sps->references = (int)(fc_read_ue(&bits) & INT_MAX);
    sps->references_field.to_bit = bits.at_bit;
    fc_read_bits(&bits, 1); /* gaps_in_frame_num_value_allowed_flag */
    read_size(&bits, sps, chroma);
    read_vui(bits, sps);
    return (type == FC_NAL_SPS || sps->subset) && !bits.failed && sps->width > 0 &&
           sps->height > 0 && fc_size_fits(sps->columns * FC_MB_SIZE, sps->rows * FC_MB_SIZE);
}

bool fc_nals_find_sps(const GArray *units, fc_sps *sps)
{
    for (guint i = 0; i < units->len; i++) {
        size_t size;
        const uint8_t *nal = g_bytes_get_data(g_array_index(units, fc_unit, i).bytes, &size);
        if (fc_nal_type_of(nal) == FC_NAL_SPS && fc_sps_parse(nal, size, sps))
            return true;
    }
    return false;
}

fc_format fc_sps_format(const fc_sps *sps)
{
    fc_format format = {
        .width = sps->width, .height = sps->height, .colour = fc_colour_as_sdr(sps->colour)};
    fc_format_set_sar(&format, sps->sar_num, sps->sar_den);
    return format;
}

/* Refuses slice groups. */
static bool parse_pps(const uint8_t *nal, size_t size, fc_pps *pps)
{
    if (size > MAX_SET_BYTES)
        return false;
    g_autoptr(GByteArray) raw = g_byte_array_new();
    fc_nal_unescape(raw, nal, size);
    fc_bit_reader bits = {.data = raw->data, .size = raw->len};
    int type = (int)fc_read_bits(&bits, 8) & 0x1f;
    pps->id = read_at_most(&bits, FC_MAX_PPS - 1);
    pps->sps_id = read_at_most(&bits, FC_MAX_SPS - 1);
    pps->cabac = fc_read_bits(&bits, 1);
    pps->bottom_order = fc_read_bits(&bits, 1);
    read_at_most(&bits, 0); /* slice groups */
    pps->references = 1 + read_at_most(&bits, 31);
    pps->later_references = 1 + read_at_most(&bits, 31);
    pps->weighted = fc_read_bits(&bits, 1);
    pps->weighted_b = fc_read_bits(&bits, 2);
    int32_t qp_offset = fc_read_se(&bits);
    pps->qp = 26 + CLAMP(qp_offset, -62, 25);
    fc_read_se(&bits); /* pic_init_qs */
    fc_read_se(&bits); /* chroma_qp_index_offset */
    pps->deblocking_control = fc_read_bits(&bits, 2) >> 1;
    pps->redundant_count = fc_read_bits(&bits, 1);
    return type == FC_NAL_PPS && !bits.failed;
}

static void clear_sets(void *data)
{
    fc_parameter_sets *sets = data;
    for (int i = 0; i < FC_MAX_PPS; i++)
        g_bytes_unref(sets->pps_unit[i]);
}

void fc_parameter_sets_unref(fc_parameter_sets *sets)
{
    if (sets)
        g_rc_box_release_full(sets, clear_sets);
}

static fc_parameter_sets *copy_sets(fc_parameter_sets *sets)
{
    fc_parameter_sets *copy =
        sets ? g_rc_box_dup(sizeof *sets, sets) : g_rc_box_new0(fc_parameter_sets);
    for (int i = 0; i < FC_MAX_PPS; i++)
        if (copy->pps_unit[i])
            g_bytes_ref(copy->pps_unit[i]);
    return copy;
}

static bool is_set(const fc_unit *nal)
{
    int type = fc_nal_type_of(g_bytes_get_data(nal->bytes, NULL));
    return !nal->damaged && (type == FC_NAL_SPS || type == FC_NAL_SUBSET_SPS || type == FC_NAL_PPS);
}

static void take_set(fc_parameter_sets *sets, GBytes *unit)
{
    size_t size;
    const uint8_t *data = g_bytes_get_data(unit, &size);
    fc_sps sps;
    fc_pps pps;
    if (fc_sps_parse(data, size, &sps)) {
        sets->sps[sps.subset][sps.id] = sps;
    } else if (parse_pps(data, size, &pps)) {
        g_bytes_unref(sets->pps_unit[pps.id]);
        sets->pps_unit[pps.id] = g_bytes_ref(unit);
        sets->pps[pps.id] = pps;
    }
}

fc_parameter_sets *fc_parameter_sets_with(fc_parameter_sets *sets, const GArray *units)
{
    fc_parameter_sets *copy = sets ? NULL : copy_sets(NULL);
    for (guint i = 0; i < units->len; i++) {
        const fc_unit *nal = &g_array_index(units, fc_unit, i);
        if (!is_set(nal))
            continue;
        if (!copy)
            copy = copy_sets(sets);
        take_set(copy, nal->bytes);
    }
    return copy ? copy : g_rc_box_acquire(sets);
}

const fc_sps *fc_parameter_sets_sps(const fc_parameter_sets *sets, bool subset, int id)
{
    return sets->sps[subset][id].width ? &sets->sps[subset][id] : NULL;
}

const fc_pps *fc_parameter_sets_pps(const fc_parameter_sets *sets, int id)
{
    return sets->pps_unit[id] ? &sets->pps[id] : NULL;
}

GBytes *fc_parameter_sets_pps_unit(const fc_parameter_sets *sets, int id)
{
    return sets->pps_unit[id];
}
