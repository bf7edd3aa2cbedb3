/* The lab's 95% intervals: against published tables, and how often they hold the truth for samples
 * of known distributions. It prints the tables of docs/figures/lab.md. */
#include "tests/unit/support.h"

#include <math.h>
#include <stdio.h>

#include "common/base/random.h"
#include "lab/phy/rates.h"
#include "lab/sweep/distributions.h"
#include "lab/sweep/scores.h"

#define TRIALS 1000
#define LEAST_COVERAGE 0.9
/* The truth is taken from so many draws. */
#define POPULATION 200000

static const int sizes[] = {6, 10, 20, 40, 100};
#define SIZE_COUNT G_N_ELEMENTS(sizes)

static void quantiles_match_the_tables(G_GNUC_UNUSED void **state)
{
    static const double t[][2] = {{1, 12.7062}, {5, 2.5706}, {29, 2.0452}, {1e6, 1.96}};
    for (size_t i = 0; i < G_N_ELEMENTS(t); i++)
        assert_float_equal(fc_student_t(0.025, t[i][0]), t[i][1], 1e-4);
    static const double shares[][4] = {
        {0, 10, 0, 0.3085}, {1, 10, 0.0025, 0.4450}, {5, 10, 0.1871, 0.8129}, {20, 20, 0.8316, 1}};
    for (size_t i = 0; i < G_N_ELEMENTS(shares); i++) {
        fc_estimate share = fc_estimate_share(shares[i][0], shares[i][1]);
        assert_float_equal(share.low, shares[i][2], 1e-4);
        assert_float_equal(share.high, shares[i][3], 1e-4);
    }
    assert_float_equal(fc_estimate_share(0, 1e9).high * 1e9, -log(0.025), 1e-3);
}

static fc_estimate reached_by_ranks(int count, double percent)
{
    g_autoptr(GArray) ranks = fc_samples_new();
    for (int rank = count; rank > 0; rank--)
        fc_samples_add(ranks, rank);
    return fc_estimate_reached_by(ranks, percent);
}

static void bounds_are_open_until_the_runs_suffice(G_GNUC_UNUSED void **state)
{
    fc_estimate median = reached_by_ranks(100, 50);
    assert_true(median.low == 40 && median.high == 61);
    static const double cases[][2] = {{50, 6}, {80, 17}, {90, 36}, {95, 72}, {99, 368}};
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        int needed = (int)cases[i][1];
        assert_int_equal(fc_samples_needed(cases[i][0]), needed);
        assert_true(reached_by_ranks(needed - 1, cases[i][0]).low == -INFINITY);
        assert_true(reached_by_ranks(needed, cases[i][0]).low == 1);
        assert_true(reached_by_ranks(needed - 1, 100 - cases[i][0]).high == INFINITY);
        assert_true(reached_by_ranks(needed, 100 - cases[i][0]).high == needed);
    }
    assert_true(isinf(fc_samples_needed(100)) && reached_by_ranks(1000, 100).low == -INFINITY);
}

static double normal(fc_random *random)
{
    return 35 + fc_random_normal(random);
}

static double skewed_down(fc_random *random)
{
    return fmax(40 - exp(fc_random_normal(random)), 0);
}

static double skewed_up(fc_random *random)
{
    return fmin(20 + exp(fc_random_normal(random)), 100);
}

/* Student's t with three degrees of freedom. */
static double heavy_tailed(fc_random *random)
{
    double squares = 0;
    for (int i = 0; i < 3; i++)
        squares += pow(fc_random_normal(random), 2);
    return fmin(fmax(35 + fc_random_normal(random) / sqrt(squares / 3), 0), 100);
}

static double bounded(fc_random *random)
{
    return 40 - 25 * pow(fc_random_uniform(random), 6);
}

static double constant(G_GNUC_UNUSED fc_random *random)
{
    return 38;
}

typedef struct {
    const char *name;
    double (*draw)(fc_random *random);
    double outage_share;
    double encoded_db; /* NAN where the encoder made just what a run without an outage shows */
} family;

static const family families[] = {
    {"Normal", normal, 0, NAN},
    {"Log-normal, tail down", skewed_down, 0, 40},
    {"Log-normal, tail up", skewed_up, 0, NAN},
    {"Heavy tails", heavy_tailed, 0, NAN},
    {"Bounded", bounded, 0, 40},
    {"2% outages, else all equal", constant, 0.02, 38},
    {"10% outages", normal, 0.1, NAN},
    {"30% outages", normal, 0.3, NAN},
    {"95% outages", normal, 0.95, NAN},
};

