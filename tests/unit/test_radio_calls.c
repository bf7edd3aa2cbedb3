/* Whole calls over the radio: what the sender learns of it, and what it makes of that. */
#include "tests/unit/support.h"

#include "common/radio/radio.h"
#include "common/session/srtp.h"
#include "receiver/core/channel_estimator.h"
#include "sender/protect/transport.h"
#include "tests/unit/call_rig.h"

#define QCIF 176, 144

/* Changes the radio behind the receiver's back, so that its handshake does not tell. */
static void change_radio(test_pair *pair, const char *settings)
{
    fc_config config = test_config(settings);
    assert_true(fc_medium_configure(pair->medium, &config, NULL));
}

static double air_used(test_pair *pair, double seconds)
{
    double before_s = test_figure(pair, "link.forward.air_time_s");
    test_run(pair->network, seconds);
    return (test_figure(pair, "link.forward.air_time_s") - before_s) / seconds;
}

static void the_share_of_the_air_is_measured(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_network) network = test_network_new("");
    test_pair *pair = test_add_call(network, "link.snr-db=8 video.min-qp=1", QCIF);
    /* All these leave the radio slower than the path is first taken to be. */
    static const int percents[] = {6, 3, 5};
    for (size_t i = 0; i < G_N_ELEMENTS(percents); i++) {
        g_autofree char *radio = g_strdup_printf("link.snr-db=8 link.air-percent=%d", percents[i]);
        change_radio(pair, radio);
        test_run(network, 1);
        int64_t flawed = pair->shown - pair->clean;
        test_expect_between(100 * air_used(pair, 1) / percents[i], 0.7, 1);
        assert_int_equal(pair->shown - pair->clean, flawed);
    }
}

static void hear_report(fc_transport *transport, fc_stack *receiver, fc_report report)
{
    uint8_t bytes[FC_MAX_DATAGRAM_BYTES];
    fc_rtcp rtcp = {.has_report = true, .report = report};
    fc_packet packet = {0};
    fc_stack_wrap(receiver, 0, bytes, fc_rtcp_encode(&rtcp, bytes), false, &packet);
    bool has_rtcp;
    fc_transport_receive(transport, 0, 0, bytes, fc_stack_to_datagram(receiver, &packet, bytes),
                         &rtcp, &has_rtcp);
    assert_true(has_rtcp);
}

static void the_handshakes_share_serves_only_where_reports_cannot_tell(G_GNUC_UNUSED void **state)
{
    fc_answer answer = {.phy.kind = FC_PHY_80211A, .air_percent = 7};
    fc_call_keys keys = {0};
    fc_transport transport = {.answer = &answer};
    fc_transport_open(&transport, &keys, &(fc_session_params){0});
    test_expect_near(fc_transport_air_share(&transport), 0.07, 1e-9);

    answer.feedback = true;
    fc_stack *receiver =
        fc_stack_new(&keys, (fc_stack_options){.sending = FC_REVERSE, .radio = true});
    hear_report(&transport, receiver, (fc_report){0});
    test_expect_between(fc_transport_air_share(&transport), 0.1, 1);
    hear_report(&transport, receiver, (fc_report){.has_channel = true});
    test_expect_near(fc_transport_air_share(&transport), 0.07, 1e-9);
    hear_report(&transport, receiver, (fc_report){.has_channel = true, .air_share = 0.5});
    test_expect_near(fc_transport_air_share(&transport), 0.5, 0.006);
    fc_stack_free(receiver);
    fc_transport_close(&transport);
}

static void a_noisy_snr_is_not_taken_for_fading(G_GNUC_UNUSED void **state)
{
    static const struct {
        const char *radio;
        double error_db; /* 4.34 * sqrt((1 + 2 / SNR) / training samples) */
    } cases[] = {
        {"link.snr-db=0", 0.74}, {"link.snr-db=20", 0.43}, {"link.phy=stbc link.snr-db=10", 1.19}};
    enum { FRAMES = 1000 };
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        fc_config config = test_config(cases[i].radio);
        g_autoptr(fc_radio) radio = fc_radio_new(&config, NULL);
        g_autofree fc_channel_estimator *estimator = g_new0(fc_channel_estimator, 1);
        double raw_square = 0, reported_square = 0;
        fc_channel_report report;
        for (int64_t now_us = 0; now_us < 5 * FC_MS * FRAMES; now_us += 5 * FC_MS) {
            fc_csi truth;
            fc_radio_sound(radio, now_us, &truth);
            fc_csi csi = truth;
            fc_radio_estimate(radio, now_us, 0, &csi);
            fc_channel_estimator_add(estimator, now_us, &csi);
            assert_true(fc_channel_estimator_report(estimator, now_us, &report));
            raw_square += pow(csi.snr_db - truth.snr_db, 2) / FRAMES;
            reported_square += pow(report.latest.snr_db - truth.snr_db, 2) / FRAMES;
        }
        test_expect_between(sqrt(raw_square) / cases[i].error_db, 0.9, 1.1);
        test_expect_between(sqrt(reported_square) / cases[i].error_db, 0.05, 0.5);
        test_expect_between(report.spread_db / cases[i].error_db, 0, 0.4);
    }
}

