/* Calls without feedback, planned for what the user states. */
#include "tests/unit/support.h"

#include "tests/unit/call_rig.h"

#define FADING "link.channel=chayat link.coherence-ms=20 link.air-percent=4 "
#define ONE_WAY "call.feedback=off protect.max-retries=0 "

typedef struct {
    test_network *network;
    test_pair *pair;
    test_stretch seen;
} call;

static void end_call(call *c)
{
    test_network_free(c->network);
}
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(call, end_call)

static call run_call(const char *path, const char *settings, const char *snrs, double seconds)
{
    call c = {.network = test_network_new(path)};
    c.pair = test_add_pair(c.network, settings, 176, 144);
    assert_true(fc_config_set(&c.pair->config, "control.assume-snr-db", snrs, NULL));
    assert_true(fc_config_set(&c.pair->config, "video.preset", "superfast", NULL));
    c.pair->measures_psnr = true;
    test_start_receiver(c.pair);
    test_start_sender(c.pair);
    c.seen = test_watch(c.pair, seconds);
    return c;
}

static void a_sender_that_is_told_the_snr_beats_one_that_guesses(G_GNUC_UNUSED void **state)
{
    static const char *const snrs[] = {"4", "22"};
    for (size_t i = 0; i < G_N_ELEMENTS(snrs); i++) {
        g_autofree char *settings = g_strconcat(FADING ONE_WAY "link.snr-db=", snrs[i], NULL);
        g_auto(call) told = run_call("", settings, snrs[i], 8);
        g_auto(call) guessing = run_call("", settings, "", 8);
        test_expect_between(told.seen.psnr_db - guessing.seen.psnr_db, 2, 30);
        assert_true(test_logged(guessing.pair, "assumes a mean SNR of 10 dB"));
        assert_false(test_logged(told.pair, "assumes"));
    }
}

static void the_limit_on_retries_binds_every_controller(G_GNUC_UNUSED void **state)
{
    static const char *const senders[] = {"fixed",   "fixed control.physical=on", "fsm", "fuzzy",
                                          "optimal", "optimal call.feedback=off"};
    for (size_t i = 0; i < G_N_ELEMENTS(senders); i++) {
        for (int most = 0; most <= FC_MAX_RETRIES; most += FC_MAX_RETRIES) {
            g_autofree char *settings =
                g_strdup_printf("link.channel=rayleigh link.coherence-ms=1 link.snr-db=6 "
                                "control.max-kbps=300 protect.max-retries=%d control.mode=%s",
                                most, senders[i]);
            g_autoptr(test_network) network = test_network_new("");
            test_pair *pair = test_add_call(network, settings, 64, 48);
            test_run(network, 1.5);
            double retries = test_figure(pair, "link.forward.retries");
            if ((retries > 0) != (most > 0))
                fail_msg("%s: %.0f retries", settings, retries);
        }
    }
}

static void a_stated_path_is_filled_and_its_loss_is_covered(G_GNUC_UNUSED void **state)
{
    static const char path[] = "path.netem=\"delay 20ms loss 10% rate 400kbit limit 200ms\"";
    g_auto(call) told = run_call(
        path, ONE_WAY "link.phy=none control.assume-kbps=380 control.assume-loss-percent=10", "",
        5);
    test_expect_between(told.seen.clean_share, 0.85, 1);
    test_expect_between(test_figure(told.pair, "sender.rate_kbps.total"), 300, 380);

    g_auto(call) guessing = run_call(path, ONE_WAY "link.phy=none", "", 1);
    assert_true(test_logged(guessing.pair, "state it with control.assume-kbps"));
}

static void near_receivers_gain_what_the_far_one_may_give_up(G_GNUC_UNUSED void **state)
{
#define WIDE "link.channel=chayat link.coherence-ms=20 link.air-percent=8 " ONE_WAY
#define LAYERS "video.snr-layers=2 control.weakest-cost-db=2 "
    g_auto(call) far_single = run_call("", WIDE "link.snr-db=4", "4 15 25", 3);
    g_auto(call) near_single = run_call("", WIDE "link.snr-db=25", "4 15 25", 3);
    g_auto(call) far = run_call("", WIDE LAYERS "link.snr-db=4", "4 15 25", 3);
    g_auto(call) near = run_call("", WIDE LAYERS "link.snr-db=25", "4 15 25", 3);
    g_auto(call) equal =
        run_call("", WIDE LAYERS "link.snr-db=25 protect.unequal=off", "4 15 25", 3);
    test_expect_between(near.seen.psnr_db - near_single.seen.psnr_db, 2, 20);
    test_expect_between(near.seen.psnr_db - equal.seen.psnr_db, 2, 20);
    test_expect_between(far_single.seen.psnr_db - far.seen.psnr_db, -1, 3);
}

static void a_quality_layer_that_does_not_pay_is_left_out(G_GNUC_UNUSED void **state)
{
    static const char *const senders[] = {
        "link.phy=none video.fgs-layers=2 control.max-kbps=150",
        "link.air-percent=1 link.snr-db=15 call.feedback=off control.assume-channel=awgn "
        "video.fgs-layers=2"};
    for (size_t i = 0; i < G_N_ELEMENTS(senders); i++) {
        g_auto(call) c = run_call("", senders[i], "15", 2);
        test_expect_between(test_figure(c.pair, "sender.rate_kbps.video"), 80, 200);
        test_expect_between(test_figure(c.pair, "sender.rate_kbps.layers.fgs1"), 0, 1);
    }
}

static void the_weakest_is_served_from_the_first_frame(G_GNUC_UNUSED void **state)
{
    g_auto(call) far = run_call("", WIDE "link.snr-db=6", "6 25 25 25 25 25", 1.5);
    test_expect_between(far.seen.clean_share, 0.7, 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_sender_that_is_told_the_snr_beats_one_that_guesses),
        cmocka_unit_test(the_limit_on_retries_binds_every_controller),
        cmocka_unit_test(a_stated_path_is_filled_and_its_loss_is_covered),
        cmocka_unit_test(near_receivers_gain_what_the_far_one_may_give_up),
        cmocka_unit_test(the_weakest_is_served_from_the_first_frame),
        cmocka_unit_test(a_quality_layer_that_does_not_pay_is_left_out),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
