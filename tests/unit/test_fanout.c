/* One coder, and unicast to each of several receivers. */
#include "tests/unit/support.h"

#include <string.h>

#include "tests/unit/coding.h"
#include "tests/unit/fanout_rig.h"

#define PATH(rate) "delay 15ms rate " rate " limit 300ms"
#define FAST PATH("400kbit")
#define SLOW PATH("110kbit")

/* The receiver found every frame that it was sent complete, with all its references. */
static void expect_exact(const test_leg *leg)
{
    assert_true(test_figure(leg->pair, "shown.damaged") == 0);
    assert_true(test_figure(leg->pair, "wrong_reference_frames") == 0);
    assert_true(test_figure(leg->pair, "snr_drift_frames") == 0);
}

static test_stretch alone(const char *path, double seconds)
{
    g_autoptr(test_fanout) rig = test_fanout_new("");
    const test_leg *leg = test_fanout_add(rig, path, "");
    test_fanout_run(rig, seconds);
    return leg->last;
}

static void each_gets_the_layers_that_its_path_carries(G_GNUC_UNUSED void **state)
{
    static const char *const paths[] = {SLOW, PATH("220kbit"), PATH("480kbit")};
    g_autoptr(test_fanout) rig = test_fanout_new("control.max-sacrifice-db=2");
    for (size_t i = 0; i < G_N_ELEMENTS(paths); i++)
        test_fanout_add(rig, paths[i], "");
    test_fanout_run(rig, 3);
    for (size_t i = 0; i < G_N_ELEMENTS(paths); i++) {
        const test_leg *leg = rig->legs->pdata[i];
        test_expect_between(leg->last.psnr_db - alone(paths[i], 3).psnr_db, -2, 1);
        test_expect_between(leg->last.clean_share, 0.98, 1);
        assert_int_equal(test_leg_figure(leg, "rate_kbps.layers.fgs1") > 0, i > 0);
        expect_exact(leg);
    }
    assert_true(test_fanout_figure(rig, "key_frames") == 1);
    assert_true(test_fanout_figure(rig, "coded_frames") == (double)rig->next_frame);
}

static void a_bad_receiver_costs_a_good_one_little(G_GNUC_UNUSED void **state)
{
    enum { PLAIN, ABSENT, WRONG_KEY, WANTS_KEYS };
    static const struct {
        const char *path, *settings;
        int fault;
        double most_db;
    } cases[] = {
        {SLOW, "", PLAIN, 1.5},
        {PATH("20kbit"), "", PLAIN, 1.5},
        {FAST " loss gemodel 8% 20%", "", PLAIN, 1.5},
        {FAST " at 1s loss 100% at 2s loss 0%", "", PLAIN, 0.5},
        {FAST, "call.feedback=off", PLAIN, 1},
        {FAST, "", ABSENT, 0.1},
        {FAST, "", WRONG_KEY, 0.1},
        {FAST, "", WANTS_KEYS, 1},
    };
    double alone_db = alone(FAST, 4).psnr_db;
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_autoptr(test_fanout) rig = test_fanout_new("");
        const test_leg *good = test_fanout_add(rig, FAST, "");
        test_leg *bad = test_fanout_add(rig, cases[i].path, cases[i].settings);
        bad->wants_keys = cases[i].fault == WANTS_KEYS;
        bad->pair->receiver_key.bytes[0] = cases[i].fault == WRONG_KEY;
        test_start_receiver(bad->pair);
        if (cases[i].fault == ABSENT)
            test_kill_receiver(bad->pair);
        test_fanout_run(rig, 4);
        test_expect_between(alone_db - good->last.psnr_db, -0.5, cases[i].most_db);
        test_expect_between(good->last.clean_share, 0.98, 1);
        assert_false(fc_sender_failed(rig->sender, NULL));
        assert_int_equal(strstr(rig->log->str, "r1: wrong key") != NULL,
                         cases[i].fault == WRONG_KEY);
    }
}

static void one_that_always_asks_leaves_key_pictures_for_a_newcomer(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_fanout) rig = test_fanout_new("");
    test_fanout_add(rig, SLOW, "");
    test_fanout_add(rig, SLOW, "")->wants_keys = true;
    test_fanout_run(rig, 7.5);
    test_expect_between(test_fanout_figure(rig, "key_frames"), 3, 4);
    const test_leg *late = test_fanout_add(rig, SLOW, "");
    test_fanout_run(rig, 1.2);
    assert_true(late->pair->clean > 0);
}

