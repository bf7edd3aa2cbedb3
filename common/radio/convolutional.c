#include "common/radio/code.h"

#include <string.h>

static size_t coded_bits(const fc_code *code, size_t count)
{
    return fc_divide_up(count * code->out, code->in);
}

/* As many periods of the puncturing as fit a run. */
static fc_run_pattern pattern_of(const fc_code *code, bool reverse)
{
    size_t period = (size_t)code->in * code->width, periods = FC_RUN_BYTES / period;
    size_t whole = periods * period, sent = periods * code->out;
    fc_run_pattern pattern = {reverse ? sent : whole, reverse ? whole : sent, {0}};
    memset(pattern.picks, -1, sizeof pattern.picks);
    for (size_t k = 0; k < sent; k++) {
        size_t kept = k / code->out * period + code->kept[k % code->out];
        pattern.picks[reverse ? kept : k] = (int8_t)(reverse ? k : kept);
    }
    return pattern;
}

static bool is_punctured(const fc_code *code)
{
    return code->out != code->in * code->width;
}

static void encode(const fc_code *code, fc_coder_space *space, const uint8_t *bits, size_t count,
                   uint8_t *coded)
{
    uint8_t *mother = is_punctured(code) ? (uint8_t *)space->mother : coded;
    memset(space->after_zeros, 0, FC_TAIL_BITS);
    memcpy(space->after_zeros + FC_TAIL_BITS, bits, count);
    space->kernels->convolve(space->after_zeros + FC_TAIL_BITS, count, code->width, mother);
    if (is_punctured(code)) {
        fc_run_pattern pattern = pattern_of(code, false);
        space->kernels->shuffle_runs(&pattern, mother,
                                     fc_divide_up(count * code->width, pattern.from_bytes), coded);
    }
}

static void decode(const fc_code *code, fc_coder_space *space, const int8_t *llrs, size_t count,
                   uint8_t *bits)
{
    if (is_punctured(code)) {
        fc_run_pattern pattern = pattern_of(code, true);
        space->kernels->shuffle_runs(&pattern, (const uint8_t *)llrs,
                                     fc_divide_up(count * code->width, pattern.to_bytes),
                                     (uint8_t *)space->mother);
        llrs = space->mother;
    }
    fc_viterbi_decode(space->kernels, llrs, code->width, count, space->ancestors, bits);
}

const fc_code_family fc_convolutional = {FC_TAIL_BITS, coded_bits, encode, decode};
