/* The portable kernels. */
#include "common/radio/viterbi_hop.h"

#define FC_KERNEL static
#define FC_VECTOR_BYTES 16

static void widen(const uint8_t *restrict bytes, int32_t *restrict words)
{
    for (int i = 0; i < FC_LANES; i++)
        words[i] = bytes[i];
}

static void narrow(const int32_t *restrict words, int8_t *restrict bytes)
{
    for (int i = 0; i < FC_LANES; i++)
        bytes[i] = (int8_t)words[i];
}

#include "common/radio/lanes.h"

static void shuffle_runs(const fc_run_pattern *pattern, const uint8_t *from, size_t runs,
                         uint8_t *to)
{
    size_t from_bytes = pattern->from_bytes, to_bytes = pattern->to_bytes;
    memset(to, 0, runs * to_bytes);
    for (size_t k = 0; k < to_bytes; k++) {
        if (pattern->picks[k] < 0)
            continue;
        const uint8_t *picked = from + pattern->picks[k];
        for (size_t run = 0; run < runs; run++)
            to[run * to_bytes + k] = picked[run * from_bytes];
    }
}

void fc_interleave_c(const fc_interleaver *order, const uint8_t *coded, uint8_t *planes)
{
    size_t count = order->count;
    memset(planes, 0, (size_t)FC_ROW_PLANE_BYTES);
#pragma GCC unroll 8
    for (size_t k = 0; k < count; k++)
        planes[order->place[k]] = coded[k];
}

void fc_deinterleave_c(const fc_interleaver *order, const int8_t *planes, int8_t *llrs)
{
    size_t count = order->count;
#pragma GCC unroll 8
    for (size_t k = 0; k < count; k++)
        llrs[k] = planes[order->place[k]];
}

static void viterbi(fc_trellis *trellis, const int8_t *first, const int8_t *end, size_t width,
                    size_t hops, fc_ancestors *ancestors)
{
    for (size_t at = 0; at < hops * FC_HOP_STEPS * width; at += FC_HOP_STEPS * width)
        fc_viterbi_hop(trellis, first + at, end - at, width, FC_HOP_STEPS, ancestors++);
}

/* What each check has heard: the two weakest inputs, and in the sign bits the parities. */
typedef struct {
    int16_t least[FC_LDPC_LANES], second[FC_LDPC_LANES];
    int16_t sign[FC_LDPC_LANES], parity[FC_LDPC_LANES], changed[FC_LDPC_LANES];
} ldpc_checks;

static int16_t magnitude(int16_t value)
{
    return (int16_t)(value < 0 ? -value : value);
}

static void ldpc_listen(ldpc_checks *restrict checks, const int16_t *restrict belief,
                        const int16_t *restrict message, int16_t *restrict input)
{
    for (int i = 0; i < FC_LDPC_LANES; i++) {
        input[i] = (int16_t)(belief[i] - message[i]);
        int16_t size = magnitude(input[i]), least = checks->least[i], second = checks->second[i];
        int16_t larger = MAX(size, least);
        checks->second[i] = MIN(second, larger);
        checks->least[i] = MIN(size, least);
        checks->sign[i] = (int16_t)(checks->sign[i] ^ input[i]);
        checks->parity[i] = (int16_t)(checks->parity[i] ^ belief[i]);
    }
}

/* Adds the change in the message, since a column may meet a layer more than once. */
static void ldpc_answer(ldpc_checks *restrict checks, const int16_t *restrict input,
                        const int16_t *restrict belief, int16_t *restrict message,
                        int16_t *restrict updated)
{
    for (int i = 0; i < FC_LDPC_LANES; i++) {
        int16_t least = checks->least[i], second = checks->second[i];
        int16_t others = magnitude(input[i]) == least ? second : least;
        int16_t size = (int16_t)(MAX(others, FC_LDPC_OFFSET) - FC_LDPC_OFFSET);
        int16_t answer = (int16_t)((int16_t)(checks->sign[i] ^ input[i]) < 0 ? -size : size);
        updated[i] = (int16_t)(belief[i] + answer - message[i]);
        message[i] = answer;
        checks->changed[i] = (int16_t)(checks->changed[i] | (updated[i] ^ belief[i]));
    }
}

/* The beliefs that an edge brings to the checks. Returns the true one of check 0's bit. */
static int16_t ldpc_bring(fc_ldpc_edge edge, const fc_ldpc_column *columns, int16_t *message,
                          int16_t *belief)
{
    fc_ldpc_read(&columns[edge.column], edge.shift, belief);
    int16_t first = belief[0];
    if (edge.open) {
        belief[0] = FC_LDPC_CERTAIN;
        message[0] = 0;
    }
    return first;
}

static int ldpc_layer(const fc_ldpc_edge *edges, int count, fc_ldpc_column *columns,
                      int16_t (*messages)[FC_LDPC_LANES])
{
    ldpc_checks checks;
    int16_t inputs[FC_LDPC_MAX_DEGREE][FC_LDPC_LANES], belief[FC_LDPC_LANES] = {0};
    for (int i = 0; i < FC_LDPC_LANES; i++) {
        checks.least[i] = checks.second[i] = FC_LDPC_MAX_MESSAGE;
        checks.sign[i] = checks.parity[i] = checks.changed[i] = 0;
    }
    for (int e = 0; e < count; e++) {
        ldpc_bring(edges[e], columns, messages[e], belief);
        ldpc_listen(&checks, belief, messages[e], inputs[e]);
    }
    for (int e = 0; e < count; e++) {
        fc_ldpc_column *column = &columns[edges[e].column];
        int16_t first = ldpc_bring(edges[e], columns, messages[e], belief);
        ldpc_answer(&checks, inputs[e], belief, messages[e], column->belief);
        if (edges[e].open)
            column->belief[0] = first;
        fc_ldpc_close(column, edges[e].shift);
    }
    int unsettled = 0;
    for (int i = 0; i < FC_LDPC_CIRCLE; i++)
        unsettled += (checks.parity[i] | checks.changed[i]) < 0;
    return unsettled;
}

const fc_kernels fc_kernels_c = {
    .name = "c",
    .shuffle_runs = shuffle_runs,
    .interleave = fc_interleave_c,
    .deinterleave = fc_deinterleave_c,
    .viterbi = viterbi,
    .ldpc_layer = ldpc_layer,
    FC_LANE_KERNELS,
};
