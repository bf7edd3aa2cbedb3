#include "tests/fuzz/fuzz.h"

#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#include "common/base/cursor.h"
#include "sender/encode/coder.h"
#include "sender/encode/kind.h"

/* Frames of arbitrary units and figures, written as the sender would, so that their CRCs hold. */
static void record_frames(GByteArray *file, fc_reader *reader)
{
    static const fc_format format = {.width = 64, .height = 48, .fps_num = 30, .fps_den = 1};
    int64_t number = -1;
    for (int frames = fc_read_u8(reader) % 80; frames > 0 && !reader->failed; frames--) {
        number += 1 + fc_read_u8(reader) % 3;
        fc_coded_frame frame = {.number = number, .units = fc_units_new()};
        uint8_t shape = fc_read_u8(reader);
        frame.ref = shape % 8 ? MAX(number - shape % 8, -1) : -1;
        frame.temporal_level = frame.ref < 0 ? 0 : shape / 8 % FC_MAX_TEMPORAL_LAYERS;
        if (shape >= 0xc0 && frame.temporal_level > 0) {
            uint8_t place = fc_read_u8(reader);
            number = MAX(number - place % 4, 1);
            frame.number = MAX(number - 1 - place / 4 % 4, 0);
            frame.ref = MAX(frame.number - 1 - place / 16 % 4, -1);
            frame.later_distance = place / 64;
        }
        for (int unit = 0; unit <= shape / 32; unit++) {
            uint8_t kind = fc_read_u8(reader);
            size_t size = 1 + kind / 16;
            const uint8_t *nal = fc_read_span(reader, size);
            if (nal)
                fc_units_append(frame.units, unit ? kind % FC_PART_COUNT : FC_PART_BASE, nal, size);
        }
        fc_coded_frame_arrange(&frame);
        for (int part = 0; part < FC_PART_COUNT; part++)
            frame.mse[part] = frame.bytes[part] ? fc_read_u8(reader) : -1;
        if (!reader->failed)
            fc_coder_record(file, &format, &frame);
        g_array_unref(frame.units);
    }
}

static void replay(const char *path, uint8_t rate)
{
    fc_format format;
    int64_t length;
    fc_coder *coder = fc_coder_new_replay(path, &format, &length, NULL);
    fc_encode_order order = {.top_level = 3, .target_bytes = rate / 4, .loss = {0.1, 0.2, 0.3}};
    fc_coded_frame *frame;
    for (; coder && order.number < 100 && fc_coder_run(coder, &order, NULL, &frame, NULL);
         order.number++)
        fc_coded_frame_free(frame);
    fc_coder_free(coder);
}

/* What the frames leave of the input is appended to the file as it is. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    fc_reader reader = {.data = data, .size = size};
    uint8_t rate = fc_read_u8(&reader);
    g_autoptr(GByteArray) file = g_byte_array_new();
    record_frames(file, &reader);
    size_t left = fc_reader_left(&reader);
    if (left > 0)
        g_byte_array_append(file, fc_read_span(&reader, left), (guint)left);

    int fd = memfd_create("recording", MFD_CLOEXEC);
    g_autofree char *path = g_strdup_printf("/proc/self/fd/%d", fd);
    if (write(fd, file->data, file->len) == (ssize_t)file->len)
        replay(path, rate);
    close(fd);
    return 0;
}
