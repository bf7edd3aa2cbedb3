#include "common/video/mpeg4.h"

#include <string.h>

#include "common/base/bits.h"
#include "common/base/cursor.h"

enum { VOL_START = 0x20, GOV_START = 0xb3, VOP_START = 0xb6 };

#define START_CODE_BYTES 4
#define ZERO_BYTES 2 /* with which start codes and resync markers begin; units leave them out */
#define VOP_HEADER_BYTES 6
#define PARTITIONS_HEADER_BYTES (1 + VOP_HEADER_BYTES + 4)
#define TEXTURE_HEADER_BYTES (1 + 4)
#define MORE_LENGTH 0x80

#define DC_MARKER 0x6b001
#define DC_MARKER_BITS 19
#define MOTION_MARKER 0x1f001
#define MOTION_MARKER_BITS 17

static const uint8_t vop_start[START_CODE_BYTES] = {0, 0, 1, VOP_START};

/* No code starts with 12 zeros, and a resync marker has at least 16. Whatever bits come before,
 * the second run of zeros begins outside a marker. */
static const uint8_t invalid_code[] = {0x80, 0x02, 0x00, 0x08, 0x00, 0x20, 0x00, 0xff};

static size_t find(const uint8_t *data, size_t size, size_t from, const uint8_t *wanted,
                   size_t wanted_bytes)
{
    const uint8_t *at = from < size ? memmem(data + from, size - from, wanted, wanted_bytes) : NULL;
    return at ? (size_t)(at - data) : size;
}

static size_t find_start(const uint8_t *data, size_t size, uint8_t code)
{
    return find(data, size, 0, (const uint8_t[]){0, 0, 1, code}, START_CODE_BYTES);
}

static size_t find_zeros(const uint8_t *data, size_t size, size_t from)
{
    return find(data, size, from, vop_start, ZERO_BYTES);
}

static bool is_intra(const uint8_t *vop_header)
{
    return vop_header[0] >> 6 == 0;
}

/* Up to the byte in which the marker ends. */
static size_t first_partition_bytes(const uint8_t *data, size_t size, bool intra)
{
    uint32_t marker = intra ? DC_MARKER : MOTION_MARKER;
    uint32_t mask = (1U << (intra ? DC_MARKER_BITS : MOTION_MARKER_BITS)) - 1;
    uint32_t window = 0;
    for (size_t at = 0; at < size; at++) {
        window = window << 8 | data[at];
        for (int shift = 0; shift < 8; shift++)
            if ((window >> shift & mask) == marker)
                return at + 1;
    }
    return size;
}

/* LEB128: seven bits to a byte, from the lowest. */
static void append_length(GByteArray *out, size_t length)
{
    for (; length >= MORE_LENGTH; length /= MORE_LENGTH)
        g_byte_array_append(out, &(uint8_t){(uint8_t)(MORE_LENGTH | length)}, 1);
    g_byte_array_append(out, &(uint8_t){(uint8_t)length}, 1);
}

static size_t read_length(fc_reader *reader)
{
    size_t length = 0;
    for (size_t weight = 1; weight <= FC_MPEG4_MAX_VOP_BYTES; weight *= MORE_LENGTH) {
        size_t byte = fc_read_u8(reader);
        length += byte % MORE_LENGTH * weight;
        if (byte < MORE_LENGTH)
            return length;
    }
    reader->failed = true;
    return 0;
}

/* `vop_header` is NULL for texture. */
static GByteArray *start_unit(const uint8_t *vop_header, size_t texture_offset)
{
    uint8_t header[PARTITIONS_HEADER_BYTES];
    fc_writer writer = {.data = header, .size = sizeof header};
    fc_write_u8(&writer, vop_header ? FC_MPEG4_PARTITIONS : FC_MPEG4_TEXTURE);
    if (vop_header)
        fc_write_bytes(&writer, vop_header, VOP_HEADER_BYTES);
    fc_write_u32(&writer, (uint32_t)texture_offset);
    return g_byte_array_append(g_byte_array_new(), header, (guint)writer.at);
}

bool fc_mpeg4_split(const uint8_t *data, size_t size, GArray *units)
{
    size_t vop = find_start(data, size, VOP_START);
    if (size - vop < START_CODE_BYTES + VOP_HEADER_BYTES || size > FC_MPEG4_MAX_VOP_BYTES)
        return false;
    const uint8_t *vop_header = data + vop + START_CODE_BYTES;
    g_autoptr(GByteArray) partitions = start_unit(vop_header, 0);
    g_autoptr(GByteArray) texture = start_unit(NULL, 0);
    for (size_t at = vop + ZERO_BYTES, end; at < size; at = end + ZERO_BYTES) {
        end = find_zeros(data, size, at + 1);
        if (end + ZERO_BYTES == size)
            return false;
        size_t first = first_partition_bytes(data + at, end - at, is_intra(vop_header));
        append_length(partitions, first);
        append_length(partitions, end - at - first);
        g_byte_array_append(partitions, data + at, (guint)first);
        g_byte_array_append(texture, data + at + first, (guint)(end - at - first));
    }
    if (vop) {
        g_autoptr(GByteArray) config = g_byte_array_new();
        g_byte_array_append(config, &(uint8_t){FC_MPEG4_CONFIG}, 1);
        g_byte_array_append(config, data, (guint)vop);
        fc_units_append(units, FC_PART_BASE, config->data, config->len);
    }
    fc_units_append(units, FC_PART_BASE, partitions->data, partitions->len);
    if (texture->len > TEXTURE_HEADER_BYTES)
        fc_units_append(units, FC_PART_TEXTURE, texture->data, texture->len);
    return true;
}

