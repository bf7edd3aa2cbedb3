#include "sender/encode/recording.h"

#include <math.h>
#include <string.h>

#include "common/base/cursor.h"
#include "common/base/isal.h"
#include "common/video/filler.h"
#include "common/video/nal.h"
#include "common/video/reorder.h"
#include "sender/encode/kind.h"

#define VERSION 1
#define SEI_UNREGISTERED 5
#define STOP_BIT 0x80
#define PAYLOAD_BYTES 124
#define INDEX_BYTES (3 + PAYLOAD_BYTES + 1) /* before escaping, without its start code */
#define MSE_UNIT 65536.0
#define ABSENT UINT32_MAX
#define MAX_NUMBER INT32_MAX

static const uint8_t start_code[4] = {0, 0, 0, 1};
static const uint8_t uuid[16] = {0x9c, 0x5e, 0x41, 0xd7, 0x2b, 0x86, 0x4f, 0x1a,
                                 0xb3, 0x64, 0xfa, 0xde, 0xca, 0x57, 0x7e, 0xc1};

static int group_of(const fc_unit *nal)
{
    int type = fc_nal_type_of(g_bytes_get_data(nal->bytes, NULL));
    bool parameters = type == FC_NAL_SPS || type == FC_NAL_PPS || type == FC_NAL_SUBSET_SPS;
    return parameters ? FC_PARAMETER_SETS : FC_OTHER_UNITS;
}

static void write_mse(fc_writer *writer, double mse)
{
    fc_write_u32(writer, mse < 0 ? ABSENT : (uint32_t)llround(mse * MSE_UNIT));
}

static double read_mse(fc_reader *reader)
{
    uint32_t code = fc_read_u32(reader);
    return code == ABSENT ? -1 : code / MSE_UNIT;
}

static void index_encode(fc_writer *writer, const fc_recorded *recorded)
{
    const fc_coded_frame *frame = &recorded->frame;
    fc_write_bytes(writer, (uint8_t[]){FC_NAL_SEI, SEI_UNREGISTERED, PAYLOAD_BYTES}, 3);
    fc_write_bytes(writer, uuid, sizeof uuid);
    fc_write_u8(writer, VERSION);
    fc_write_u16(writer, (uint16_t)recorded->format.width);
    fc_write_u16(writer, (uint16_t)recorded->format.height);
    fc_write_u32(writer, (uint32_t)recorded->format.fps_num);
    fc_write_u32(writer, (uint32_t)recorded->format.fps_den);
    fc_write_u32(writer, (uint32_t)frame->number);
    fc_write_u32(writer, frame->ref < 0 ? 0 : (uint32_t)(frame->number - frame->ref));
    fc_write_u8(writer, (uint8_t)frame->temporal_level);
    fc_write_u8(writer, (uint8_t)(frame->later_distance << 1 | frame->rps));
    fc_write_u8(writer, (uint8_t)frame->qp);
    for (int part = 0; part < FC_PART_COUNT; part++) {
        fc_write_u32(writer, (uint32_t)frame->bytes[part]);
        fc_write_u16(writer, (uint16_t)recorded->units[FC_PARAMETER_SETS][part]);
        fc_write_u16(writer, (uint16_t)recorded->units[FC_OTHER_UNITS][part]);
        write_mse(writer, frame->mse[part]);
    }
    for (int lag = 0; lag < FC_COPY_LAGS; lag++)
        write_mse(writer, frame->copy_mse[lag]);
    fc_write_u32(writer, fc_crc32(writer->data, writer->at));
    fc_write_u8(writer, STOP_BIT);
}

static bool fits_group(const fc_coded_frame *frame)
{
    return frame->ref >= 0 && frame->temporal_level > 0 &&
           frame->number + frame->later_distance - frame->ref <= FC_B_GROUP_FRAMES;
}

