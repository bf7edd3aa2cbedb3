/* The transmitter against IEEE 802.11's worked example, and the codes against their tables. */
#include "tests/unit/support.h"

#include <math.h>

#include "common/radio/dispatch.h"
#include "common/radio/fading.h"
#include "common/radio/fields.h"
#include "common/radio/ldpc_graph.h"
#include "common/radio/mapper.h"
#include "common/radio/ofdm.h"
#include "tests/unit/radio_rig.h"

#define EXAMPLE_MCS 5
#define EXAMPLE_BYTES 100
#define EXAMPLE_SEED 0x5d
#define EXAMPLE_SAMPLES 881

static fc_coder_space space;
static uint8_t bits[FC_MAX_FIELD_BITS], coded[FC_MAX_CODED_BITS];

static void expect_bits(const char *name, const uint8_t *actual, size_t count)
{
    g_autoptr(GPtrArray) rows = test_vector_rows(name, " ");
    size_t at = 0;
    for (size_t row = 0; row < rows->len; row++) {
        for (const char *digit = *(char **)rows->pdata[row]; *digit; digit++)
            assert_int_equal(actual[at++], *digit - '0');
    }
    assert_int_equal(at, count);
}

static void read_example(uint8_t *psdu)
{
    g_autoptr(GPtrArray) rows = test_vector_rows("ieee80211a/2016/psdu.txt", " ");
    for (size_t row = 0; row < rows->len; row++) {
        for (char **word = rows->pdata[row]; *word; word++)
            *psdu++ = (uint8_t)g_ascii_strtoull(*word, NULL, 16);
    }
}

static fc_signal modulate(fc_ofdm_modulator *modulator, const fc_field *field, fc_signal samples)
{
    fc_mapper mapper;
    fc_mapper_init_even(&mapper, field->mcs->symbol_bits);
    for (size_t at = 0; at < fc_field_coded_bits(field);
         at += mapper.order.count, samples = fc_signal_at(samples, FC_SYMBOL_SAMPLES)) {
        fc_row row;
        fc_mapper_map(&mapper, fc_kernels_for(FC_CPU_AVX512), coded + at, &row);
        fc_ofdm_modulate(modulator, &row, samples);
    }
    return samples;
}

static void the_worked_example_matches_in_bits_and_samples(G_GNUC_UNUSED void **state)
{
    uint8_t example[EXAMPLE_BYTES], psdu[EXAMPLE_BYTES];
    read_example(example);
    fc_config config = test_link("");
    fc_phy_spec spec = fc_phy_spec_of(&config);
    fc_ppdu ppdu = fc_ppdu_frame(&spec, &(fc_tx){.mcs = EXAMPLE_MCS}, EXAMPLE_BYTES - 4);
    fc_psdu_encode(&ppdu, example, psdu);
    assert_memory_equal(psdu, example, sizeof psdu);

    float re[EXAMPLE_SAMPLES], im[EXAMPLE_SAMPLES];
    fc_signal samples = {re, im};
    fc_ofdm_modulator modulator;
    fc_ofdm_preamble(&modulator, space.kernels, samples);
    fc_signal_bits(&ppdu, EXAMPLE_MCS, bits);
    expect_bits("ieee80211a/signal_bits.txt", bits, 24);
    fc_field_encode(&ppdu.signal, &space, bits, coded);
    expect_bits("ieee80211a/signal_coded.txt", coded, 48);
    fc_signal next = modulate(&modulator, &ppdu.signal, fc_signal_at(samples, FC_PREAMBLE_SAMPLES));

    fc_data_bits(&ppdu, psdu, EXAMPLE_SEED, bits);
    expect_bits("ieee80211a/2016/data_scrambled.txt", bits, 864);
    fc_field_encode(&ppdu.data, &space, bits, coded);
    expect_bits("ieee80211a/2016/data_coded.txt", coded, 1152);
    next = modulate(&modulator, &ppdu.data, next);
    *next.re = crealf(modulator.overlap);
    *next.im = cimagf(modulator.overlap);

    g_autoptr(GPtrArray) rows = test_vector_rows("ieee80211a/2016/packet_time.txt", " ");
    assert_int_equal(rows->len, next.re + 1 - re);
    double worst = 0;
    for (size_t i = 0; i < rows->len; i++) {
        char **row = rows->pdata[i];
        worst = fmax(worst, fabs(re[i] - g_ascii_strtod(row[1], NULL)));
        worst = fmax(worst, fabs(im[i] - g_ascii_strtod(row[2], NULL)));
    }
    print_message("greatest error in %u samples: %.5f\n", rows->len, worst);
    assert_true(worst < 0.001);
}

