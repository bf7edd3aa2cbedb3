/* Our Viterbi decoder against VOLK's for speed, and against floating point for errors. */
#include <stdio.h>
#include <volk/volk.h>

#include "common/radio/dispatch.h"
#include "tests/bench/stopwatch.h"
#include "tests/unit/radio_rig.h"

#define STEPS (16 + 8 * 1500 + FC_TAIL_BITS)
#define FRAMES 16 /* so that no branch predictor learns them */
#define TIMING_SNR_DB 4
#define LOSS_FRAMES 1000

typedef struct {
    uint8_t sent[FRAMES][STEPS], bits[FRAMES][STEPS];
    int8_t llrs[FRAMES][2 * STEPS];
    uint8_t volk_llrs[FRAMES][2 * STEPS];
    float ratios[2 * STEPS];
    _Alignas(64) uint64_t decisions[STEPS];
    fc_ancestors ancestors[FC_VITERBI_HOPS(STEPS)];
    _Alignas(64) uint8_t volk_scores[2][FC_STATES], volk_branches[FC_STATES];
    const fc_kernels *kernels;
    const char *volk_kernel;
} job;

static void decode_ours(void *user)
{
    job *with = user;
    for (int frame = 0; frame < FRAMES; frame++)
        fc_viterbi_decode(with->kernels, with->llrs[frame], 2, STEPS, with->ancestors,
                          with->bits[frame]);
}

static void decode_volk(void *user)
{
    job *with = user;
    for (int frame = 0; frame < FRAMES; frame++) {
        memset(with->volk_scores[0], 63, FC_STATES);
        with->volk_scores[0][0] = 0;
        memset(with->decisions, 0, sizeof with->decisions);
        volk_8u_x4_conv_k7_r2_8u_manual(with->volk_scores[1], with->volk_scores[0],
                                        with->volk_llrs[frame], (uint8_t *)with->decisions,
                                        STEPS - FC_TAIL_BITS, FC_TAIL_BITS, with->volk_branches,
                                        with->volk_kernel);
        for (size_t step = STEPS, state = 0; step-- > 0;) {
            with->bits[frame][step] = state & 1;
            state = state >> 1 | (with->decisions[step] >> state & 1) << 5;
        }
    }
}

static void prepare(job *with)
{
    fc_random random = fc_random_stream(1, 0);
    for (int frame = 0; frame < FRAMES; frame++) {
        test_noisy_codeword(&random, 2, STEPS, TIMING_SNR_DB, with->sent[frame], with->ratios,
                            with->llrs[frame]);
        for (int i = 0; i < 2 * STEPS; i++)
            with->volk_llrs[frame][i] = (uint8_t)(with->llrs[frame][i] + 128);
    }
    for (unsigned j = 0; j < FC_STATES / 2; j++) {
        with->volk_branches[j] = __builtin_parity(2 * j & 0155) ? 255 : 0;
        with->volk_branches[FC_STATES / 2 + j] = __builtin_parity(2 * j & 0117) ? 255 : 0;
    }
}

static double time_decoder(const char *owner, const char *name, void (*decode)(void *), job *with)
{
    memset(with->bits, 2, sizeof with->bits);
    double rate_mbps = 1e3 * FRAMES * STEPS / bench_time_ns(decode, with);
    int wrong = 0;
    for (int frame = 0; frame < FRAMES; frame++)
        wrong += memcmp(with->bits[frame], with->sent[frame], STEPS) != 0;
    printf("%-9s %-8s %7.1f Mb/s, %d of %d frames wrong", owner, name, rate_mbps, wrong, FRAMES);
    return rate_mbps;
}

static void compare_speed(job *with)
{
    volk_func_desc_t volk = volk_8u_x4_conv_k7_r2_8u_get_func_desc();
    double best_volk_mbps = 0;
    for (size_t i = 0; i < volk.n_impls; i++) {
        with->volk_kernel = volk.impl_names[i];
        best_volk_mbps =
            fmax(best_volk_mbps, time_decoder("VOLK", with->volk_kernel, decode_volk, with));
        putchar('\n');
    }
    for (fc_cpu cpu = FC_CPU_C; cpu < FC_CPU_COUNT; cpu++) {
        with->kernels = fc_kernels_for(cpu);
        double rate_mbps = time_decoder("Fadecast", with->kernels->name, decode_ours, with);
        printf(", %.2f times VOLK's best\n", rate_mbps / best_volk_mbps);
    }
}

static int count_wrong(const uint8_t *sent, const uint8_t *bits)
{
    int wrong = 0;
    for (int i = 0; i < STEPS; i++)
        wrong += sent[i] != bits[i];
    return wrong;
}

/* Both decoders meet the same noise. The slope of the curve turns the ratio of errors into dB. */
static void compare_errors(job *with)
{
    static const double snrs_db[] = {-1, 0};
    double exact[2] = {0}, ours[2] = {0};
    fc_random random = fc_random_stream(2, 0);
    for (int at = 0; at < 2; at++) {
        for (int frame = 0; frame < LOSS_FRAMES; frame++) {
            test_noisy_codeword(&random, 2, STEPS, snrs_db[at], with->sent[0], with->ratios,
                                with->llrs[0]);
            test_float_viterbi(with->ratios, 2, STEPS, STEPS, with->bits[0]);
            fc_viterbi_decode(with->kernels, with->llrs[0], 2, STEPS, with->ancestors,
                              with->bits[1]);
            exact[at] += count_wrong(with->sent[0], with->bits[0]);
            ours[at] += count_wrong(with->sent[0], with->bits[1]);
        }
    }
    double nepers_per_db = log(exact[0] / exact[1]) / (snrs_db[1] - snrs_db[0]);
    for (int at = 0; at < 2; at++)
        printf("Es/N0 %4.1f dB: %.0f wrong bits in floating point, %.0f in ours: %.3f dB lost\n",
               snrs_db[at], exact[at], ours[at], log(ours[at] / exact[at]) / nepers_per_db);
}

int main(void)
{
    static job with;
    prepare(&with);
    compare_speed(&with);
    compare_errors(&with);
    return 0;
}
