/* Which sizes `optimal` sends, where the options allow spatial layers. */
#include "tests/unit/support.h"

#include "tests/unit/call_rig.h"

#define ONE "video.encoder=openh264 "
#define THREE ONE "video.spatial-layers=3 "

typedef struct {
    double psnr_db, upper_kbps, key_pictures;
} outcome;

static double upper_kbits(const test_pair *pair)
{
    return test_figure(pair, "sender.rate_kbps.layers.s1") * test_figure(pair, "sender.duration_s");
}

/* The picture is QCIF times the scale. The PSNR and the rate are those of the second half. */
static outcome run_call(const char *path, const char *settings, const char *snrs, int scale,
                        double seconds)
{
    g_autoptr(test_network) network = test_network_new(path);
    test_pair *pair = test_add_pair(network, settings, 176 * scale, 144 * scale);
    assert_true(fc_config_set(&pair->config, "control.assume-snr-db", snrs, NULL));
    pair->measures_psnr = true;
    test_start_receiver(pair);
    test_start_sender(pair);
    test_run(network, seconds / 2);
    double before_kbits = upper_kbits(pair);
    double psnr_db = test_watch(pair, seconds / 2).psnr_db;
    return (outcome){psnr_db, (upper_kbits(pair) - before_kbits) / (seconds / 2),
                     test_figure(pair, "sender.key_frames")};
}

static void smaller_sizes_that_do_not_pay_are_left_out(G_GNUC_UNUSED void **state)
{
    static const char path[] = "path.netem=\"delay 20ms rate 400kbit\"";
    static const char *const senders[] = {
        "link.phy=none", "link.phy=none call.feedback=off control.assume-kbps=380"};
    for (size_t i = 0; i < G_N_ELEMENTS(senders); i++) {
        g_autofree char *three = g_strconcat(THREE, senders[i], NULL);
        g_autofree char *single = g_strconcat(ONE, senders[i], NULL);
        outcome chosen = run_call(path, three, "", 1, 8);
        test_expect_between(chosen.upper_kbps, -1, 1);
        test_expect_between(chosen.psnr_db - run_call(path, single, "", 1, 8).psnr_db, -0.3, 0.3);
    }
}

static void they_stay_where_the_link_has_room(G_GNUC_UNUSED void **state)
{
    outcome ample = run_call("", THREE "video.min-qp=24", "", 1, 5);
    assert_true(ample.upper_kbps > 50);
    assert_true(ample.key_pictures == 1);
}

static void a_narrow_path_gets_a_smaller_size(G_GNUC_UNUSED void **state)
{
    static const char path[] = "path.netem=\"delay 20ms rate 150kbit\"";
#define NARROW "link.phy=none playout.deadline-ms=600"
    outcome chosen = run_call(path, THREE NARROW, "", 2, 10);
    outcome full = run_call(path, ONE NARROW, "", 2, 10);
    test_expect_between(chosen.psnr_db - full.psnr_db, 0.5, 10);
    test_expect_between(chosen.key_pictures, 2, full.key_pictures + 3);
}

static void receivers_far_apart_get_a_size_each(G_GNUC_UNUSED void **state)
{
#define APART                                                                                      \
    "call.feedback=off protect.max-retries=0 control.assume-channel=awgn link.air-percent=4 "      \
    "control.weakest-cost-db=6 "
    static const char snrs[] = "3 25 25 25";
    outcome near = run_call("", THREE APART "link.snr-db=25", snrs, 1, 4);
    outcome far = run_call("", THREE APART "link.snr-db=3", snrs, 1, 4);
    outcome single = run_call("", ONE APART "link.snr-db=3", snrs, 1, 4);
    assert_true(near.upper_kbps > 50);
    test_expect_between(near.psnr_db - single.psnr_db, 3, 20);
    test_expect_between(single.psnr_db - far.psnr_db, 0, 7);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(smaller_sizes_that_do_not_pay_are_left_out),
        cmocka_unit_test(they_stay_where_the_link_has_room),
        cmocka_unit_test(a_narrow_path_gets_a_smaller_size),
        cmocka_unit_test(receivers_far_apart_get_a_size_each),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
