/* The parts of the model that plans for a stated channel, against theory, SDDE and the radio. */
#include "tests/unit/support.h"

#include "sender/allocate/listener.h"
#include "sender/encode/sdde.h"
#include "tests/unit/radio_rig.h"

#define FRAMES FC_VERDICT_FRAMES

static fc_sender_config stating(const char *snrs)
{
    fc_config config = test_link("");
    assert_true(fc_config_set(&config, "control.assume-snr-db", snrs, NULL));
    return fc_sender_config_of(&config);
}

static void a_faulty_list_of_snrs_is_refused_with_its_cause(G_GNUC_UNUSED void **state)
{
    static const char *const faults[][2] = {{"7 loud", "loud"}, {"7 400", "400 is outside"}};
    for (size_t i = 0; i < G_N_ELEMENTS(faults); i++) {
        fc_sender_config config = stating(faults[i][0]);
        g_autoptr(GError) error = NULL;
        assert_false(fc_assumptions_check(&config, &error));
        assert_non_null(strstr(error->message, faults[i][1]));
    }
    fc_sender_config config = stating(" 22, -3.5,\t13 ");
    assert_true(fc_assumptions_check(&config, NULL));
    fc_groups groups = fc_audience_groups(&(fc_audience){0}, &config, &(fc_phy_spec){0});
    assert_int_equal(groups.count, 3);
    assert_true(groups.members[0].snr_db == -3.5 && groups.members[2].snr_db == 22);
}

static void groups_keep_the_mean_and_the_spread_of_a_crowd(G_GNUC_UNUSED void **state)
{
    fc_sender_config config = stating("");
    fc_audience crowd = {0};
    for (int i = 0; i < 2 * FC_MAX_AUDIENCE; i++)
        fc_audience_add_report(
            &crowd, &(fc_channel_report){.mean_snr_db = i * 37 % 32, .coherence_ms = 30}, 0, 1);
    assert_int_equal(crowd.count, FC_MAX_AUDIENCE);
    fc_groups groups = fc_audience_groups(&crowd, &config, &(fc_phy_spec){0});
    assert_int_equal(groups.count, FC_MAX_GROUPS);
    double mean = 0, square = 0;
    for (int i = 0; i < groups.count; i++) {
        mean += groups.weight[i] * groups.members[i].snr_db;
        square += groups.weight[i] * pow(groups.members[i].snr_db, 2);
    }
    test_expect_between(mean, 15.499, 15.501);
    test_expect_between(sqrt(square - mean * mean), 9.0, 9.24);
}

static void the_fade_states_lose_what_the_radio_does(G_GNUC_UNUSED void **state)
{
    enum { PACKETS = 1500, BYTES = 300 };
    static const struct {
        const char *link, *mcs;
    } cases[] = {{"channel=chayat snr-db=7", "12"},
                 {"channel=rayleigh rx-antennas=2 snr-db=12", "36"},
                 {"phy=stbc channel=rayleigh snr-db=11", "16qam-8/16"}};
    static const uint8_t data[BYTES];
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_autofree char *settings = g_strconcat("fading=packet ", cases[i].link, NULL);
        fc_config config = test_link(settings);
        g_autoptr(fc_radio) radio = test_radio(settings);
        fc_phy_spec phy = fc_phy_spec_of(&config);
        fc_frame frame = {.data = data, .size = BYTES};
        frame.tx.mcs = (uint8_t)fc_phy_mcs_find(&phy, cases[i].mcs);
        double lost = 0;
        for (int n = 0; n < PACKETS; n++, frame.time_us += 5 * FC_MS) {
            fc_reception reception;
            fc_radio_send(radio, &frame, &reception);
            lost += reception.outcome != FC_FRAME_OK;
        }
        fc_csi states[FC_FADE_STATES];
        fc_fade_states_draw(&phy, config.link.channel, states);
        g_autofree fc_listener *listener = g_new0(fc_listener, 1);
        listener->member.snr_db = config.link.snr_db;
        listener->states = states;
        double expected = fc_listener_loss(listener, &phy, &frame.tx, BYTES);
        test_expect_between(lost / PACKETS, 0.05, 0.9);
        test_expect_between(lost / PACKETS / expected, 0.8, 1.2);
    }
}

/* Frames of one size on a path that loses packets, with time enough for all. */
static void draw(const fc_sdde_model *tree, fc_layer_traffic traffic, fc_pattern_setup setup,
                 fc_frame_fate fates[FRAMES])
{
    static const uint8_t one_state[1];
    setup.tree = tree;
    setup.codec = fc_codec_kind_of(FC_CODEC_H264);
    setup.parts = 1;
    setup.frame_us = 33e3;
    setup.slack_us = 150e3;
    setup.key_frames = 1;
    setup.sequence_step = traffic.packets;
    setup.course = (fc_fade_course){.states = one_state, .steps = 1};
    for (int layer = 0; layer < FC_LAYER_COUNT; layer++)
        setup.layer[layer] = traffic;
    fc_loss_pattern_draw(&setup, FRAMES, fates);
}

