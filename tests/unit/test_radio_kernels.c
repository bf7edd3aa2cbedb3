/* Each level's kernels against the portable ones, and those against what they should compute. */
#include "tests/unit/support.h"

#include <complex.h>
#include <math.h>

#include "common/radio/dispatch.h"
#include "common/radio/ldpc_graph.h"
#include "common/radio/mapper.h"
#include "common/radio/mcs.h"
#include "common/radio/ofdm.h"
#include "common/radio/viterbi_hop.h"
#include "tests/unit/radio_rig.h"

#define ROUNDS 100
#define MAX_STEPS 600
#define LDPC_ROUNDS 3

static void fill_normal(fc_random *random, void *floats, size_t size, double scale)
{
    for (size_t at = 0; at < size; at += sizeof(float)) {
        float value = (float)(scale * fc_random_normal(random));
        memcpy((char *)floats + at, &value, sizeof value);
    }
}

static void fill_bytes(fc_random *random, void *bytes, size_t size, int low, int high)
{
    for (size_t i = 0; i < size; i++)
        ((int8_t *)bytes)[i] =
            (int8_t)(low + (int)fc_random_below(random, (uint32_t)(high - low + 1)));
}

/* Everything that the kernels make of one seed's random input. */
typedef struct {
    fc_row noise, product, mapped;
    int8_t planes[FC_ROW_PLANE_BYTES], pair[2 * FC_ROW_PLANE_BYTES];
    uint8_t interleaved[FC_ROW_PLANE_BYTES];
    int8_t collected[FC_ROW_PLANE_BYTES];
    float filtered[2][FC_LANES];
    fc_period spectrum;
    uint8_t coded[4 * MAX_STEPS + FC_RUN_BYTES], decoded[MAX_STEPS];
    fc_ancestors ancestors[FC_VITERBI_HOPS(MAX_STEPS)];
    uint8_t bits[MAX_STEPS];
    int16_t beliefs[FC_LDPC_COLUMNS][FC_LDPC_CIRCLE];
    int unsettled[LDPC_ROUNDS][FC_LDPC_MAX_LAYERS];
} outputs;

static void run_modem(const fc_kernels *kernels, fc_random *random, outputs *out)
{
    fc_matched matched;
    fc_mapper mapper;
    uint8_t loading[FC_LANES], planes[FC_ROW_PLANE_BYTES];
    fill_normal(random, &matched, sizeof matched, pow(10, 4 * fc_random_uniform(random) - 2));
    fill_bytes(random, loading, sizeof loading, 0, FC_MAX_SYMBOL_BITS);
    fill_bytes(random, planes, sizeof planes, 0, 1);
    uint64_t key = fc_random_next(random);
    kernels->noise(&out->noise, key, fc_random_below(random, UINT32_MAX));
    out->product = matched.rows[2];
    kernels->multiply_add(&out->product, &matched.rows[0], &matched.rows[1], 0.3F, -0.3F);
    fc_mapper_init_loaded(&mapper, loading);
    kernels->map(&mapper.shape, planes, &out->mapped);
    kernels->demap(&mapper.shape, matched.rows, matched.gain, FC_LLR_SCALE, out->planes);
    kernels->interleave(&mapper.order, planes, out->interleaved);
    kernels->deinterleave(&mapper.order, out->planes, out->collected);
    float complex taps[16];
    fill_normal(random, taps, sizeof taps, 1);
    kernels->filter(taps, 1 + (int)fc_random_below(random, G_N_ELEMENTS(taps)),
                    (fc_signal){matched.gain + 16, matched.cross + 16}, FC_LANES - 16,
                    (fc_signal){out->filtered[0], out->filtered[1]});
    kernels->add_noise((fc_signal){out->filtered[0], out->filtered[1]}, FC_LANES - 1, 0.3F, key, 7);
    fc_period twiddles, period;
    fill_normal(random, &twiddles, sizeof twiddles, 1);
    fill_normal(random, &period, sizeof period, 1);
    kernels->fft(&twiddles, (fc_signal){period.re, period.im},
                 (fc_signal){out->spectrum.re, out->spectrum.im});
    fc_mapper_init_even(&mapper, 2 + (int)fc_random_below(random, 3));
    kernels->demap_pair(&mapper.shape, &matched, (int)(key % 2), FC_LLR_SCALE, out->pair);
}

static size_t random_steps(fc_random *random)
{
    return 2 * (FC_TAIL_BITS + (size_t)fc_random_below(random, MAX_STEPS / 2 - FC_TAIL_BITS));
}