static void add_run(fc_scores *scores, const family *of, fc_random *random)
{
    double good_db = of->draw(random), bad_db = 13 + fc_random_normal(random) / 2;
    double psnr_db = fc_random_uniform(random) < of->outage_share ? bad_db : good_db;
    fc_scores_add(scores, psnr_db, isnan(of->encoded_db) ? good_db : of->encoded_db, &psnr_db);
}

typedef struct {
    fc_scores *own, *reference;
} sweep;

/* With half of the seeds the reference meets the setting's fate, and with the others one of its
 * own. Either way it is about 1 dB worse. */
static sweep draw_sweep(const family *of, int runs, fc_random *random)
{
    sweep drawn = {fc_scores_new(1), fc_scores_new(1)};
    for (guint i = 0; i < (guint)runs; i++) {
        fc_random before = *random;
        add_run(drawn.own, of, random);
        add_run(drawn.reference, of, fc_random_uniform(random) < 0.5 ? &before : random);
        double *psnr_db = &g_array_index(drawn.reference->psnrs_db, double, i);
        *psnr_db -= 2 * fc_random_uniform(random);
        g_array_index((GArray *)drawn.reference->reached->pdata[0], double, i) = *psnr_db;
    }
    return drawn;
}

enum { MEAN, QUANTILE, MEAN_GAIN, MEDIAN_GAIN, QUANTILE_GAIN, BARE_MEAN, STATISTICS };

static const char *const names[STATISTICS] = {
    "Mean", "PSNR(90,f)", "Mean gain", "Median gain", "Gain in PSNR(90,f)", "Mean, outage-db=none"};

static void estimate_all(const family *of, int runs, fc_random *random, fc_estimate *estimates)
{
    sweep drawn = draw_sweep(of, runs, random);
    fc_gain gain = fc_gain_in_psnr(drawn.own, drawn.reference, FC_OUTAGE_DB);
    estimates[MEAN] = fc_scores_mean(drawn.own, FC_OUTAGE_DB);
    estimates[QUANTILE] = fc_scores_psnr_rf(drawn.own, 0, 90);
    estimates[MEAN_GAIN] = gain.mean;
    estimates[MEDIAN_GAIN] = gain.median;
    estimates[QUANTILE_GAIN] = fc_gain_in_psnr_rf(drawn.own, drawn.reference, 0, 90);
    estimates[BARE_MEAN] = fc_scores_mean(drawn.own, NAN);
    fc_scores_free(drawn.own);
    fc_scores_free(drawn.reference);
}

typedef struct {
    int hits;
    double width;
} tally;

static void count(tally *sums, double low, double high, double truth)
{
    sums->hits += low <= truth && truth <= high;
    sums->width += (high - low) / TRIALS;
}

static void print_row(const char *interval, const char *name, const tally *by_size)
{
    printf("| %s | %s |", interval, name);
    for (size_t size = 0; size < SIZE_COUNT; size++) {
        printf(" %.1f", 100.0 * by_size[size].hits / TRIALS);
        printf(isinf(by_size[size].width) ? " (open) |" : " (%.2g) |", by_size[size].width);
    }
    putchar('\n');
}

static void expect_coverage(const tally *by_size)
{
    for (size_t size = 0; size < SIZE_COUNT; size++)
        assert_in_range(by_size[size].hits, LEAST_COVERAGE * TRIALS, TRIALS);
}

/* An interval that never narrowed would hold too. */
static void expect_narrowing(const tally *by_size)
{
    assert_true(by_size[SIZE_COUNT - 1].width < by_size[0].width / 2);
}

static void sweep_intervals_hold_the_truth(G_GNUC_UNUSED void **state)
{
    for (const family *of = families; of < families + G_N_ELEMENTS(families); of++) {
        fc_random random = fc_random_stream(1, (uint64_t)(of - families));
        fc_estimate truths[STATISTICS], found[STATISTICS];
        tally sums[STATISTICS][SIZE_COUNT] = {0};
        estimate_all(of, POPULATION, &random, truths);
        for (size_t i = 0; i < SIZE_COUNT * TRIALS; i++) {
            estimate_all(of, sizes[i / TRIALS], &random, found);
            for (int k = 0; k < STATISTICS; k++)
                count(&sums[k][i / TRIALS], found[k].low, found[k].high, truths[k].value);
        }
        for (int k = 0; k < STATISTICS; k++) {
            print_row(names[k], of->name, sums[k]);
            if (k != BARE_MEAN || of->outage_share == 0)
                expect_coverage(sums[k]);
            assert_true(isfinite(sums[k][SIZE_COUNT - 1].width));
        }
        expect_narrowing(sums[MEAN]);
        expect_narrowing(sums[MEAN_GAIN]);
        expect_narrowing(sums[MEDIAN_GAIN]);
    }
}

