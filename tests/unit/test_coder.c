#include "tests/unit/support.h"

#include "common/base/random.h"
#include "common/video/h264.h"
#include "tests/unit/coding.h"

static const fc_format small = TEST_FORMAT(176, 144, 30, 1);

typedef struct {
    fc_coder *coder;
    fc_encode_order order;
    GPtrArray *frames;
    int scene;
} call;

static int start_call(void **state)
{
    call *c = g_new(call, 1);
    *c = (call){.coder = test_coder("video.preset=veryfast", &small),
                .order = test_order(),
                .frames = test_frames_new()};
    *state = c;
    return 0;
}

/* Whatever a test did, every temporal sub-bitstream must decode to the coder's own pictures. */
static int check_call(void **state)
{
    call *c = *state;
    for (int level = 0; level < FC_MAX_TEMPORAL_LAYERS; level++)
        test_assert_ffmpeg_agrees(&small, c->frames, level);
    g_ptr_array_unref(c->frames);
    fc_coder_free(c->coder);
    g_free(c);
    return 0;
}

static fc_coded_frame *next(call *c)
{
    return test_code(c->coder, &small, c->scene, &c->order, c->frames);
}

static size_t bytes_of_next(call *c, int count)
{
    size_t bytes = 0;
    while (count-- > 0) {
        const fc_coded_frame *frame = next(c);
        bytes += frame ? frame->bytes[FC_PART_BASE] : 0;
    }
    return bytes;
}

static void four_layers_are_dyadic(void **state)
{
    static const int levels[] = {0, 3, 2, 3, 1, 3, 2, 3};
    static const int distances[] = {8, 1, 2, 1, 4, 1, 2, 1};
    call *c = *state;
    c->order.temporal_layers = 4;
    c->order.gop_frames = 48;
    for (int i = 0; i < 60; i++) {
        const fc_coded_frame *frame = next(c);
        assert_int_equal(frame->temporal_level, levels[i % 8]);
        assert_int_equal(frame->ref, i % 48 ? i - distances[i % 8] : -1);
    }
}

static void levels_above_the_top_are_skipped(void **state)
{
    call *c = *state;
    c->order.top_level = 1;
    for (int i = 0; i < 12; i++)
        assert_int_equal(next(c) != NULL, i % 2 == 0);
}

static void slices_fit_and_follow_their_prefix(void **state)
{
    call *c = *state;
    for (int payload = 100; payload <= 1400; payload += 100) {
        c->order.payload_bytes = payload;
        c->order.qp = payload < 400 ? 36 : 20;
        const fc_coded_frame *frame = next(c);
        size_t size;
        const uint8_t *before = NULL;
        for (guint i = 0; i < frame->units->len; i++) {
            const uint8_t *nal =
                g_bytes_get_data(g_array_index(frame->units, fc_unit, i).bytes, &size);
            int type = fc_nal_type_of(nal);
            assert_int_not_equal(type, FC_NAL_SEI);
            if (type == FC_NAL_SLICE || type == FC_NAL_IDR) {
                assert_true(before && fc_nal_type_of(before) == FC_NAL_PREFIX &&
                            before[3] >> 5 == frame->temporal_level);
                assert_in_range(size + 5 + FC_STAP_OVERHEAD_BYTES, 1, payload);
            }
            before = nal;
        }
        assert_int_equal(frame->ref < 0, payload == 100);
    }
}

static void lose(call *c, int64_t lost, int64_t held)
{
    c->order.lost[0] = lost;
    c->order.lost_count = 1;
    c->order.held = held;
}

static void a_loss_selects_a_held_picture_as_reference(void **state)
{
    call *c = *state;
    bytes_of_next(c, 14);
    lose(c, 9, 11); /* nothing descends from it */
    assert_false(next(c)->rps);
    lose(c, 8, 7);
    const fc_coded_frame *frame = next(c);
    assert_true(frame->rps);
    assert_int_equal(frame->ref, 4);
    assert_int_equal(frame->temporal_level, 0);
    frame = next(c);
    assert_false(frame->rps);
    assert_int_equal(frame->ref, 15);
}

static void history_is_sixteen_pictures(void **state)
{
    call *c = *state;
    c->order.temporal_layers = 1;
    while (c->order.number < 20) {
        c->order.held = MIN(c->order.number - 1, 4);
        next(c);
    }
    lose(c, 5, 4);
    assert_int_equal(next(c)->ref, 4);
    bytes_of_next(c, 16);
    lose(c, 21, 20);
    assert_int_equal(next(c)->ref, -1);
}

