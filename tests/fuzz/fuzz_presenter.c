/* The input loses, delays, renumbers and corrupts the units of a short real bitstream, so that
 * parameter sets, slice headers, the DPB and concealment are all reached. */
#include "tests/fuzz/fuzz.h"

#include <math.h>

#include "common/base/cursor.h"
#include "receiver/decode/presenter.h"
#include "sender/encode/coder.h"

#define FRAMES 12
#define MOST_ORDERS 80

static const fc_format format = {.width = 128, .height = 72, .fps_num = 30, .fps_den = 1};

static void code_clip(fc_coded_frame **frames, const char *encoder, int snr_layers, bool b_pictures)
{
    fc_config config;
    fc_config_init(&config);
    fc_config_set(&config, "video.encoder", encoder, NULL);
    config.video.spatial_layers = 1 + config.video.encoder;
    config.video.fgs_layers = 1;
    config.video.b_pictures = b_pictures;
    fc_coder *coder = fc_coder_new(&config.video, &format, NULL);
    g_assert(coder);
    fc_encode_order order = {.gop_frames = 8,
                             .temporal_layers = 3,
                             .top_level = 2,
                             .spatial_layers = 2,
                             .held = -1,
                             .qp = 36,
                             .fgs_layers = !snr_layers,
                             .snr_layers = snr_layers,
                             .fgs_bytes = 60,
                             .payload_bytes = 500};
    for (; order.number < FRAMES + b_pictures; order.number++) {
        order.flush = order.number == FRAMES;
        g_autoptr(fc_picture) picture = fc_picture_new(format.width, format.height);
        for (int i = 0; i < format.height * picture->stride[0]; i++)
            picture->plane[0][i] = (uint8_t)((i + order.number) * (i / 900 + 1));
        order.scale_percent = order.number < 8 ? 100 : 70;
        fc_coded_frame *frame;
        bool coded = fc_coder_run(coder, &order, picture, &frame, NULL);
        g_assert(coded);
        for (; frame; frame = frame->next)
            frames[frame->number] = frame;
    }
    fc_coder_free(coder);
}

static void add_unit(GArray *units, const fc_unit *nal, fc_reader *reader)
{
    enum { DROP = 1, CUT = 2, CORRUPT = 4, DAMAGED = 8 };
    uint8_t action = fc_read_u8(reader);
    action = action & 0x80 ? action : 0;
    if (action & DROP)
        return;
    size_t size;
    const uint8_t *original = g_bytes_get_data(nal->bytes, &size);
    g_autofree uint8_t *unit = g_memdup2(original, size);
    if (action & CUT)
        size = 1 + fc_read_u8(reader) % size;
    for (int left = action & CORRUPT ? 1 + (action >> 4 & 7) : 0; left; left--) {
        size_t at = fc_read_u8(reader) % size;
        unit[at] = fc_read_u8(reader);
    }
    fc_units_append(units, nal->part, unit, size);
    g_array_index(units, fc_unit, units->len - 1).damaged = action & DAMAGED;
}

static void add_frame(fc_playout *playout, fc_coded_frame *const *frames, fc_reader *reader)
{
    int offset = (int8_t)fc_read_u8(reader) / 16;
    int64_t number = MAX(playout->record.number + offset, 0);
    const fc_coded_frame *coded = frames[number % FRAMES];
    uint8_t lies = fc_read_u8(reader);
    int64_t ref = coded->ref < 0 ? -1 : coded->ref + number - coded->number;
    fc_received_frame frame = {.number = number,
                               .ref = MAX(ref + (lies & 0x80 ? lies % 8 - 4 : 0), -1),
                               .later_distance =
                                   coded->later_distance ^ (lies >= 0xe0 ? lies >> 2 & 3 : 0),
                               .has_b_pictures = fc_coded_frame_b_pictures(coded),
                               .temporal_level = coded->temporal_level,
                               .sequence = number,
                               .units = fc_units_new()};
    for (int part = 0; part < FC_PART_COUNT; part++)
        frame.whole[part] = !(lies >> part & 1);
    for (guint i = 0; i < coded->units->len; i++)
        add_unit(frame.units, &g_array_index(coded->units, fc_unit, i), reader);
    g_array_append_val(playout->frames, frame);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static fc_coded_frame *clips[4][FRAMES];
    if (!clips[0][0]) {
        code_clip(clips[0], "x264", 0, false);
        code_clip(clips[1], "openh264", 0, false);
        code_clip(clips[2], "x264", 2, false);
        code_clip(clips[3], "x264", 0, true);
    }
    fc_presenter *presenter = fc_presenter_new(&(fc_log){0}, NULL);
    fc_reader reader = {.data = data, .size = size};
    uint8_t kind = fc_read_u8(&reader);
    for (int number = 0; number < MOST_ORDERS && fc_reader_left(&reader); number++) {
        uint8_t choices = fc_read_u8(&reader);
        fc_playout *playout = fc_playout_new();
        playout->format = format;
        playout->third_party = kind % 8 == 7;
        playout->concealment = choices & 3;
        playout->record = (fc_frame_record){.number = number,
                                            .temporal_level = -1,
                                            .fate = {choices & 4 ? FC_FATE_ABSENT : FC_FATE_LOST}};
        for (int count = (1 + (choices >> 3)) % 4; count; count--)
            add_frame(playout, clips[(kind >> 3) % 4], &reader);
        g_autoptr(fc_picture) picture =
            fc_presenter_show(presenter, playout, NULL, choices >= 0xe0);
        g_assert(picture->width == format.width && picture->height == format.height);
        g_assert(isfinite(playout->record.psnr_estimate_db));
        fc_playout_free(playout);
    }
    fc_presenter_free(presenter);
    return 0;
}
