/* Whole calls against restarts, wrong keys, replays, junk, wrapping counters and drifting clocks.
 */
#include "tests/unit/support.h"

#include <string.h>

#include "common/base/random.h"
#include "tests/unit/call_rig.h"

#define SMALL 64, 48
#define MODEST "control.max-kbps=300"

static const char *const links[] = {"link.phy=none " MODEST, "link.phy=80211a " MODEST};

static void expect_video_within(test_pair *pair, double seconds)
{
    int64_t from_us = test_now_us(pair->network);
    test_run(pair->network, seconds);
    test_expect_between(pair->last_clean_us, from_us + 250 * FC_MS, INFINITY);
}

static void either_end_starts_first_or_restarts(G_GNUC_UNUSED void **state)
{
    for (size_t i = 0; i < G_N_ELEMENTS(links); i++) {
        g_autoptr(test_network) network = test_network_new("path.netem='delay 30ms loss 5%'");
        test_pair *pair = test_add_pair(network, links[i], SMALL);
        test_start_sender(pair);
        test_run(network, 2);
        test_start_receiver(pair);
        expect_video_within(pair, 1.5);

        test_start_receiver(pair);
        expect_video_within(pair, 1.5);
        assert_int_equal(test_figure(pair, "sender.connections"), 2);

        test_kill_receiver(pair);
        test_run(network, 5);
        assert_non_null(strstr(pair->log->str, "the receiver does not answer"));
        test_start_receiver(pair);
        expect_video_within(pair, 1.5);

        test_start_sender(pair);
        expect_video_within(pair, 1.5);
        assert_int_equal(test_figure(pair, "calls"), 2);
    }
}

static void a_wrong_key_is_named_at_both_ends(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_network) network = test_network_new("");
    test_pair *pair = test_add_pair(network, "", SMALL);
    pair->sender_key.bytes[0] = 1;
    test_start_receiver(pair);
    test_start_sender(pair);
    test_run(network, 1);
    GError *error = NULL;
    assert_true(fc_sender_failed(pair->sender, &error));
    test_expect_error(&error, "wrong key");
    assert_non_null(strstr(pair->log->str, "wrong key: a sender"));
    assert_int_equal(pair->shown, 0);
}

static void replay(test_pair *pair, const GPtrArray *datagrams)
{
    for (guint i = 0; i < datagrams->len; i++)
        test_inject(pair, g_bytes_get_data(datagrams->pdata[i], NULL),
                    g_bytes_get_size(datagrams->pdata[i]));
}

static void mangle(test_pair *pair, const GPtrArray *datagrams)
{
    fc_random random = fc_random_stream(2, 0);
    for (guint i = 0; i < datagrams->len; i++) {
        uint8_t bytes[FC_MAX_DATAGRAM_BYTES + 1] = {0};
        size_t size = g_bytes_get_size(datagrams->pdata[i]);
        memcpy(bytes, g_bytes_get_data(datagrams->pdata[i], NULL), size);
        test_inject(pair, bytes, sizeof bytes);
        test_inject(pair, bytes, 1 + fc_random_below(&random, 11));
        bytes[2] ^=
            bytes[0] >> 6 == 2 ? 0x10 : 0; /* an RTP sequence number that is still to come */
        bytes[size - 1] ^= 1;
        test_inject(pair, bytes, size);
        bytes[0] = 0;
        test_inject(pair, bytes, size);
    }
}