/* Few pictures are kept, so the selected one may be a little older than the newest that is held. */
static void late_news_of_a_loss_needs_no_key_picture(void **state)
{
    call *c = *state;
    c->order.qp = 40;
    for (int layers = 1; layers <= 3; layers++) {
        c->order.temporal_layers = layers;
        for (int lag = 2; lag <= 11; lag += 3) {
            for (int i = 0; i < 16; i++) {
                c->order.held = MAX(c->order.number - 1 - lag, c->order.held);
                next(c);
            }
            int64_t held = c->order.number - 1 - lag;
            for (c->order.lost_count = 0; c->order.lost_count < lag; c->order.lost_count++)
                c->order.lost[c->order.lost_count] = held + 1 + c->order.lost_count;
            c->order.held = held;
            const fc_coded_frame *frame = next(c);
            assert_true(frame->rps);
            assert_in_range(frame->ref, held - 3, held);
        }
    }
}

/* As from a recording of what arrived. */
static void a_stock_decoder_recovers_after_an_outage(void **state)
{
    enum { BEFORE = 21, OUTAGE = 10 };
    call *c = *state;
    for (int layers = 1; layers <= FC_MAX_TEMPORAL_LAYERS; layers++) {
        g_autoptr(GPtrArray) arrived = g_ptr_array_new(); /* borrows the frames */
        c->order.temporal_layers = layers;
        for (int i = 0; i < BEFORE; i++) {
            c->order.force_key = i == 0;
            c->order.held = c->order.number - 1;
            g_ptr_array_add(arrived, next(c));
        }
        c->order.held = c->order.number - 1;
        for (int i = 0; i < OUTAGE; i++)
            c->order.lost[i] = c->order.number + i;
        bytes_of_next(c, OUTAGE);
        c->order.lost_count = OUTAGE;
        for (int i = 0; i < 20; i++) {
            fc_coded_frame *frame = next(c);
            assert_true(frame->ref >= 0);
            g_ptr_array_add(arrived, frame);
        }
        c->order.lost_count = 0;
        test_assert_ffmpeg_agrees(&small, arrived, FC_MAX_TEMPORAL_LAYERS);
    }
}

static void the_sps_is_as_announced(G_GNUC_UNUSED void **state)
{
    static const struct {
        const char *settings;
        uint32_t profile_level_id;
        int most_references;
    } cases[] = {
        {"video.preset=superfast", 0x64001f, 5},
        {"video.preset=superfast video.scale-percent=50", 0x64001e, 5},
        {"video.preset=superfast control.max-kbps=18000", 0x640020, 5},
        {"video.encoder=openh264", 0x42c01f, 2},
        {"video.encoder=openh264 video.spatial-layers=3", 0x42e01f, 2},
    };
    static const fc_format hd = TEST_FORMAT(1280, 720, 30, 1);
    g_autoptr(fc_picture) grey = fc_picture_new(hd.width, hd.height);
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        const fc_config config = test_config(cases[i].settings);
        fc_coder *coder = test_coder(cases[i].settings, &hd);
        fc_encode_order order = test_order();
        order.scale_percent = config.video.scale_percent;
        order.ceiling_kbps = config.control.max_kbps;
        fc_coded_frame *frame;
        fc_sps sps;
        assert_true(fc_coder_run(coder, &order, grey, &frame, NULL));
        assert_true(fc_nals_find_sps(frame->units, &sps));
        assert_int_equal(sps.profile_level_id, cases[i].profile_level_id);
        assert_int_equal(fc_coder_profile_level_id(coder, &config.video, config.control.max_kbps),
                         sps.profile_level_id);
        assert_in_range(sps.references, 1, cases[i].most_references);
        fc_coded_frame_free(frame);
        fc_coder_free(coder);
    }
}

static void news_in_a_skipped_order_is_kept(void **state)
{
    call *c = *state;
    bytes_of_next(c, 6);
    lose(c, 4, 3);
    c->order.skip = true;
    assert_null(next(c));
    c->order.skip = false;
    c->order.lost_count = 0;
    assert_int_equal(next(c)->ref, 0);
    c->order.skip = c->order.force_key = true;
    assert_null(next(c));
    c->order.skip = c->order.force_key = false;
    assert_int_equal(next(c)->ref, -1);
}

static void every_qp_is_obeyed(void **state)
{
    call *c = *state;
    c->order.temporal_layers = c->order.gop_frames = 1;
    double last_mse = -1;
    for (c->order.qp = 1; c->order.qp <= 51; c->order.qp += 5) {
        const fc_coded_frame *frame = next(c);
        assert_int_equal(frame->qp, c->order.qp);
        assert_true(frame->mse[FC_PART_BASE] > last_mse);
        last_mse = frame->mse[FC_PART_BASE];
    }
}