static void run_convolutional(const fc_kernels *kernels, fc_random *random, outputs *out)
{
    static fc_coder_space space;
    int8_t llrs[4 * MAX_STEPS + FC_RUN_BYTES];
    size_t steps = random_steps(random);
    int lowest = fc_random_below(random, 4) ? -127 : 126; /* sometimes the fastest growth */
    fill_bytes(random, llrs, sizeof llrs, lowest, 127);
    fc_viterbi_decode(kernels, llrs, 2 << fc_random_below(random, 2), steps, out->ancestors,
                      out->bits);

    const fc_mcs_set *set = fc_mcs_set_of(
        &(fc_phy_spec){.kind = fc_random_below(random, 2) ? FC_PHY_STBC : FC_PHY_80211A});
    const fc_code *code = set->table[fc_random_below(random, (uint32_t)set->count)].code;
    space.kernels = kernels;
    fc_convolutional.encode(code, &space, out->bits, steps, out->coded);
    memset(out->coded + fc_convolutional.coded_bits(code, steps), 0, FC_RUN_BYTES);
    fc_convolutional.decode(code, &space, llrs, steps, out->decoded);
}

static void run_ldpc(const fc_kernels *kernels, fc_random *random, outputs *out)
{
    static fc_coder_space space;
    const fc_mcs_set *set = fc_mcs_set_of(&(fc_phy_spec){.coding = FC_CODING_LDPC});
    const fc_ldpc_graph *graph = fc_ldpc_graph_of(set->table[fc_random_below(random, 5)].code);
    uint32_t against = 1 + fc_random_below(random, 700), spread = against + 700;
    for (int column = 0; column < FC_LDPC_COLUMNS; column++) {
        for (int i = 0; i < FC_LDPC_CIRCLE; i++)
            space.columns[column].belief[i] =
                (int16_t)((int)fc_random_below(random, spread) - (int)against);
        fc_ldpc_close(&space.columns[column], (int)fc_random_below(random, FC_LDPC_CIRCLE));
    }
    memset(space.messages, 0, sizeof space.messages);
    for (int round = 0; round < LDPC_ROUNDS; round++) {
        for (int layer = 0, edge = 0; layer < graph->layers; edge += graph->degree[layer++])
            out->unsettled[round][layer] = kernels->ldpc_layer(
                graph->edges[layer], graph->degree[layer], space.columns, space.messages + edge);
    }
    for (int column = 0; column < FC_LDPC_COLUMNS; column++)
        fc_ldpc_read(&space.columns[column], 0, out->beliefs[column]);
}

static void every_level_matches_portable_c(G_GNUC_UNUSED void **state)
{
    static outputs out[FC_CPU_COUNT];
    assert_string_equal(fc_kernels_for(FC_CPU_C)->name, "c");
    print_message("widest kernels here: %s\n", fc_kernels_for(FC_CPU_AVX512)->name);
    for (uint64_t seed = 0; seed < ROUNDS; seed++) {
        memset(out, 0, sizeof out);
        for (fc_cpu cpu = FC_CPU_C; cpu < FC_CPU_COUNT; cpu++) {
            fc_random random = fc_random_stream(seed, 0);
            run_modem(fc_kernels_for(cpu), &random, &out[cpu]);
            run_convolutional(fc_kernels_for(cpu), &random, &out[cpu]);
            run_ldpc(fc_kernels_for(cpu), &random, &out[cpu]);
        }
        assert_memory_equal(&out[FC_CPU_AVX2], &out[FC_CPU_C], sizeof *out);
        assert_memory_equal(&out[FC_CPU_AVX512], &out[FC_CPU_C], sizeof *out);
    }
}

/* Ties may fall either way, so it is the likelihoods of the two paths that must agree. */
static int likelihood(const uint8_t *bits, const int8_t *llrs, size_t width, size_t steps)
{
    static fc_coder_space space;
    uint8_t coded[4 * MAX_STEPS];
    fc_code code = {&fc_convolutional, 1, (uint32_t)width, (uint32_t)width, {0}};
    space.kernels = &fc_kernels_c;
    fc_convolutional.encode(&code, &space, bits, steps, coded);
    int sum = 0;
    for (size_t i = 0; i < width * steps; i++)
        sum += coded[i] * llrs[i];
    return sum;
}

static void expect_likeliest(const int8_t *llrs, size_t width, size_t steps)
{
    static const uint8_t tail[FC_TAIL_BITS];
    uint8_t ours[MAX_STEPS], exact[MAX_STEPS];
    float ratios[4 * MAX_STEPS];
    fc_ancestors ancestors[FC_VITERBI_HOPS(MAX_STEPS)];
    for (size_t i = 0; i < width * steps; i++)
        ratios[i] = llrs[i];
    test_float_viterbi(ratios, width, steps, steps, exact);
    for (fc_cpu cpu = FC_CPU_C; cpu < FC_CPU_COUNT; cpu++) {
        fc_viterbi_decode(fc_kernels_for(cpu), llrs, width, steps, ancestors, ours);
        assert_int_equal(likelihood(ours, llrs, width, steps),
                         likelihood(exact, llrs, width, steps));
        assert_memory_equal(ours + steps - FC_TAIL_BITS, tail, FC_TAIL_BITS);
    }
}