static void false_datagrams_change_nothing(G_GNUC_UNUSED void **state)
{
    for (size_t i = 0; i < G_N_ELEMENTS(links); i++) {
        g_autoptr(test_network) network = test_network_new("");
        g_autoptr(GPtrArray) recorded =
            g_ptr_array_new_with_free_func((GDestroyNotify)g_bytes_unref);
        test_pair *pair = test_add_call(network, links[i], SMALL);
        pair->wiretap = recorded;
        test_run(network, 1);
        pair->wiretap = NULL;
        test_run(network, 0.1);
        assert_int_equal(test_figure(pair, "rejected.total"), 0);
        double offered = test_figure(pair, "link.forward.offered");

        replay(pair, recorded);
        assert_int_equal(test_figure(pair, "rejected.replayed") +
                             test_figure(pair, "rejected.old_setup"),
                         recorded->len);
        mangle(pair, recorded);
        assert_int_equal(test_figure(pair, "rejected.total"), 5 * recorded->len);
        assert_int_equal(test_figure(pair, "rejected.oversized"), recorded->len);
        test_expect_between(test_figure(pair, "rejected.junk"), recorded->len, INFINITY);
        test_expect_between(test_figure(pair, "rejected.truncated"), 0.9 * recorded->len, INFINITY);
        test_expect_between(test_figure(pair, "rejected.forged"), 0.7 * recorded->len, INFINITY);
        assert_int_equal(pair->to_medium.length, 0);
        assert_int_equal(test_figure(pair, "link.forward.offered"), offered);
        test_run(network, 1);
        assert_int_equal(pair->clean, pair->shown);

        /* Nor does the whole of an earlier call start one, at this receiver or at a new one. */
        test_start_sender(pair);
        test_run(network, 1);
        replay(pair, recorded);
        expect_video_within(pair, 0.5);
        assert_int_equal(test_figure(pair, "calls"), 2);
        test_kill_sender(pair);
        test_start_receiver(pair);
        replay(pair, recorded);
        assert_int_equal(test_figure(pair, "calls"), 0);
        assert_int_equal(test_figure(pair, "rejected.total"), recorded->len - 1);
    }
}

static void counters_wrap_under_loss(G_GNUC_UNUSED void **state)
{
    for (size_t i = 0; i < G_N_ELEMENTS(links); i++) {
        for (int before = 1; before < 100; before *= 7) {
            g_autoptr(test_network) network = test_network_new("path.netem='delay 5ms loss 10%'");
            test_pair *pair = test_add_pair(network, links[i], SMALL);
            pair->config.rtp.first_sequence = 65536 - before;
            pair->config.rtp.first_timestamp = 0x1p32 - 3000.0 * before;
            pair->length = 90;
            test_start_receiver(pair);
            test_start_sender(pair);
            test_run(network, 5);
            assert_true(fc_receiver_ended(pair->receiver) && fc_sender_done(pair->sender));
            assert_int_equal(pair->shown, 90);
            test_expect_between(pair->clean, 87, 90);
            assert_int_equal(test_figure(pair, "rejected.forged"), 0);
        }
    }
}

static void drifting_clocks_keep_the_delay(G_GNUC_UNUSED void **state)
{
    for (int sign = -1; sign <= 1; sign += 2) {
        g_autoptr(test_network) network = test_network_new("path.netem='delay 20ms 2ms'");
        test_pair *pair = test_add_pair(network, links[0], 32, 32);
        pair->drift_ppm = 200.0 * sign;
        pair->format.fps_num = 5;
        test_start_receiver(pair);
        test_start_sender(pair);
        test_run(network, 150); /* 30 ms of drift */
        assert_int_equal(pair->clean, pair->shown);
        test_expect_between(pair->least_delay_us, 196 * FC_MS, 200 * FC_MS + 1);
        test_expect_between(pair->most_delay_us, 199 * FC_MS, 204 * FC_MS);
    }
}

static void a_late_word_of_the_end_adds_no_frame(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_network) network =
        test_network_new("path.netem='at 0.9s loss 100% at 1.5s loss 0%'");
    test_pair *pair = test_add_call(network, links[0], SMALL);
    pair->length = 30;
    test_run(network, 3);
    assert_true(fc_receiver_ended(pair->receiver));
    assert_int_equal(pair->shown, 30);
}

static void a_call_resumes_after_its_timeout(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_network) network =
        test_network_new("path.netem='at 1s loss 100% at 9s loss 0%'");
    test_pair *pair = test_add_call(network, links[0], SMALL);
    test_run(network, 8.9);
    assert_true(fc_receiver_ended(pair->receiver));
    expect_video_within(pair, 1.1);
    assert_true(fc_receiver_in_call(pair->receiver));
}

static void a_decoder_that_lost_frames_gets_a_key_picture(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_network) network = test_network_new("");
    test_pair *pair = test_add_call(network, links[0], SMALL);
    test_run(network, 8);
    pair->frames_to_forget = 5;
    test_run(network, 0.8);
    assert_true(pair->last_clean_us < test_now_us(network) - 300 * FC_MS);
    expect_video_within(pair, 2);
    assert_int_equal(test_figure(pair, "sender.key_frames"), 2);
}

