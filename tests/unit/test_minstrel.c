#include "tests/unit/medium_rig.h"

#include "common/medium/minstrel.h"

#define MINSTREL "mac.rate-control=minstrel "
#define PACKET_BYTES 1200

/* A transmitter with a full queue, on a channel that is only a chance of success for each MCS. */
typedef struct {
    fc_phy_spec spec;
    fc_minstrel minstrel;
    fc_random random;
    int64_t now_us;
    int packets, lost, first_attempts[FC_MAX_MCS];
} card;

static card card_new(void)
{
    fc_config config = test_config("");
    card made = {.spec = fc_phy_spec_of(&config), .random = fc_random_stream(1, 1)};
    fc_minstrel_init(&made.minstrel, &made.spec, fc_random_stream(1, 2));
    return made;
}

static void send_for(card *self, int64_t length_us, const double success[8])
{
    self->packets = self->lost = 0;
    memset(self->first_attempts, 0, sizeof self->first_attempts);
    for (int64_t end_us = self->now_us + length_us; self->now_us < end_us; self->packets++) {
        fc_retry_chain chain = fc_minstrel_choose(&self->minstrel, self->now_us, FC_MAX_RETRIES);
        self->first_attempts[chain.mcs[0]]++;
        bool acknowledged = false;
        for (int i = 0; i <= FC_MAX_RETRIES && !acknowledged; i++) {
            const fc_tx tx = {.mcs = chain.mcs[i], .retries = 1};
            self->now_us += llround(fc_phy_air_time_us(&self->spec, &tx, PACKET_BYTES));
            acknowledged = fc_random_uniform(&self->random) < success[tx.mcs];
            fc_minstrel_report(&self->minstrel, tx.mcs, acknowledged);
        }
        self->lost += !acknowledged;
    }
}

static double share_at(const card *self, int mcs)
{
    return (double)self->first_attempts[mcs] / self->packets;
}

static void throughput_decides_and_not_loss(G_GNUC_UNUSED void **state)
{
    static const struct {
        double success[8];
        int best;
    } cases[] = {
        {{1, 1, 1, 1, 1, 1, 1, 1}, 7},
        {{1, 1, 1, 1, 1, 0.85, 0.1, 0}, 5}, /* 36 Mb/s pays for its losses */
        {{1, 1, 1, 1, 1, 0.3, 0, 0}, 4},    /* and here it does not */
        {{1, 0.2, 1, 0, 0, 0, 0, 0}, 2},    /* 12 Mb/s is more robust than 9 */
        {{0.5, 0, 0, 0, 0, 0, 0, 0}, 0},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        card one = card_new();
        send_for(&one, 2 * FC_SECOND, cases[i].success);
        send_for(&one, 10 * FC_SECOND, cases[i].success);
        test_expect_between(share_at(&one, cases[i].best), 0.8, 1);
    }
}

static void the_chain_carries_it_through_a_fall(G_GNUC_UNUSED void **state)
{
    const double good[] = {1, 1, 1, 1, 1, 1, 1, 1}, bad[] = {1, 1, 1, 0, 0, 0, 0, 0};
    card one = card_new();
    send_for(&one, 3 * FC_SECOND, good);
    send_for(&one, 3 * FC_SECOND, bad);
    assert_int_equal(one.lost, 0);
    send_for(&one, FC_SECOND, bad);
    test_expect_between(share_at(&one, 2), 0.85, 0.95); /* the rest are samples */
    send_for(&one, 2 * FC_SECOND, good);
    send_for(&one, FC_SECOND, good);
    test_expect_between(share_at(&one, 7), 0.9, 1);
}

static void any_retry_limit_ends_at_the_most_robust_mcs(G_GNUC_UNUSED void **state)
{
    card one = card_new();
    send_for(&one, FC_SECOND, (const double[]){1, 1, 1, 1, 1, 1, 1, 1});
    for (int i = 0; i < 700; i++) {
        int retries = 1 + i % FC_MAX_RETRIES;
        assert_int_equal(fc_minstrel_choose(&one.minstrel, one.now_us, retries).mcs[retries], 0);
    }
}

/* Packets that ask for the fastest MCS and no ACK, one way and then the other. */
static medium_rig *run(const char *settings, int64_t space_us)
{
    medium_rig *rig = rig_new(settings, "");
    rig->tx.mcs = FC_MAX_MCS;
    for (int i = 0; i < 600; i++)
        rig_send(rig, i * space_us, i % 2 ? FC_REVERSE : FC_FORWARD, 100);
    rig_finish(rig);
    return rig;
}

static void every_radio_adapts_both_ways(G_GNUC_UNUSED void **state)
{
    static const char *const radios[] = {"", "link.coding=ldpc", "link.phy=stbc"};
    for (size_t i = 0; i < G_N_ELEMENTS(radios); i++) {
        g_autofree char *strong = g_strconcat(MINSTREL "link.snr-db=30 ", radios[i], NULL);
        g_autofree char *weak = g_strconcat(MINSTREL "link.snr-db=4 ", radios[i], NULL);
        g_autoptr(medium_rig) near = run(strong, 10 * FC_MS);
        g_autoptr(medium_rig) far = run(weak, 10 * FC_MS);
        fc_phy_spec spec = fc_phy_spec_of(&near->config);
        double top_kbps = fc_phy_mcs_info(&spec, FC_MAX_MCS).rate_kbps;
        test_expect_between(rig_number(near, "forward.mcs_rate_kbps") / top_kbps, 0.75, 1);
        test_expect_between(rig_number(near, "reverse.mcs_rate_kbps") / top_kbps, 0.75, 1);
        test_expect_between(rig_number(far, "forward.mcs_rate_kbps") / top_kbps, 0.1, 0.6);
        test_expect_near(rig_number(far, "forward.delivered"), 300, 0);
        test_expect_near(rig_number(far, "reverse.delivered"), 300, 0);
    }
}

static void runs_repeat_with_their_seed(G_GNUC_UNUSED void **state)
{
    g_autoptr(medium_rig) first = run(MINSTREL "link.channel=chayat link.snr-db=12", FC_MS);
    g_autoptr(medium_rig) again = run(MINSTREL "link.channel=chayat link.snr-db=12", FC_MS);
    assert_true(json_equal(first->summary, again->summary));
}

static void the_retry_limit_holds(G_GNUC_UNUSED void **state)
{
    g_autoptr(medium_rig) rig = rig_new(MINSTREL "mac.retry-limit=2 link.snr-db=-20", "");
    rig_stream(rig, 10, 10 * FC_MS, 100);
    test_expect_near(rig_number(rig, "forward.attempts"), 30, 0);
}

static void what_has_no_acks_or_needs_the_snr_is_refused(G_GNUC_UNUSED void **state)
{
    GError *error = NULL;
    fc_config config = test_config(MINSTREL "call.delivery=broadcast");
    assert_false(fc_medium_check(&config, &error));
    test_expect_error(&error, "a broadcast has none");
    config = test_config(MINSTREL "link.bit-loading=on");
    assert_false(fc_medium_check(&config, &error));
    test_expect_error(&error, "link.bit-loading");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(throughput_decides_and_not_loss),
        cmocka_unit_test(the_chain_carries_it_through_a_fall),
        cmocka_unit_test(any_retry_limit_ends_at_the_most_robust_mcs),
        cmocka_unit_test(every_radio_adapts_both_ways),
        cmocka_unit_test(runs_repeat_with_their_seed),
        cmocka_unit_test(the_retry_limit_holds),
        cmocka_unit_test(what_has_no_acks_or_needs_the_snr_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
