/* The decoder's self-test and its fallback, against a libavcodec that is made to behave otherwise:
 * the linker sends the calls of avcodec_receive_frame through this file. */
#include "tests/unit/support.h"

#include <libavcodec/avcodec.h>

#include "common/base/random.h"
#include "receiver/decode/self_test.h"
#include "tests/unit/call_rig.h"
#include "tests/unit/coding.h"
#include "tests/unit/playback.h"

#define WARNING "falling back to plain decoding"

static enum { AS_INSTALLED, GIVES_COPIES, GIVES_WRONG_PICTURES } libavcodec;

int real_receive_frame(AVCodecContext *context,
                       AVFrame *frame) __asm__("__real_avcodec_receive_frame");
int wrap_receive_frame(AVCodecContext *context,
                       AVFrame *frame) __asm__("__wrap_avcodec_receive_frame");

int wrap_receive_frame(AVCodecContext *context, AVFrame *frame)
{
    int status = real_receive_frame(context, frame);
    if (status >= 0 && libavcodec != AS_INSTALLED)
        status = av_frame_make_writable(frame);
    if (status >= 0 && libavcodec == GIVES_WRONG_PICTURES)
        frame->data[2][0] ^= 1;
    return status;
}

static void the_self_test_tells_decoders_apart(G_GNUC_UNUSED void **state)
{
    libavcodec = AS_INSTALLED;
    assert_true(fc_slice_decoder_self_test(FC_REF_IN_PLACE));
    assert_true(fc_slice_decoder_self_test(FC_REF_AS_PCM));
    libavcodec = GIVES_COPIES;
    assert_false(fc_slice_decoder_self_test(FC_REF_IN_PLACE));
    assert_true(fc_slice_decoder_self_test(FC_REF_AS_PCM));
}

static void a_decoder_that_fails_both_ways_is_refused(G_GNUC_UNUSED void **state)
{
    libavcodec = GIVES_WRONG_PICTURES;
    GError *error = NULL;
    assert_null(fc_presenter_new(&(fc_log){0}, &error));
    test_expect_error(&error, "gives wrong pictures");
}

/* After the first frame, one NAL unit in ten is late and one in twenty is lost. */
static test_playback *lossy_playback(const fc_format *format, const GPtrArray *frames)
{
    test_playback *playback = test_playback_new(format, frames, 1);
    fc_random random = fc_random_stream(1, 0);
    for (guint i = 1; i < frames->len; i++) {
        const fc_coded_frame *frame = frames->pdata[i];
        for (guint k = 0; k < frame->units->len; k++) {
            double draw = fc_random_uniform(&random);
            if (draw < 0.15)
                test_arrivals(playback, i)[k] = draw < 0.05 ? TEST_NEVER : frame->number + 3;
        }
    }
    return playback;
}

static void expect_same_pictures(const char *settings, fc_format format)
{
    enum { FRAMES = 48 };
    fc_coder *coder = test_coder(settings, &format);
    g_autoptr(GPtrArray) frames = test_frames_new();
    fc_encode_order order = test_order();
    order.payload_bytes = 400;
    order.gop_frames = 16;
    while (order.number < FRAMES)
        test_code(coder, &format, 0, &order, frames);
    fc_coder_free(coder);

    libavcodec = AS_INSTALLED;
    g_autoptr(test_playback) usual = lossy_playback(&format, frames);
    libavcodec = GIVES_COPIES;
    g_autoptr(test_playback) fallback = lossy_playback(&format, frames);
    int clean = 0;
    for (int i = 0; i < FRAMES; i++) {
        libavcodec = AS_INSTALLED;
        clean += test_show(usual, NULL)->shown == FC_SHOWN_CLEAN;
        libavcodec = GIVES_COPIES;
        assert_int_equal(test_show(fallback, NULL)->shown, usual->record.shown);
        test_assert_same_picture(fallback->picture, usual->picture);
    }
    test_expect_between(clean, 3, FRAMES - 3);
}

static void the_fallback_conceals_and_heals_alike(G_GNUC_UNUSED void **state)
{
    expect_same_pictures("", (fc_format)TEST_FORMAT(100, 70, 30, 1));
    expect_same_pictures("video.encoder=openh264 video.spatial-layers=2",
                         (fc_format)TEST_FORMAT(176, 144, 30, 1));
}

static test_pair *run_lossy_call(test_network *network)
{
    test_pair *pair = test_add_call(network,
                                    "link.phy=none control.mode=fixed video.temporal-layers=3 "
                                    "protect.parity-percent=0 repair.retransmit=off",
                                    176, 144);
    test_run(network, 5);
    return pair;
}

static void a_call_with_reference_picture_selection_goes_alike(G_GNUC_UNUSED void **state)
{
    static const char path[] = "path.netem='delay 20ms loss 5%'";
    libavcodec = AS_INSTALLED;
    g_autoptr(test_network) first = test_network_new(path);
    const test_pair *usual = run_lossy_call(first);
    libavcodec = GIVES_COPIES;
    g_autoptr(test_network) second = test_network_new(path);
    const test_pair *fallback = run_lossy_call(second);

    assert_null(strstr(usual->log->str, WARNING));
    assert_non_null(strstr(fallback->log->str, WARNING));
    test_expect_between(test_figure(fallback, "sender.steps_back"), 2, INFINITY);
    test_expect_between((double)fallback->clean / (double)fallback->shown, 0.5, 0.99);
    assert_int_equal(fallback->clean, usual->clean);
    assert_true(test_figure(fallback, "psnr_estimate.mean") ==
                test_figure(usual, "psnr_estimate.mean"));
    assert_true(test_figure(fallback, "blind_index.mean") ==
                test_figure(usual, "blind_index.mean"));
}

int main(void)
{
    test_without_plugins();
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_self_test_tells_decoders_apart),
        cmocka_unit_test(a_decoder_that_fails_both_ways_is_refused),
        cmocka_unit_test(the_fallback_conceals_and_heals_alike),
        cmocka_unit_test(a_call_with_reference_picture_selection_goes_alike),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