static void the_sender_obeys_only_what_it_allows(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_network) network = test_network_new("");
    test_pair *pair =
        test_add_call(network, MODEST " control.remote='control.mode rohc.mode'", SMALL);
    test_run(network, 1);
    GError *error = NULL;
    assert_false(fc_receiver_ask_sender(pair->receiver, "video.qp=1", &error));
    test_expect_error(&error, "control.remote");
    assert_true(fc_receiver_ask_sender(pair->receiver, "control.mode=fuzzy", NULL));
    assert_true(fc_receiver_ask_sender(pair->receiver, "rohc.mode=off", NULL));
    assert_true(fc_receiver_ask_sender(pair->receiver, "Control.Mode = fsm", NULL));
    test_run(network, 2);
    g_autoptr(json_t) status = fc_receiver_status(pair->receiver, 0);
    assert_string_equal(json_string_value(fc_json_get(status, "sender.controller")), "fsm");
    assert_int_equal(fc_json_number(status, "header_bytes.mean"), 60);
    assert_int_equal(pair->clean, pair->shown);
}

static void the_receiver_swaps_the_kinds_of_quality_layer(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_network) network = test_network_new("");
    test_pair *pair = test_add_call(network,
                                    "link.phy=none control.mode=fixed video.fgs-layers=1 "
                                    "control.remote='video.fgs-layers video.snr-layers'",
                                    SMALL);
    test_run(network, 0.5);
    assert_true(fc_receiver_ask_sender(pair->receiver, "video.snr-layers=1", NULL));
    assert_true(fc_receiver_ask_sender(pair->receiver, "video.fgs-layers=0", NULL));
    test_run(network, 1);
    assert_false(test_logged(pair, "refused"));
    assert_true(test_figure(pair, "snr_layer_frames") > 10);

    assert_true(fc_receiver_ask_sender(pair->receiver, "video.fgs-layers=1", NULL));
    test_run(network, 0.5);
    assert_true(test_logged(pair, "refused video.fgs-layers=1"));
}

static void x264_refuses_spatial_layers_during_a_call(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_network) network = test_network_new("");
    test_pair *pair = test_add_call(network, "link.phy=none video.b-pictures=on", SMALL);
    test_run(network, 0.5);
    fc_config changed = test_config("video.b-pictures=on video.spatial-layers=2");
    GError *error = NULL;
    assert_false(test_configure_sender(pair, &changed, &error));
    test_expect_error(&error, "needs video.encoder=openh264");
}

static void settings_change_during_a_call(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_network) network = test_network_new("");
    g_autoptr(GPtrArray) sent = g_ptr_array_new_with_free_func((GDestroyNotify)g_bytes_unref);
    test_pair *pair = test_add_call(network, "link.phy=none control.mode=fixed video.qp=20", SMALL);
    test_run(network, 1);
    double frames = test_figure(pair, "sender.coded_frames");
    double keys = test_figure(pair, "sender.key_frames");
    fc_config changed =
        test_config("control.mode=fixed video.fps=10 video.gop-frames=4 video.payload-bytes=100");
    assert_true(test_configure_sender(pair, &changed, NULL));
    pair->wiretap = sent;
    test_run(network, 2);
    test_expect_between(test_figure(pair, "sender.coded_frames") - frames, 19, 21);
    test_expect_between(test_figure(pair, "sender.key_frames") - keys, 5, 6);
    for (guint i = 0; i < sent->len; i++) {
        const uint8_t *data = g_bytes_get_data(sent->pdata[i], NULL);
        if ((data[1] & 0x7f) == 96)
            test_expect_between(g_bytes_get_size(sent->pdata[i]), 0, 100 + 12 + 8 + 10);
    }

    GError *error = NULL;
    changed = test_config("protect.parity-percent='10 many'");
    assert_false(test_configure_sender(pair, &changed, &error));
    test_expect_error(&error, "protect.parity-percent: \"many\"");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(either_end_starts_first_or_restarts),
        cmocka_unit_test(a_wrong_key_is_named_at_both_ends),
        cmocka_unit_test(false_datagrams_change_nothing),
        cmocka_unit_test(counters_wrap_under_loss),
        cmocka_unit_test(drifting_clocks_keep_the_delay),
        cmocka_unit_test(a_late_word_of_the_end_adds_no_frame),
        cmocka_unit_test(a_call_resumes_after_its_timeout),
        cmocka_unit_test(a_decoder_that_lost_frames_gets_a_key_picture),
        cmocka_unit_test(the_sender_obeys_only_what_it_allows),
        cmocka_unit_test(the_receiver_swaps_the_kinds_of_quality_layer),
        cmocka_unit_test(x264_refuses_spatial_layers_during_a_call),
        cmocka_unit_test(settings_change_during_a_call),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