static void pairing_takes_out_what_the_seeds_share(G_GNUC_UNUSED void **state)
{
    g_autoptr(fc_scores) own = fc_scores_new(0), reference = fc_scores_new(0);
    for (int seed = 0; seed < 8; seed++) {
        fc_scores_add(own, seed == 7 ? NAN : 20.5 + 2.01 * seed, 40, NULL);
        fc_scores_add(reference, seed == 0 ? NAN : 20 + 2 * seed, 40, NULL);
    }
    fc_gain gain = fc_gain_in_psnr(own, reference, NAN);
    assert_true(gain.seeds == 6 && gain.wins == 6 && gain.losses == 0);
    assert_float_equal(gain.median.value, 0.535, 1e-6);
    assert_float_equal(gain.median.low, 0.51, 1e-6);
    assert_float_equal(gain.median.high, 0.56, 1e-6);
    assert_true(gain.mean.low > 0.48 && gain.mean.high < 0.59);
}

/* A sample is bad with one chance, and then has a rate that is exponential about `bad_rate`, or for
 * 1 is all lost. The others have a rate of up to twice `usual_rate`. */
static const struct {
    const char *interval, *name;
    fc_rate_estimate (*estimate)(const fc_spread *samples, bool steady);
    bool steady;
    double bad_share, bad_rate, usual_rate;
} channels[] = {
    {"PER", "Steady, 0.2%", fc_packet_error_rate, true, 0.002, 1, 0},
    {"PER", "Steady, 3%", fc_packet_error_rate, true, 0.03, 1, 0},
    {"PER", "Steady, 99%", fc_packet_error_rate, true, 0.99, 1, 0},
    {"PER", "Fading, 2% dead", fc_packet_error_rate, false, 0.02, 1, 0.002},
    {"PER", "Fading, 15% dead", fc_packet_error_rate, false, 0.15, 1, 0.02},
    {"PER", "Fading, 95% dead", fc_packet_error_rate, false, 0.95, 1, 0.2},
    {"BER", "Steady, bursts in 3%", fc_bit_error_rate, true, 0.03, 0.001, 0},
    {"BER", "Steady, bursts in 30%", fc_bit_error_rate, true, 0.3, 0.001, 0},
    {"BER", "Steady, errors in all", fc_bit_error_rate, true, 0, 0, 0.01},
    {"BER", "Fading, 10% bad", fc_bit_error_rate, false, 0.1, 0.08, 0.0001},
};

static double draw_rate(size_t channel, fc_random *random)
{
    double bad_rate = channels[channel].bad_rate;
    if (fc_random_uniform(random) >= channels[channel].bad_share)
        return 2 * channels[channel].usual_rate * fc_random_uniform(random);
    return bad_rate < 1 ? fmin(-bad_rate * log(1 - fc_random_uniform(random)), 1) : 1;
}

static void error_rate_intervals_hold_the_truth(G_GNUC_UNUSED void **state)
{
    for (size_t channel = 0; channel < G_N_ELEMENTS(channels); channel++) {
        fc_random random = fc_random_stream(2, channel);
        double share = channels[channel].bad_share;
        double truth =
            share * channels[channel].bad_rate + (1 - share) * channels[channel].usual_rate;
        tally sums[SIZE_COUNT] = {0};
        for (size_t i = 0; i < SIZE_COUNT * TRIALS; i++) {
            fc_spread samples = {0};
            for (int drawn = 0; drawn < sizes[i / TRIALS]; drawn++)
                fc_spread_add(&samples, draw_rate(channel, &random));
            fc_rate_estimate rate = channels[channel].estimate(&samples, channels[channel].steady);
            count(&sums[i / TRIALS], rate.low, rate.high, truth);
        }
        print_row(channels[channel].interval, channels[channel].name, sums);
        expect_coverage(sums);
        expect_narrowing(sums);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(quantiles_match_the_tables),
        cmocka_unit_test(bounds_are_open_until_the_runs_suffice),
        cmocka_unit_test(pairing_takes_out_what_the_seeds_share),
        cmocka_unit_test(sweep_intervals_hold_the_truth),
        cmocka_unit_test(error_rate_intervals_hold_the_truth),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