static bool is_plausible(const fc_recorded *recorded)
{
    const fc_format *format = &recorded->format;
    const fc_coded_frame *frame = &recorded->frame;
    for (int part = 0; part < FC_PART_COUNT; part++)
        if ((frame->bytes[part] > 0) != (frame->mse[part] >= 0))
            return false;
    return format->width > 0 && format->height > 0 && fc_size_fits(format->width, format->height) &&
           format->fps_num > 0 && format->fps_den > 0 && fc_format_fps(format) <= FC_MAX_FPS &&
           frame->number <= MAX_NUMBER && frame->ref >= -1 &&
           (!frame->later_distance || fits_group(frame)) &&
           frame->temporal_level < (frame->ref < 0 ? 1 : FC_MAX_TEMPORAL_LAYERS) &&
           frame->bytes[FC_PART_BASE] > 0 && recorded->end <= FC_MAX_RECORDED_FRAME_BYTES;
}

/* From after the version on. Sets `end` to the size of the frame's units. */
static bool index_decode(fc_reader *reader, fc_recorded *recorded)
{
    fc_coded_frame *frame = &recorded->frame;
    recorded->format.width = fc_read_u16(reader);
    recorded->format.height = fc_read_u16(reader);
    recorded->format.fps_num = (int32_t)fc_read_u32(reader);
    recorded->format.fps_den = (int32_t)fc_read_u32(reader);
    frame->number = fc_read_u32(reader);
    uint32_t distance = fc_read_u32(reader);
    frame->ref = distance ? frame->number - distance : -1;
    frame->temporal_level = fc_read_u8(reader);
    uint8_t flags = fc_read_u8(reader);
    frame->rps = flags & 1;
    frame->later_distance = flags >> 1;
    frame->qp = fc_read_u8(reader);
    for (int part = 0; part < FC_PART_COUNT; part++) {
        frame->bytes[part] = fc_read_u32(reader);
        recorded->end += (int64_t)frame->bytes[part];
        for (int group = 0; group < FC_UNIT_GROUPS; group++) {
            recorded->units[group][part] = fc_read_u16(reader);
            recorded->end += (int64_t)sizeof start_code * recorded->units[group][part];
        }
        frame->mse[part] = read_mse(reader);
    }
    for (int lag = 0; lag < FC_COPY_LAGS; lag++)
        frame->copy_mse[lag] = fmax(read_mse(reader), 0);
    uint32_t crc = fc_crc32(reader->data, reader->at);
    return fc_read_u32(reader) == crc && !reader->failed && is_plausible(recorded);
}

void fc_coder_record(GByteArray *out, const fc_format *format, const fc_coded_frame *frame)
{
    fc_recorded recorded = {.format = *format, .frame = *frame};
    g_autoptr(GArray) ordered = g_array_new(false, false, sizeof(fc_unit)); /* borrows the bytes */
    for (int group = 0; group < FC_UNIT_GROUPS; group++) {
        for (guint i = 0; i < frame->units->len; i++) {
            const fc_unit *nal = &g_array_index(frame->units, fc_unit, i);
            if (group_of(nal) == group) {
                g_array_append_vals(ordered, nal, 1);
                recorded.units[group][nal->part]++;
            }
        }
    }
    uint8_t index[INDEX_BYTES];
    fc_writer writer = {.data = index, .size = sizeof index};
    index_encode(&writer, &recorded);
    g_assert(!writer.failed && writer.at == sizeof index);
    g_byte_array_append(out, start_code, sizeof start_code);
    fc_nal_escape(out, index, sizeof index);
    fc_nals_to_annex_b(out, ordered);
}

/* The size of the unit that follows the start code at `data`, up to the next one or the end. */
static size_t unit_size(const uint8_t *data, size_t size)
{
    const uint8_t *unit = data + sizeof start_code;
    const uint8_t *next = memmem(unit, size - sizeof start_code, start_code, sizeof start_code);
    return (size_t)((next ? next : data + size) - unit);
}

static size_t read_at(FILE *file, int64_t offset, void *out, size_t size)
{
    return fseeko(file, offset, SEEK_SET) == 0 ? fread(out, 1, size, file) : 0;
}

/* Whether the bytes, as far as they go, begin an index. */
static bool begins_index(const uint8_t *data, size_t size)
{
    enum { AT_TYPE = sizeof start_code, AT_UUID = AT_TYPE + 3 };
    return memcmp(data, start_code, MIN(size, sizeof start_code)) == 0 &&
           (size <= AT_TYPE || data[AT_TYPE] == FC_NAL_SEI) &&
           (size <= AT_UUID || memcmp(data + AT_UUID, uuid, MIN(size - AT_UUID, sizeof uuid)) == 0);
}