static void receivers_come_and_go(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_fanout) rig = test_fanout_new("");
    test_leg *first = test_fanout_add(rig, SLOW, "");
    test_fanout_run(rig, 1.5);

    const test_leg *second = test_fanout_add(rig, FAST, "");
    test_fanout_run(rig, 0.7);
    assert_true(second->pair->clean > 0);
    test_fanout_run(rig, 1.5);
    assert_true(second->last.psnr_db > first->last.psnr_db + 3);
    assert_true(first->last.clean_share == 1 && second->last.clean_share == 1);

    test_start_receiver(first->pair);
    test_fanout_run(rig, 3);
    assert_true(second->last.clean_share == 1);
    test_fanout_run(rig, 0.5);
    assert_true(first->last.clean_share == 1);

    test_fanout_remove(first);
    test_fanout_run(rig, 2.5);
    double layer_frames = test_figure(second->pair, "snr_layer_frames");
    test_fanout_run(rig, 0.5);
    assert_true(test_figure(second->pair, "snr_layer_frames") == layer_frames);
    assert_true(second->last.clean_share == 1);
    g_autoptr(json_t) summary = fc_sender_summary(rig->sender);
    const json_t *row = json_array_get(json_object_get(summary, "receivers"), 0);
    assert_string_equal(json_string_value(json_object_get(row, "state")), "left");
    assert_true(fc_json_number(row, "connections") == 2);
    assert_true(fc_json_number(summary, "connections") == 3);
}

static void a_path_that_widens_gains_the_layer_without_a_key_picture(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_fanout) rig = test_fanout_new("");
    const test_leg *fast = test_fanout_add(rig, FAST, "");
    test_fanout_add(rig, SLOW, "");
    const test_leg *rising = test_fanout_add(rig, SLOW " at 1s rate 420kbit", "");
    test_fanout_run(rig, 7);
    test_fanout_run(rig, 1);
    test_expect_near(rising->last.psnr_db, fast->last.psnr_db, 0.1);
    assert_true(test_fanout_figure(rig, "key_frames") == 1);
    expect_exact(rising);
}

static void a_short_loss_is_mended_by_reference_picture_selection(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_fanout) rig =
        test_fanout_new("repair.retransmit=off protect.max-parity-percent=0");
    const test_leg *good = test_fanout_add(rig, FAST, "");
    const test_leg *hit = test_fanout_add(rig, FAST " at 1s loss 100% at 1.05s loss 0%", "");
    test_fanout_run(rig, 1.7);
    assert_true(good->last.clean_share == 1 && hit->last.clean_share < 1);
    test_fanout_run(rig, 0.5);
    assert_true(hit->last.clean_share == 1);
    assert_true(test_fanout_figure(rig, "key_frames") == 1);
    assert_true(test_leg_figure(hit, "granted.steps_back") == 1);
}

static void every_kind_of_stream_is_thinned_exactly(G_GNUC_UNUSED void **state)
{
    static const char *const kinds[] = {
        "video.fgs-layers=2 control.max-sacrifice-db=4",
        "video.b-pictures=on",
        "video.encoder=openh264 video.spatial-layers=2",
        "control.mode=fuzzy",
    };
    for (size_t i = 0; i < G_N_ELEMENTS(kinds); i++) {
        g_autoptr(test_fanout) rig = test_fanout_new(kinds[i]);
        const test_leg *fast = test_fanout_add(rig, FAST, "playout.deadline-ms=500");
        const test_leg *slow = test_fanout_add(rig, PATH("250kbit"), "playout.deadline-ms=500");
        test_fanout_run(rig, 3);
        test_expect_between(fast->last.clean_share, 0.98, 1);
        test_expect_between(slow->last.clean_share, 0.25, 1);
        assert_true(test_leg_figure(slow, "rate_kbps.video") <
                    0.9 * test_leg_figure(fast, "rate_kbps.video"));
        expect_exact(fast);
        expect_exact(slow);
    }
}

static void the_call_fails_once_every_leg_has(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_fanout) rig = test_fanout_new("rtp.udp-lite=on");
    test_fanout_add(rig, FAST, "");
    test_leg *radio = test_fanout_add(rig, FAST, "link.phy=80211a");
    test_fanout_run(rig, 1);
    assert_non_null(strstr(rig->log->str, "r0: rtp.udp-lite needs air frames"));
    assert_false(fc_sender_failed(rig->sender, NULL));
    assert_true(radio->pair->clean > 0);

    test_fanout_remove(radio);
    test_fanout_run(rig, 0.1);
    GError *error = NULL;
    assert_true(fc_sender_failed(rig->sender, &error));
    test_expect_error(&error, "no receiver is left; r0: rtp.udp-lite");
}

static void one_leg_too_many_is_refused(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_fanout) rig = test_fanout_new("");
    for (int i = 0; i < FC_MAX_LEGS; i++)
        assert_non_null(fc_fanout_add(rig->fanout, "one", &(fc_sender_hooks){0}, NULL));
    GError *error = NULL;
    assert_null(fc_fanout_add(rig->fanout, "last", &(fc_sender_hooks){0}, &error));
    test_expect_error(&error, "last: a sender takes at most 256 receivers");
}

int main(void)
{
    test_without_plugins();
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_gets_the_layers_that_its_path_carries),
        cmocka_unit_test(a_bad_receiver_costs_a_good_one_little),
        cmocka_unit_test(one_that_always_asks_leaves_key_pictures_for_a_newcomer),
        cmocka_unit_test(receivers_come_and_go),
        cmocka_unit_test(a_path_that_widens_gains_the_layer_without_a_key_picture),
        cmocka_unit_test(a_short_loss_is_mended_by_reference_picture_selection),
        cmocka_unit_test(every_kind_of_stream_is_thinned_exactly),
        cmocka_unit_test(the_call_fails_once_every_leg_has),
        cmocka_unit_test(one_leg_too_many_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
