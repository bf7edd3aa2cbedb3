/* The sender's table of a broadcast's receivers. */
#include "tests/unit/support.h"

#include <string.h>

#include "sender/core/reporters.h"

#define COST_US (20.0 * FC_MS)

static fc_drop_reason report(fc_reporters *reporters, int64_t now_us, int who, uint32_t counter)
{
    fc_audience_report report = {
        .counter = counter,
        .sender_us = now_us,
        .report = {.has_channel = true, .channel.mean_snr_db = who / 50.0}};
    memcpy(report.reporter, &who, sizeof who);
    return fc_reporters_add(reporters, now_us, &report);
}

static void the_interval_grows_with_the_audience(G_GNUC_UNUSED void **state)
{
    fc_reporters *reporters = fc_reporters_new();
    assert_int_equal(fc_reporters_review(reporters, 0, COST_US), FC_SECOND);
    for (int who = 0; who < 500; who++)
        assert_int_equal(report(reporters, 0, who, 1), FC_DROP_NONE);
    assert_int_equal(report(reporters, 0, 7, 1), FC_DROP_REPLAYED);
    assert_int_equal(fc_reporters_review(reporters, 0, COST_US), 10 * FC_SECOND);

    /* Nobody times out by a shorter interval than it was told. */
    assert_int_equal(report(reporters, 40 * FC_SECOND, 7, 2), FC_DROP_NONE);
    fc_reporters_review(reporters, 49 * FC_SECOND, COST_US);
    assert_int_equal(fc_reporters_count(reporters), 500);
    assert_int_equal(fc_reporters_review(reporters, 51 * FC_SECOND, COST_US), FC_SECOND);
    fc_reporters_review(reporters, 52 * FC_SECOND, COST_US);
    assert_int_equal(fc_reporters_count(reporters), 1);
    fc_reporters_free(reporters);
}

static void a_crowd_is_bounded_and_sampled(G_GNUC_UNUSED void **state)
{
    fc_reporters *reporters = fc_reporters_new();
    for (int who = 2 * FC_MAX_REPORTERS - 1; who >= 0; who--)
        report(reporters, 0, who, 1);
    assert_int_equal(fc_reporters_count(reporters), FC_MAX_REPORTERS);
    assert_true(fc_reporters_review(reporters, 0, COST_US) >= 2 * FC_MAX_REPORTERS * COST_US);
    fc_audience audience;
    fc_reporters_describe(reporters, true, &audience);
    assert_int_equal(audience.count, FC_MAX_AUDIENCE);
    for (int i = 0; i < FC_MAX_AUDIENCE; i++)
        test_expect_near(
            audience.members[i].snr_db,
            (FC_MAX_REPORTERS + i * (FC_MAX_REPORTERS - 1.0) / (FC_MAX_AUDIENCE - 1)) / 50, 0.021);
    fc_reporters_free(reporters);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_interval_grows_with_the_audience),
        cmocka_unit_test(a_crowd_is_bounded_and_sampled),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
