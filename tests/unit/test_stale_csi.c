/* What the sender makes of channel state that will have changed by the time of its frames. */
#include "tests/unit/support.h"

#include "receiver/core/channel_estimator.h"
#include "sender/estimate/channel_forecast.h"
#include "tests/unit/call_rig.h"
#include "tests/unit/radio_rig.h"

#define PAYLOAD_BYTES 120

/* The fastest MCS that the forecast gives a loss under 3%, and that loss. */
static double choose(const fc_situation *situation, fc_tx *tx)
{
    fc_channel_forecast forecast = fc_channel_forecast_make(situation, 10 * FC_MS);
    for (tx->mcs = (uint8_t)(fc_phy_mcs_count(&situation->phy) - 1);; tx->mcs--) {
        double loss = 0;
        for (int k = 0; k < forecast.count; k++)
            loss += forecast.chance[k] * fc_phy_predict_loss(&situation->phy, tx, PAYLOAD_BYTES,
                                                             &forecast.csi, forecast.offset_db[k]);
        if (loss < 0.03 || !tx->mcs)
            return loss;
    }
}

/* A sender that believed the last frame's cross term would be bold after each small one. */
static void the_chosen_mcs_loses_what_the_forecast_says(G_GNUC_UNUSED void **state)
{
    enum { FRAMES = 6000 };
    static const char *const links[] = {"snr-db=14", "snr-db=10 rx-antennas=2"};
    static const uint8_t data[PAYLOAD_BYTES + 2];
    for (size_t i = 0; i < G_N_ELEMENTS(links); i++) {
        g_autofree char *settings =
            g_strconcat("phy=stbc channel=rayleigh fading=packet ", links[i], NULL);
        fc_config config = test_link(settings);
        g_autoptr(fc_radio) radio = test_radio(settings);
        fc_sender_config options = fc_sender_config_of(&config);
        fc_situation situation = {
            .config = &options, .phy = fc_phy_spec_of(&config), .has_feedback = true};
        fc_channel_estimator estimator = {0};
        fc_frame frame = {.data = data, .size = sizeof data};
        double expected = 0, lost = 0;
        for (int n = 0; n < FRAMES; n++, frame.time_us += 2 * FC_MS) {
            situation.has_channel =
                fc_channel_estimator_report(&estimator, frame.time_us, &situation.channel);
            expected += choose(&situation, &frame.tx);
            fc_reception reception;
            fc_radio_send(radio, &frame, &reception);
            lost += reception.outcome != FC_FRAME_OK;
            if (reception.outcome > FC_FRAME_BAD_CRC)
                continue;
            fc_radio_estimate(radio, frame.time_us, 0, &reception.csi);
            fc_channel_estimator_add(&estimator, frame.time_us, &reception.csi);
        }
        print_message("%s: %.0f lost, %.0f expected\n", links[i], lost, expected);
        test_expect_between(lost / expected, 0.5, 1.2);
    }
}

/* The air time of a packet in a fixed MCS, which the loading table adds to. */
static double attempt_us(const char *settings)
{
    g_autofree char *all = g_strconcat(
        "link.channel=etsi-a link.snr-db=30 link.shadowing-db=4 control.mode=fixed video.qp=51 "
        "protect.modes=24 protect.retries=0 protect.parity-percent=0 ",
        settings, NULL);
    g_autoptr(test_network) network = test_network_new("");
    test_pair *pair = test_add_call(network, all, 64, 48);
    test_run(network, 3);
    return 1e6 * test_figure(pair, "link.forward.air_time_s") /
           test_figure(pair, "link.forward.attempts");
}

static void bits_are_loaded_only_where_the_channel_waits_for_it(G_GNUC_UNUSED void **state)
{
    enum { TABLE_US = 28 };
    double even_us = attempt_us("");
    test_expect_near(attempt_us("link.bit-loading=on link.coherence-ms=2000") - even_us, TABLE_US,
                     6);
    test_expect_near(attempt_us("link.bit-loading=on link.coherence-ms=20") - even_us, 0, 6);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_chosen_mcs_loses_what_the_forecast_says),
        cmocka_unit_test(bits_are_loaded_only_where_the_channel_waits_for_it),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