/* A unit of first partitions, or of texture, after its header. */
typedef struct {
    fc_reader reader;
    const uint8_t *vop_header;
    size_t texture_offset; /* of what the reader is at */
} opened_unit;

typedef struct {
    const uint8_t *first;
    size_t first_bytes, texture_offset, texture_bytes;
} video_packet;

static bool open_unit(const fc_unit *unit, int kind, opened_unit *opened)
{
    *opened = (opened_unit){0};
    opened->reader.data = g_bytes_get_data(unit->bytes, &opened->reader.size);
    if (fc_read_u8(&opened->reader) != kind || (unit->damaged && kind != FC_MPEG4_TEXTURE))
        return false;
    if (kind == FC_MPEG4_PARTITIONS)
        opened->vop_header = fc_read_span(&opened->reader, VOP_HEADER_BYTES);
    if (kind != FC_MPEG4_CONFIG)
        opened->texture_offset = fc_read_u32(&opened->reader);
    return !opened->reader.failed && opened->texture_offset <= FC_MPEG4_MAX_VOP_BYTES;
}

static bool read_video_packet(opened_unit *unit, video_packet *packet)
{
    packet->first_bytes = read_length(&unit->reader);
    packet->texture_bytes = read_length(&unit->reader);
    packet->first = fc_read_span(&unit->reader, packet->first_bytes);
    packet->texture_offset = unit->texture_offset;
    unit->texture_offset += packet->texture_bytes;
    return !unit->reader.failed && packet->first_bytes;
}

static void append_piece(GArray *pieces, fc_part part, const opened_unit *from, size_t size)
{
    g_autoptr(GByteArray) piece = start_unit(from->vop_header, from->texture_offset);
    g_byte_array_append(piece, from->reader.data + from->reader.at, (guint)size);
    fc_units_append(pieces, part, piece->data, piece->len);
}

/* Pieces are of equal size, since FEC is as long as the longest packet that it covers. */
static size_t even_share(size_t bytes, size_t room)
{
    size_t count = (bytes + room - 1) / room;
    return (bytes + count - 1) / count;
}

static void cut_partitions(opened_unit from, size_t room, GArray *pieces)
{
    while (fc_reader_left(&from.reader)) {
        size_t share = even_share(fc_reader_left(&from.reader), room);
        opened_unit end = from;
        video_packet packet;
        for (opened_unit next = from; read_video_packet(&next, &packet);) {
            size_t size = next.reader.at - from.reader.at;
            if (size > room && end.reader.at > from.reader.at)
                break;
            end = next;
            if (size >= share)
                break;
        }
        if (end.reader.at == from.reader.at)
            return;
        append_piece(pieces, FC_PART_BASE, &from, end.reader.at - from.reader.at);
        from = end;
    }
}

void fc_mpeg4_cut(const fc_unit *unit, size_t limit, GArray *pieces)
{
    g_assert(limit > PARTITIONS_HEADER_BYTES);
    opened_unit from;
    if (open_unit(unit, FC_MPEG4_PARTITIONS, &from)) {
        cut_partitions(from, limit - PARTITIONS_HEADER_BYTES, pieces);
    } else if (open_unit(unit, FC_MPEG4_TEXTURE, &from)) {
        while (fc_reader_left(&from.reader)) {
            size_t size = even_share(fc_reader_left(&from.reader), limit - TEXTURE_HEADER_BYTES);
            append_piece(pieces, FC_PART_TEXTURE, &from, size);
            from.reader.at += size;
            from.texture_offset += size;
        }
    } else {
        fc_units_append(pieces, unit->part, from.reader.data, from.reader.size);
    }
}

typedef struct {
    const GArray *units;
    bool damaged_too;
    guint next_texture; /* no unit before it has texture that is still to come */
    GByteArray *out;
    fc_mpeg4_survey survey;
} joiner;