/* Hard decisions spread the scores furthest, and would show an overflow. */
static void viterbi_finds_the_likeliest_path(G_GNUC_UNUSED void **state)
{
    fc_random random = fc_random_stream(3, 0);
    for (int round = 0; round < ROUNDS; round++) {
        size_t width = 2 << round % 2, steps = random_steps(&random);
        uint8_t sent[MAX_STEPS];
        float ratios[4 * MAX_STEPS];
        int8_t llrs[4 * MAX_STEPS];
        test_noisy_codeword(&random, width, steps, -12 + round / 5.0, sent, ratios, llrs);
        expect_likeliest(llrs, width, steps);
        for (size_t i = 0; i < width * steps; i++)
            llrs[i] = llrs[i] > 0 ? 127 : -127;
        expect_likeliest(llrs, width, steps);
    }
}

/* The bound that the kernels' 13 bits rest on, from the generators, in both directions. */
static void viterbi_scores_cannot_overflow(G_GNUC_UNUSED void **state)
{
    for (size_t width = 2; width <= 4; width += 2) {
        for (unsigned inputs = 0; inputs < FC_STATES; inputs++) {
            size_t forward = 0, backward = 0;
            for (int step = 0; step < FC_TAIL_BITS; step++) {
                for (size_t output = 0; output < width; output++) {
                    forward += __builtin_parity(inputs << (step + 1) & fc_generators[output]);
                    backward += __builtin_parity(inputs >> step & fc_generators[output]);
                }
            }
            size_t growth = fc_hops_in_range(width) * FC_HOP_STEPS * width;
            assert_in_range(127 * (MAX(forward, backward) + growth), 0, INT16_MAX >> FC_TAG_BITS);
        }
    }
}

static void the_fft_gives_each_subcarrier_its_dft(G_GNUC_UNUSED void **state)
{
    fc_random random = fc_random_stream(4, 0);
    fc_period period;
    fc_row row;
    fill_normal(&random, &period, sizeof period, 1);
    fc_ofdm_demodulate(fc_kernels_for(FC_CPU_AVX512), (fc_signal){period.re, period.im}, &row);
    for (int lane = 0; lane < FC_LANES; lane++) {
        double complex sum = 0;
        for (int i = 0; i < FC_FFT_SIZE; i++)
            sum += (period.re[i] + I * period.im[i]) *
                   cexp(-2 * M_PI * I * i * fc_ofdm_subcarrier(lane) / (double)FC_FFT_SIZE);
        assert_true(cabs(row.re[lane] + I * row.im[lane] - sum) < 1e-5);
    }
}

static void added_noise_is_the_rows_noise(G_GNUC_UNUSED void **state)
{
    fc_row drawn, added = {0};
    fc_kernels_c.noise(&drawn, 5, 3);
    fc_kernels_c.add_noise((fc_signal){added.re, added.im}, FC_LANES, 1, 5, 3 * FC_LANES);
    assert_memory_equal(&added, &drawn, sizeof drawn);
}

static void noise_is_white_and_gaussian_into_the_tails(G_GNUC_UNUSED void **state)
{
    enum { ROWS = 100000, COUNT = ROWS * FC_LANES, SIGMAS = 5 };
    double sum = 0, power = 0, crossed = 0, lagged = 0, beyond[SIGMAS] = {0};
    float last = 0;
    for (uint32_t index = 0; index < ROWS; index++) {
        fc_row row;
        fc_kernels_for(FC_CPU_AVX512)->noise(&row, UINT64_C(0x0123456789abcdef), index);
        for (int i = 0; i < FC_LANES; i++) {
            sum += row.re[i] + row.im[i];
            power += row.re[i] * row.re[i] + row.im[i] * row.im[i];
            crossed += row.re[i] * row.im[i];
            lagged += row.re[i] * last;
            last = row.re[i];
            beyond[MIN((int)(fabsf(i % 2 ? row.re[i] : row.im[i]) * M_SQRT2), SIGMAS - 1)]++;
        }
    }
    double tolerance = 4 * sqrt(COUNT), tail = 0;
    assert_true(fabs(sum) < tolerance && fabs(power - COUNT) < tolerance);
    assert_true(fabs(crossed) < tolerance / 2 && fabs(lagged) < tolerance / 2);
    for (int sigma = SIGMAS - 1; sigma > 0; sigma--) {
        double expected = COUNT * erfc(sigma / M_SQRT2);
        tail += beyond[sigma];
        assert_true(fabs(tail - expected) < 4 * sqrt(expected));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_level_matches_portable_c),
        cmocka_unit_test(viterbi_finds_the_likeliest_path),
        cmocka_unit_test(viterbi_scores_cannot_overflow),
        cmocka_unit_test(the_fft_gives_each_subcarrier_its_dft),
        cmocka_unit_test(added_noise_is_the_rows_noise),
        cmocka_unit_test(noise_is_white_and_gaussian_into_the_tails),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