static void the_rate_follows_its_target(void **state)
{
    static const int targets[] = {1500, 4000, 600, 2000};
    call *c = *state;
    c->order.target_bytes = targets[0];
    bytes_of_next(c, 16);
    for (size_t i = 0; i < G_N_ELEMENTS(targets); i++) {
        c->order.target_bytes = targets[i];
        c->order.top_level = i == 3 ? 1 : 2;
        size_t coded = i == 3 ? 4 : 8;
        assert_in_range(bytes_of_next(c, 8) / coded, targets[i] * 0.75, targets[i] * 1.25);
        assert_in_range(bytes_of_next(c, 24) / coded / 3, targets[i] * 0.92, targets[i] * 1.08);
    }
}

static void random_orders_keep_limits_and_avoid_lost_frames(void **state)
{
    call *c = *state;
    fc_random random = fc_random_stream(4, 0);
    bool harmed[200] = {false};
    int64_t refs[200];
    for (int i = 0; i < 200; i++) {
        fc_encode_order *order = &c->order;
        if (fc_random_below(&random, 6) == 0) {
            order->temporal_layers = 1 + (int)fc_random_below(&random, 4);
            order->top_level = 1 + (int)fc_random_below(&random, 3);
            order->effort = -(int)fc_random_below(&random, 3);
            order->target_bytes = (int)fc_random_below(&random, 3) * 1000;
            order->max_bytes = 1200 + (int)fc_random_below(&random, 3000);
            order->payload_bytes = 300 + (int)fc_random_below(&random, 1000);
            c->scene += (int)fc_random_below(&random, 2);
        }
        order->force_key = fc_random_below(&random, 40) == 0;
        order->scale_percent = i / 50 == 2 ? 60 : 100;
        if (i > 4 && fc_random_below(&random, 8) == 0) {
            lose(c, i - 4, i - 5);
            harmed[i - 4] = true;
        }
        const fc_coded_frame *frame = next(c);
        refs[i] = frame ? frame->ref : -1;
        for (int64_t at = refs[i]; at >= 0; at = refs[at])
            assert_false(harmed[at]);
        if (frame && order->max_bytes && frame->qp < 51)
            assert_in_range(frame->bytes[FC_PART_BASE], 1, order->max_bytes);
    }
}

static void odd_sizes_are_padded_and_output_repeats(G_GNUC_UNUSED void **state)
{
    static const fc_format formats[] = {TEST_FORMAT(175, 99, 30000, 1001), TEST_FORMAT(1, 1, 30, 1),
                                        TEST_FORMAT(17, 300, 5, 1)};
    for (size_t i = 0; i < G_N_ELEMENTS(formats); i++) {
        g_autoptr(GByteArray) both = g_byte_array_new();
        for (int run = 0; run < 2; run++) {
            fc_coder *coder = test_coder("", &formats[i]);
            g_autoptr(GPtrArray) frames = test_frames_new();
            fc_encode_order order = test_order();
            order.target_bytes = 3000;
            while (order.number < 6) {
                const fc_coded_frame *frame = test_code(coder, &formats[i], 0, &order, frames);
                assert_int_equal(frame->recon->width, formats[i].width + 1);
                assert_true(frame->mse[FC_PART_BASE] < 30);
                fc_coder_record(both, &formats[i], frame);
            }
            test_assert_ffmpeg_agrees(&formats[i], frames, 2);
            fc_coder_free(coder);
        }
        assert_memory_equal(both->data, both->data + both->len / 2, both->len / 2);
    }
}

static void x264_refuses_spatial_layers(G_GNUC_UNUSED void **state)
{
    fc_config config = test_config("video.spatial-layers=2");
    GError *error = NULL;
    assert_null(fc_coder_new(&config.video, &small, &error));
    test_expect_error(&error, "video.encoder=openh264");
}

#define CALL_TEST(name) cmocka_unit_test_setup_teardown(name, start_call, check_call)

int main(void)
{
    const struct CMUnitTest tests[] = {
        CALL_TEST(four_layers_are_dyadic),
        CALL_TEST(levels_above_the_top_are_skipped),
        CALL_TEST(slices_fit_and_follow_their_prefix),
        CALL_TEST(a_loss_selects_a_held_picture_as_reference),
        CALL_TEST(history_is_sixteen_pictures),
        CALL_TEST(late_news_of_a_loss_needs_no_key_picture),
        CALL_TEST(a_stock_decoder_recovers_after_an_outage),
        CALL_TEST(news_in_a_skipped_order_is_kept),
        CALL_TEST(every_qp_is_obeyed),
        CALL_TEST(the_rate_follows_its_target),
        CALL_TEST(random_orders_keep_limits_and_avoid_lost_frames),
        cmocka_unit_test(odd_sizes_are_padded_and_output_repeats),
        cmocka_unit_test(the_sps_is_as_announced),
        cmocka_unit_test(x264_refuses_spatial_layers),
    };
    test_without_plugins();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