/* Appends the texture as far as it is there. Gives whether it is all there, and undamaged. */
static bool append_texture(joiner *j, const video_packet *packet)
{
    size_t at = packet->texture_offset, end = at + packet->texture_bytes;
    guint start = j->out->len;
    bool damaged = false;
    while (at < end && j->next_texture < j->units->len) {
        const fc_unit *unit = &g_array_index(j->units, fc_unit, j->next_texture);
        opened_unit piece;
        if (!open_unit(unit, FC_MPEG4_TEXTURE, &piece) || (unit->damaged && !j->damaged_too) ||
            piece.texture_offset + fc_reader_left(&piece.reader) <= at) {
            j->next_texture++;
            continue;
        }
        if (piece.texture_offset > at)
            break;
        fc_read_span(&piece.reader, at - piece.texture_offset);
        size_t size = MIN(fc_reader_left(&piece.reader), end - at);
        g_byte_array_append(j->out, fc_read_span(&piece.reader, size), (guint)size);
        damaged |= unit->damaged;
        at += size;
    }
    /* Damage must not pass for a resync marker. */
    size_t zeros = damaged ? find_zeros(j->out->data, j->out->len, start) : j->out->len;
    if (at < end || zeros < j->out->len) {
        g_byte_array_set_size(j->out, (guint)zeros);
        g_byte_array_append(j->out, invalid_code, sizeof invalid_code);
    }
    return at == end && !damaged;
}

static void append_video_packets(joiner *j, opened_unit *unit)
{
    video_packet packet;
    while (j->out->len < FC_MPEG4_MAX_VOP_BYTES && read_video_packet(unit, &packet)) {
        bool starts_vop = packet.first_bytes >= START_CODE_BYTES - ZERO_BYTES &&
                          !memcmp(packet.first, vop_start + ZERO_BYTES, 2);
        if (!j->survey.has_vop && !starts_vop) {
            g_byte_array_append(j->out, vop_start, sizeof vop_start);
            g_byte_array_append(j->out, unit->vop_header, VOP_HEADER_BYTES);
            g_byte_array_append(j->out, invalid_code, sizeof invalid_code);
        }
        j->survey.has_vop = true;
        j->survey.is_intra = is_intra(unit->vop_header);
        j->survey.video_packets++;
        g_byte_array_append(j->out, vop_start, ZERO_BYTES);
        g_byte_array_append(j->out, packet.first, (guint)packet.first_bytes);
        j->survey.flawed_textures += !append_texture(j, &packet);
    }
}

fc_mpeg4_survey fc_mpeg4_join(const GArray *units, bool damaged_too, GByteArray *out)
{
    joiner j = {.units = units, .damaged_too = damaged_too, .out = out};
    for (guint i = 0; i < units->len; i++) {
        const fc_unit *unit = &g_array_index(units, fc_unit, i);
        opened_unit opened;
        if (open_unit(unit, FC_MPEG4_PARTITIONS, &opened)) {
            append_video_packets(&j, &opened);
        } else if (!j.survey.has_vop && !j.survey.has_config &&
                   open_unit(unit, FC_MPEG4_CONFIG, &opened)) {
            size_t size = fc_reader_left(&opened.reader);
            g_byte_array_append(out, fc_read_span(&opened.reader, size), (guint)size);
            j.survey.has_config = true;
        }
    }
    return j.survey;
}

size_t fc_mpeg4_config_bytes(const uint8_t *data, size_t size)
{
    return find_start(data, find_start(data, size, VOP_START), GOV_START);
}

/* ISO/IEC 14496-2, 6.2.3, for a rectangular layer. */
bool fc_mpeg4_size(const uint8_t *data, size_t size, int *width, int *height)
{
    enum { EXTENDED_ASPECT = 15 };
    size_t vol = find_start(data, size, VOL_START);
    if (vol == size)
        return false;
    fc_bit_reader reader = {.data = data + vol, .size = size - vol};
    fc_read_bits(&reader, 8 * START_CODE_BYTES);
    fc_read_bits(&reader, 1 + 8); /* random access; object type */
    if (fc_read_bits(&reader, 1))
        fc_read_bits(&reader, 4 + 3); /* version; priority */
    if (fc_read_bits(&reader, 4) == EXTENDED_ASPECT)
        fc_read_bits(&reader, 8 + 8);
    /* Chroma format, low delay, and the flag of VBV parameters, which we do not write. */
    if (fc_read_bits(&reader, 1) && fc_read_bits(&reader, 2 + 1 + 1) & 1)
        return false;
    bool is_rectangular = fc_read_bits(&reader, 2 + 1) == 1;
    uint32_t time_resolution = fc_read_bits(&reader, 16);
    if (fc_read_bits(&reader, 1 + 1) & 1)
        fc_read_bits(&reader, g_bit_storage(MAX(time_resolution, 1) - 1)); /* the fixed rate */
    *width = (int)(fc_read_bits(&reader, 1 + 13) & 0x1fff);
    *height = (int)(fc_read_bits(&reader, 1 + 13) & 0x1fff);
    return is_rectangular && !reader.failed && *width && *height;
}
