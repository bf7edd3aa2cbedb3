/* The layers and rates that a shared stream gets for its receivers. */
#include "sender/fanout/ladder.h"

#include <math.h>

#include "common/base/random.h"
#include "common/base/units.h"
#include "tests/unit/support.h"

static const fc_ladder_rules rules = {.quality_layers = 2,
                                      .predicted = true,
                                      .least_temporal_layers = 1,
                                      .most_temporal_layers = 3,
                                      .sacrifice_db = 1.5};

static fc_demand steady(double bytes)
{
    return (fc_demand){bytes, bytes, true};
}

static fc_ladder planned(const fc_ladder_rules *given, const fc_demand *demands, int count)
{
    fc_ladder ladder = {0};
    fc_ladder_plan(&ladder, 0, given, demands, count);
    return ladder;
}

static void one_slow_receiver_in_a_crowd_gets_a_base(G_GNUC_UNUSED void **state)
{
    fc_demand demands[100] = {steady(500)};
    for (int i = 1; i < 100; i++)
        demands[i] = steady(4000 + i);
    fc_ladder ladder = planned(&rules, demands, 100);
    assert_int_equal(ladder.quality_layers, 1);
    test_expect_near(ladder.rung[0], 500, 1);
    test_expect_near(ladder.rung[1], 4001, 1);
    assert_int_equal(planned(&rules, demands + 1, 99).quality_layers, 0);
}

static void without_a_sacrifice_the_fastest_has_the_stream(G_GNUC_UNUSED void **state)
{
    fc_ladder_rules selfish = rules;
    selfish.sacrifice_db = 0;
    fc_ladder ladder = planned(&selfish, (fc_demand[]){steady(500), steady(4000)}, 2);
    assert_true(ladder.quality_layers == 0 && ladder.temporal_layers == 1);
    test_expect_near(ladder.rung[0], 4000, 1);
}

static void a_fast_receiver_without_snr_layers_keeps_its_base(G_GNUC_UNUSED void **state)
{
    fc_demand demands[] = {steady(500), steady(4000), {4000, 4000, false}};
    test_expect_between(planned(&rules, demands, 3).rung[0], 3000, 4001);
    demands[2] = (fc_demand){500, 500, false};
    test_expect_near(planned(&rules, demands, 3).rung[0], 500, 1);
}

static void a_layer_outlasts_its_need_by_two_seconds(G_GNUC_UNUSED void **state)
{
    const fc_demand demands[] = {steady(4000), steady(500)};
    fc_ladder ladder = planned(&rules, demands, 2);
    fc_ladder_plan(&ladder, 1900 * FC_MS, &rules, demands, 1);
    assert_int_equal(ladder.quality_layers, 1);
    fc_ladder_plan(&ladder, 2100 * FC_MS, &rules, demands, 1);
    assert_int_equal(ladder.quality_layers, 0);
}

static void rungs_rise_and_the_top_is_near_the_fastest(G_GNUC_UNUSED void **state)
{
    fc_random random = fc_random_stream(1, 0);
    fc_ladder ladder = {0};
    for (int round = 0; round < 300; round++) {
        fc_demand demands[FC_MAX_LEGS];
        int count = 1 + (int)fc_random_below(&random, round % 10 ? 6 : FC_MAX_LEGS);
        double fastest = 0, rung[FC_MAX_RUNGS];
        for (int i = 0; i < count; i++) {
            demands[i] = steady(exp2((double)fc_random_below(&random, 1600) / 100));
            fastest = fmax(fastest, demands[i].bytes);
        }
        fc_ladder_plan(&ladder, round * 700 * FC_MS, &rules, demands, count);
        fc_ladder_follow(&ladder, demands, count, rung);
        for (int i = 0; i <= ladder.quality_layers; i++)
            assert_true(rung[i] > (i ? rung[i - 1] : 0));
        test_expect_between(rung[ladder.quality_layers] / fastest, exp2(-1.5 / 4) - 1e-9, 1 + 1e-9);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(one_slow_receiver_in_a_crowd_gets_a_base),
        cmocka_unit_test(without_a_sacrifice_the_fastest_has_the_stream),
        cmocka_unit_test(a_fast_receiver_without_snr_layers_keeps_its_base),
        cmocka_unit_test(a_layer_outlasts_its_need_by_two_seconds),
        cmocka_unit_test(rungs_rise_and_the_top_is_near_the_fastest),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