static double unwhole_share(double fec, int fec_span, double burst)
{
    static fc_frame_fate fates[FRAMES];
    draw(&(fc_sdde_model){.levels = 1}, (fc_layer_traffic){.packets = 4, .fec = fec, .attempts = 1},
         (fc_pattern_setup){
             .gop_frames = 256, .fec_span = fec_span, .path_loss = 0.2, .path_burst = burst},
         fates);
    double unwhole = 0;
    for (int i = 0; i < FRAMES; i++)
        unwhole += fates[i].part->late > 0;
    return unwhole / FRAMES;
}

static void drawn_losses_follow_the_binomial_law(G_GNUC_UNUSED void **state)
{
    test_expect_between(unwhole_share(0, 1, 1) - (1 - pow(0.8, 4)), -0.03, 0.03);
    /* Three or more of six packets are lost. */
    double failure = 1 - pow(0.8, 6) - 6 * 0.2 * pow(0.8, 5) - 15 * 0.04 * pow(0.8, 4);
    test_expect_between(unwhole_share(0.5, 1, 1) - failure, -0.02, 0.02);
    /* The same FEC does better across frames, and worse against bursts. */
    assert_true(unwhole_share(0.5, 5, 1) < failure / 2);
    assert_true(unwhole_share(0.5, 5, 4) > 2 * unwhole_share(0.5, 5, 1));
}

/* Over all patterns of loss. With several levels the two choose other stand-ins, so there each
 * costs the same. */
static void the_model_agrees_with_sdde_on_its_receiver(G_GNUC_UNUSED void **state)
{
    enum { GOP = 12 };
    fc_source_model source;
    fc_source_model_init(&source, &(fc_format){.width = 176, .height = 144});
    double loss[FC_LAYER_COUNT];
    for (int layer = 0; layer < FC_LAYER_COUNT; layer++)
        loss[layer] = layer == FC_LAYER_KEY ? 0 : 0.1;
    for (int levels = 1; levels <= FC_MAX_TEMPORAL_LAYERS; levels++) {
        fc_sdde_model tree = {.source = &source, .levels = levels};
        for (int i = 0; i < FC_COPY_LAGS; i++)
            source.copy_excess[i] = levels > 1 ? 1 : 1 + i;
        fc_sdde *sdde = fc_sdde_new(1);
        double expected = 0, modelled = 0;
        for (int n = 0; n < GOP; n++) {
            int level = fc_sdde_model_level(&tree, n);
            fc_coded_frame frame = {.number = n,
                                    .ref = n ? n - (1 << (levels - 1 - level)) : -1,
                                    .temporal_level = level,
                                    .mse = {0, -1, -1, -1, -1}};
            memcpy(frame.copy_mse, source.copy_excess, sizeof frame.copy_mse);
            expected += fc_sdde_add(sdde, &(fc_sdde_frame){.coded = &frame}, loss) / GOP;
        }
        fc_sdde_free(sdde);
        for (unsigned pattern = 0; pattern < 1U << GOP; pattern += 2) {
            fc_frame_fate fates[GOP];
            float excess[GOP] = {0};
            double chance = 1;
            for (int n = 0; n < GOP; n++) {
                bool lost = pattern >> n & 1;
                chance *= lost ? 0.1 : n ? 0.9 : 1;
                fates[n] = (fc_frame_fate){.level = (uint8_t)fc_sdde_model_level(&tree, n),
                                           .key = !n,
                                           .part = {{lost, lost ? FC_NEVER_WHOLE : 0}}};
            }
            fc_sdde_model_spread(&tree, fates, GOP, 0, 1, excess);
            fc_sdde_model_repeat(&tree, fates, GOP, excess);
            for (int n = 0; n < GOP; n++)
                modelled += excess[n] * chance / GOP;
        }
        test_expect_between(modelled - expected, -1e-5, 1e-5);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_faulty_list_of_snrs_is_refused_with_its_cause),
        cmocka_unit_test(groups_keep_the_mean_and_the_spread_of_a_crowd),
        cmocka_unit_test(the_fade_states_lose_what_the_radio_does),
        cmocka_unit_test(drawn_losses_follow_the_binomial_law),
        cmocka_unit_test(the_model_agrees_with_sdde_on_its_receiver),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
