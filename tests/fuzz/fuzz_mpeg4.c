/* MPEG-4 from its packets to its pictures. A short clip is coded once. For each of its packets the
 * input says whether it is lost, late or marked as damaged, and which of its bytes change. */
#include "common/output/bitstream.h"
#include "common/rtp/codec.h"
#include "receiver/decode/presenter.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/coding.h"

#define FRAMES 5
#define PAYLOAD_BYTES 200

static const fc_format format = {.width = 56, .height = 40, .fps_num = 30, .fps_den = 1};

static GPtrArray *code_clip(void)
{
    test_without_plugins();
    fc_coder *coder = test_coder("video.encoder=mpeg4 video.resync-bytes=30", &format);
    GPtrArray *frames = test_frames_new();
    fc_encode_order order = test_order();
    order.temporal_layers = 1;
    order.gop_frames = 3;
    while (order.number < FRAMES)
        test_code(coder, &format, 0, &order, frames);
    fc_coder_free(coder);
    return frames;
}

static fc_received_frame receive(const fc_coded_frame *frame, fc_reader *reader)
{
    enum { LOST = 1, DAMAGED = 2, CUT = 4, CHANGES_SHIFT = 4 };
    const fc_codec_kind *codec = fc_codec_kind_of(FC_CODEC_MPEG4);
    g_autoptr(GArray) packets = codec->packetize(frame->units, PAYLOAD_BYTES, (fc_tag){0});
    fc_received_frame received = {.number = frame->number,
                                  .ref = frame->ref,
                                  .units = fc_units_new(),
                                  .whole[FC_PART_BASE] = fc_read_u8(reader) & 1};
    fc_depacketizer depacketizer = {.units = received.units};
    for (guint i = 0; i < packets->len; i++) {
        fc_rtp *rtp = &g_array_index(packets, fc_rtp, i);
        uint8_t fate = fc_read_u8(reader);
        for (int changes = fate >> CHANGES_SHIFT; changes; changes--) {
            size_t at = fc_read_u8(reader) % rtp->size;
            rtp->payload[at] = fc_read_u8(reader);
        }
        if (fate & CUT)
            rtp->size = fc_read_u8(reader) % rtp->size;
        if (!(fate & LOST))
            codec->depacketize(&depacketizer, rtp, true, fate & DAMAGED);
    }
    return received;
}

static void record(const GArray *units)
{
    bool key;
    g_autoptr(GBytes) bytes =
        fc_bitstream_frame(&(fc_bitstream){0}, FC_CODEC_MPEG4, units, false, &key);
    if (!bytes || !key)
        return;
    AVCodecContext *context = avcodec_alloc_context3(NULL);
    fc_bitstream_describe(FC_CODEC_MPEG4, bytes, context);
    avcodec_free_context(&context);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static GPtrArray *frames;
    static fc_presenter *presenter;
    static uint32_t call;
    if (!frames) {
        frames = code_clip();
        presenter = fc_presenter_new(&(fc_log){0}, NULL);
    }
    call++;
    fc_reader reader = {.data = data, .size = size};
    for (int number = 0; number < FRAMES; number++) {
        fc_playout *playout = fc_playout_new();
        playout->call = call;
        playout->codec = FC_CODEC_MPEG4;
        playout->format = format;
        playout->record.number = number;
        unsigned arrived = fc_read_u8(&reader) ^ 1U << number;
        for (int i = 0; i < FRAMES; i++) {
            if (!(arrived >> i & 1))
                continue;
            fc_received_frame received = receive(frames->pdata[i], &reader);
            record(received.units);
            g_array_append_val(playout->frames, received);
        }
        g_autoptr(fc_picture) picture = fc_presenter_show(presenter, playout, NULL, true);
        g_assert(picture->width == format.width && picture->height == format.height);
        fc_playout_free(playout);
    }
    return 0;
}