static void note_filler(FILE *file, fc_recorded *recorded)
{
    uint8_t units[FC_PROBE_BYTES];
    size_t size = read_at(file, recorded->start, units, sizeof units);
    size_t at = fc_filler_find(units, size);
    if (at == size || recorded->start + (int64_t)at > recorded->end)
        return;
    recorded->filler = recorded->start + (int64_t)at;
    recorded->end += FC_FILLER_BYTES;
}

fc_recording_status fc_recording_index(FILE *file, int64_t offset, fc_recorded *recorded)
{
    uint8_t head[2 * INDEX_BYTES];
    size_t size = read_at(file, offset, head, sizeof head);
    if (size == 0)
        return ferror(file) ? FC_RECORDING_DAMAGED : FC_RECORDING_END;
    if (!begins_index(head, size))
        return FC_RECORDING_FOREIGN;
    if (size <= sizeof start_code)
        return FC_RECORDING_CUT;
    size_t escaped = unit_size(head, size);
    g_autoptr(GByteArray) raw = g_byte_array_new();
    fc_nal_unescape(raw, head + sizeof start_code, escaped);
    fc_reader reader = {.data = raw->data, .size = raw->len};
    fc_read_span(&reader, 3 + sizeof uuid);
    if (fc_read_u8(&reader) != VERSION && !reader.failed)
        return FC_RECORDING_NEWER;
    *recorded = (fc_recorded){0};
    if (!index_decode(&reader, recorded))
        return reader.failed && size < sizeof head ? FC_RECORDING_CUT : FC_RECORDING_DAMAGED;
    recorded->start = offset + (int64_t)(sizeof start_code + escaped);
    recorded->end += recorded->start;
    if (recorded->frame.ref < 0)
        note_filler(file, recorded);
    return read_at(file, recorded->end - 1, head, 1) ? FC_RECORDING_FRAME : FC_RECORDING_CUT;
}

static bool take_units(fc_reader *reader, fc_part part, uint32_t count, GArray *units)
{
    for (uint32_t i = 0; i < count; i++) {
        size_t left = fc_reader_left(reader);
        const uint8_t *code = fc_read_span(reader, sizeof start_code);
        size_t size =
            code && !memcmp(code, start_code, sizeof start_code) ? unit_size(code, left) : 0;
        if (size == 0)
            return false;
        fc_units_append(units, part, fc_read_span(reader, size), size);
    }
    return true;
}

fc_coded_frame *fc_recording_frame(FILE *file, const fc_recorded *recorded)
{
    g_autofree uint8_t *data = g_malloc((size_t)(recorded->end - recorded->start));
    int64_t pause = recorded->filler ? recorded->filler : recorded->end;
    int64_t resume = recorded->filler ? pause + FC_FILLER_BYTES : pause;
    size_t size = read_at(file, recorded->start, data, (size_t)(pause - recorded->start));
    size += read_at(file, resume, data + size, (size_t)(recorded->end - resume));
    fc_reader reader = {.data = data, .size = size};
    fc_coded_frame *frame = g_memdup2(&recorded->frame, sizeof *frame);
    frame->units = fc_units_new();
    bool whole = true;
    for (int group = 0; group < FC_UNIT_GROUPS; group++)
        for (int part = 0; part < FC_PART_COUNT; part++)
            whole &= take_units(&reader, part, recorded->units[group][part], frame->units);
    fc_coded_frame_arrange(frame);
    if (!whole || memcmp(frame->bytes, recorded->frame.bytes, sizeof frame->bytes) != 0)
        g_clear_pointer(&frame, fc_coded_frame_free);
    return frame;
}

bool fc_coder_is_recording(const char *path)
{
    /* Reading from a pipe or a device would take bytes from whoever opens it next. */
    FILE *file = g_file_test(path, G_FILE_TEST_IS_REGULAR) ? fopen(path, "rbe") : NULL;
    if (!file)
        return false;
    uint8_t head[sizeof start_code + 3 + sizeof uuid];
    bool ours =
        read_at(file, 0, head, sizeof head) == sizeof head && begins_index(head, sizeof head);
    fclose(file);
    return ours;
}