/* The usual figures for 1500 bytes in a 1536-byte PSDU, and for a 14-byte acknowledgement. */
static void air_time_is_the_standards(G_GNUC_UNUSED void **state)
{
    static const int frame_us[] = {2072, 1388, 1048, 704, 536, 364, 280, 248};
    static const int ack_us[] = {44, 44, 32, 32, 28, 28, 28, 28};
    fc_config config = test_link("");
    fc_phy_spec spec = fc_phy_spec_of(&config);
    for (uint8_t mcs = 0; mcs < 8; mcs++) {
        double unanswered_us = 34 + 67.5 + frame_us[mcs];
        assert_float_equal(fc_phy_air_time_us(&spec, &(fc_tx){.mcs = mcs}, 1500), unanswered_us, 0);
        assert_float_equal(fc_phy_air_time_us(&spec, &(fc_tx){.mcs = mcs, .retries = 1}, 1500),
                           unanswered_us + 16 + ack_us[mcs], 0);
    }
}

/* A row is: family, memory, generators, rate, and each generator's pattern. */
static void expect_pattern(const fc_code *code, char **row)
{
    enum { STEPS = 64 };
    float ratios[4 * STEPS];
    int8_t mother[4 * STEPS];
    fc_random random = fc_random_stream(1, code->out);
    test_noisy_codeword(&random, 4, STEPS, 30, bits, ratios, mother);
    code->family->encode(code, &space, bits, STEPS, coded);
    size_t sent = 0;
    for (size_t at = 0; at < sizeof mother; at++) {
        if (row[4 + at % 4][at / 4 % 8] == '1')
            assert_int_equal(coded[sent++], mother[at] > 0);
    }
    assert_int_equal(sent, code->family->coded_bits(code, STEPS));
}

static void rcpc_codes_are_the_dab_family(G_GNUC_UNUSED void **state)
{
    g_autoptr(GPtrArray) rows = test_vector_rows("rcpc.txt", " ");
    const fc_mcs_set *set = fc_mcs_set_of(&(fc_phy_spec){.kind = FC_PHY_STBC});
    int checked = 0;
    for (size_t i = 0; i < rows->len * (size_t)set->count; i++) {
        char **row = rows->pdata[i % rows->len];
        const fc_mcs *mcs = &set->table[i / rows->len];
        if (g_str_equal(row[0], "dab") && g_str_has_suffix(mcs->name, row[3])) {
            expect_pattern(mcs->code, row);
            checked++;
        }
    }
    assert_int_equal(checked, 18);
}

static void etsi_a_has_the_published_taps(G_GNUC_UNUSED void **state)
{
    static fc_fading fading;
    g_autoptr(GPtrArray) rows = test_vector_rows("etsi_channel_a.csv", ",");
    fc_config config = test_link("channel=etsi-a");
    fc_fading_init(&fading, &config);
    assert_int_equal(fading.taps, rows->len - 1);
    for (int tap = 0; tap < fading.taps; tap++) {
        char **row = rows->pdata[tap + 1];
        assert_float_equal(fading.delay_ns[tap], g_ascii_strtod(row[1], NULL), 0);
        assert_float_equal(fading.power[tap], g_ascii_strtod(row[3], NULL), 1e-6);
    }
}

static void expect_checks_hold(const fc_ldpc_graph *graph)
{
    int edges = 0;
    for (int layer = 0; layer < graph->layers; layer++) {
        edges += graph->degree[layer];
        for (int check = 0; check < FC_LDPC_CIRCLE; check++) {
            int sum = 0;
            for (int e = 0; e < graph->degree[layer]; e++) {
                fc_ldpc_edge edge = graph->edges[layer][e];
                if (!edge.open || check > 0)
                    sum ^=
                        coded[edge.column * FC_LDPC_CIRCLE + (check + edge.shift) % FC_LDPC_CIRCLE];
            }
            assert_int_equal(sum, 0);
        }
    }
    assert_true(edges <= FC_LDPC_MAX_EDGES);
}

static void ldpc_words_have_4200_bits_and_meet_every_check(G_GNUC_UNUSED void **state)
{
    const fc_mcs_set *set = fc_mcs_set_of(&(fc_phy_spec){.coding = FC_CODING_LDPC});
    fc_random random = fc_random_stream(2, 0);
    for (const fc_mcs *mcs = set->table; mcs < set->table + set->count; mcs++) {
        size_t count = fc_ldpc_data_bits(mcs->code);
        for (size_t i = 0; i < count; i++)
            bits[i] = (uint8_t)fc_random_below(&random, 2);
        assert_int_equal(fc_ldpc.coded_bits(mcs->code, count), 4200);
        fc_ldpc.encode(mcs->code, &space, bits, count, coded);
        assert_memory_equal(coded, bits, count);
        expect_checks_hold(fc_ldpc_graph_of(mcs->code));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_worked_example_matches_in_bits_and_samples),
        cmocka_unit_test(air_time_is_the_standards),
        cmocka_unit_test(rcpc_codes_are_the_dab_family),
        cmocka_unit_test(etsi_a_has_the_published_taps),
        cmocka_unit_test(ldpc_words_have_4200_bits_and_meet_every_check),
    };
    space.kernels = fc_kernels_for(FC_CPU_AVX512);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
