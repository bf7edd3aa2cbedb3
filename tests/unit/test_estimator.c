/* Whatever feedback says of the packets, the path estimator's figures stay within their bounds. */
#include "tests/unit/support.h"

#include "common/base/random.h"
#include "sender/estimate/path_estimator.h"

#define SEEDS 60
#define SPELLS 8
#define REPORTS_IN_A_SPELL 40
#define MAX_KBPS 4000
#define MINUTE_US (60.0 * FC_SECOND)

/* The oldest arrival that RFC 8888 can tell of. */
#define OLDEST_US (8 * FC_SECOND - 3 * FC_MS)

typedef struct {
    fc_random random;
    fc_situation situation;
    fc_path_estimator estimator;
    fc_sent_history *history;
    uint64_t sent_bytes;
} trial;

/* How the path and the receiver behave for a while. */
typedef struct {
    double loss, lost_reports;
    uint32_t gap_us, spread_us; /* the most between packets, and the most that reorders them */
    uint32_t clock_error_us;
} spell;

static uint32_t one_of(fc_random *random, uint32_t a, uint32_t b, uint32_t c, uint32_t d)
{
    return (uint32_t[]){a, b, c, d}[fc_random_below(random, 4)];
}

static spell draw_spell(fc_random *random, bool absurd)
{
    spell drawn;
    drawn.loss = one_of(random, 0, 5, 50, 100) / 100.0;
    drawn.lost_reports = one_of(random, 0, 0, 30, 95) / 100.0;
    drawn.gap_us = one_of(random, 1, 500, 10000, 100000);
    drawn.spread_us = one_of(random, 1, 2000, 50000, absurd ? OLDEST_US : 200000);
    drawn.clock_error_us = absurd ? one_of(random, 1, 1, 1000000, 20000000) : 1;
    return drawn;
}

static void send_and_report(trial *t, const spell *now)
{
    fc_random *random = &t->random;
    fc_rtcp rtcp = {.has_arrivals = true, .arrivals.block_count = 1};
    fc_arrival_block *block = &rtcp.arrivals.blocks[0];
    block->first_sequence = (uint16_t)fc_sent_history_next_sequence(t->history, 0);
    block->count = 1 + (int)fc_random_below(random, 20);
    for (int i = 0; i < block->count; i++) {
        t->situation.now_us += fc_random_below(random, now->gap_us);
        fc_sent_packet sent = {.sent_us = t->situation.now_us};
        sent.bytes = (uint16_t)(40 + fc_random_below(random, 1200));
        sent.in_train = fc_random_below(random, 4) > 0;
        fc_sent_history_add(t->history, 0, &sent);
        t->sent_bytes += sent.bytes;
        block->age_us[i] = fc_random_uniform(random) < now->loss
                               ? FC_NOT_ARRIVED
                               : (int32_t)fc_random_below(random, now->spread_us);
    }
    t->situation.now_us += fc_random_below(random, 40 * FC_MS);
    rtcp.arrivals.report_time =
        fc_ntp_short(t->situation.now_us + fc_random_below(random, now->clock_error_us) -
                     now->clock_error_us / 2);
    if (fc_random_uniform(random) >= now->lost_reports)
        fc_path_estimator_on_feedback(&t->estimator, &t->situation, t->history, &rtcp, 0);
}

static void expect_bounds(trial *t)
{
    fc_situation *seen = &t->situation;
    fc_path_estimator_describe(&t->estimator, t->history, t->sent_bytes, seen);
    test_expect_between(seen->path_kbps, 1, 3 * MAX_KBPS);
    test_expect_between(seen->capacity_kbps, 1, 3 * MAX_KBPS);
    test_expect_between(seen->loss, 0, 1);
    test_expect_between(seen->recent_loss, 0, 1);
    test_expect_between(seen->burst, 1, FC_SENT_HISTORY_PACKETS);
    test_expect_between((double)seen->rtt_us, 0, MINUTE_US);
    test_expect_between((double)seen->usual_rtt_us, 0, MINUTE_US);
    test_expect_between((double)seen->transit_us, 0, MINUTE_US);
    test_expect_between((double)seen->jitter_us, 0, MINUTE_US);
    test_expect_between((double)seen->standing_queue_us, 0, MINUTE_US);
    test_expect_between((double)seen->queue_us, 0, 10 * MINUTE_US);
    test_expect_between((double)seen->stall_us, 0, 10 * MINUTE_US);
    test_expect_between(fc_congestion_pace_kbps(&t->estimator.congestion, 10), 1, 10 * MAX_KBPS);
    test_expect_between(fc_path_estimator_take_padding(&t->estimator, seen), 0, 20000);
}

static void run_trials(bool absurd)
{
    fc_config config = test_config("link.phy=none");
    fc_sender_config own = fc_sender_config_of(&config);
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        trial t = {.random = fc_random_stream(seed, absurd),
                   .situation = {.now_us = 100 * FC_SECOND,
                                 .config = &own,
                                 .format = TEST_FORMAT(176, 144, 30, 1),
                                 .frame_us = 33333,
                                 .phy = fc_phy_spec_of(&config),
                                 .deadline_us = 200 * FC_MS,
                                 .has_feedback = true,
                                 .max_kbps = MAX_KBPS},
                   .history = fc_sent_history_new(0, 65000)};
        fc_path_estimator_init(&t.estimator, &t.situation);
        for (int i = 0; i < SPELLS; i++) {
            spell now = draw_spell(&t.random, absurd);
            for (int report = 0; report < REPORTS_IN_A_SPELL; report++) {
                send_and_report(&t, &now);
                expect_bounds(&t);
            }
        }
        assert_true(t.situation.measured);
        fc_sent_history_free(t.history);
    }
}

static void loss_and_reordering_keep_it_within_bounds(G_GNUC_UNUSED void **state)
{
    run_trials(false);
}

static void absurd_arrival_times_keep_it_within_bounds(G_GNUC_UNUSED void **state)
{
    run_trials(true);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(loss_and_reordering_keep_it_within_bounds),
        cmocka_unit_test(absurd_arrival_times_keep_it_within_bounds),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