static void a_biased_snr_is_corrected_by_the_losses(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_network) network = test_network_new("");
    test_pair *pair =
        test_add_call(network, "link.snr-db=8 link.air-percent=5 video.min-qp=1", QCIF);
    pair->snr_bias_db = 4;
    test_run(network, 1);
    test_expect_between(test_figure(pair, "link.forward.per"), 0.2, 1);
    test_run(network, 4);
    int64_t flawed = pair->shown - pair->clean;
    double attempts = test_figure(pair, "link.forward.attempts");
    double failed = test_figure(pair, "link.forward.failed_attempts");
    test_run(network, 3);
    attempts = test_figure(pair, "link.forward.attempts") - attempts;
    failed = test_figure(pair, "link.forward.failed_attempts") - failed;
    test_expect_between(failed / attempts, 0, 0.1);
    test_expect_between(pair->shown - pair->clean - flawed, 0, 0.1 * 90);
}

typedef struct {
    double psnr_db, clean_share;
} outcome;

/* The mean over several channels. One alone says little: the keys decide which bits meet which
 * errors, and the gap between two senders lies anywhere from -2 to 2 dB. */
static outcome call_through_fast_fading(const char *sender)
{
    const int seeds = 12;
    outcome mean = {0};
    for (int seed = 1; seed <= seeds; seed++) {
        g_autofree char *settings =
            g_strdup_printf("link.channel=chayat link.snr-db=4 link.air-percent=6 "
                            "link.coherence-ms=20 link.seed=%d %s",
                            seed, sender);
        g_autoptr(test_network) network = test_network_new("");
        test_pair *pair = test_add_call(network, settings, QCIF);
        test_run(network, 10);
        mean.psnr_db += test_figure(pair, "psnr_estimate.mean") / seeds;
        mean.clean_share += (double)pair->clean / (double)pair->shown / seeds;
    }
    print_message("# %.2f dB, %.2f clean\n", mean.psnr_db, mean.clean_share);
    return mean;
}

/* The fixed sender is set for this very channel from its first frame, and spends no air on
 * feedback. The default call lies about 1 dB under it. */
static void
fast_fading_with_little_air_costs_little_against_a_fixed_sender(G_GNUC_UNUSED void **state)
{
    outcome fixed = call_through_fast_fading(
        "control.mode=fixed call.feedback=off protect.modes=6 protect.retries=7 "
        "protect.parity-percent=0 video.temporal-layers=1 video.gop-frames=0 "
        "video.bitrate-kbps=170");
    outcome adaptive = call_through_fast_fading("");
    test_expect_between(adaptive.psnr_db, fixed.psnr_db - 1.5, INFINITY);
    test_expect_between(adaptive.clean_share, 0.9, 1);
}

/* The link falls to a tenth. Frames that were sized for it before must be given up, not repaired.
 */
static void a_lasting_fall_is_followed_within_a_second(G_GNUC_UNUSED void **state)
{
    const int seeds = 3;
    double clean_share = 0;
    for (int seed = 1; seed <= seeds; seed++) {
        g_autofree char *settings =
            g_strdup_printf("link.channel=chayat link.snr-schedule='0:25 1.5:7' link.air-percent=6 "
                            "link.coherence-ms=40 link.seed=%d video.preset=superfast",
                            seed);
        g_autoptr(test_network) network = test_network_new("");
        test_pair *pair = test_add_call(network, settings, QCIF);
        test_run(network, 1.7);
        clean_share += test_watch(pair, 1).clean_share / seeds;
    }
    test_expect_between(clean_share, 0.33, 1);
}

static void header_compression_costs_no_frame_after_an_outage(G_GNUC_UNUSED void **state)
{
    int64_t clean[2];
    for (int off = 0; off < 2; off++) {
        g_autofree char *settings =
            g_strconcat("link.snr-schedule='0:25 1:off 3:25' rohc.mode=", off ? "off" : "o", NULL);
        g_autoptr(test_network) network = test_network_new("");
        test_pair *pair = test_add_call(network, settings, 64, 48);
        test_run(network, 4.5);
        clean[off] = pair->clean;
    }
    assert_in_range(clean[1], 50, 75);
    assert_true(clean[0] >= clean[1]);
}

static void riding_out_fades_keeps_to_the_users_limit(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_network) network = test_network_new("");
    test_pair *pair = test_add_call(
        network, "link.channel=chayat link.snr-db=12 link.coherence-ms=25 control.max-kbps=300",
        QCIF);
    test_run(network, 6);
    test_expect_between(test_figure(pair, "sender.rate_kbps.total"), 270, 315);
}

int main(void)
{
    fc_rtp_init();
    fc_srtp_init();
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_share_of_the_air_is_measured),
        cmocka_unit_test(the_handshakes_share_serves_only_where_reports_cannot_tell),
        cmocka_unit_test(a_noisy_snr_is_not_taken_for_fading),
        cmocka_unit_test(a_biased_snr_is_corrected_by_the_losses),
        cmocka_unit_test(fast_fading_with_little_air_costs_little_against_a_fixed_sender),
        cmocka_unit_test(riding_out_fades_keeps_to_the_users_limit),
        cmocka_unit_test(a_lasting_fall_is_followed_within_a_second),
        cmocka_unit_test(header_compression_costs_no_frame_after_an_outage),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
