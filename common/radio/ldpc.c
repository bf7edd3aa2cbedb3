#include "common/radio/ldpc_graph.h"

#include <string.h>

#define MAX_ITERATIONS 40
#define PATIENCE 4      /* iterations */
#define KNOWN_ZERO 2000 /* the belief in a shortened bit */

static size_t parity_bits(const fc_code *code)
{
    return FC_LDPC_WORD_BITS - fc_ldpc_data_bits(code);
}

static size_t word_count(const fc_code *code, size_t count)
{
    return fc_divide_up(count, fc_ldpc_data_bits(code));
}

static size_t coded_bits(const fc_code *code, size_t count)
{
    return count + word_count(code, count) * parity_bits(code);
}

#define RUN_BITS 176 /* the circle in whole vectors */

static void add_run(uint8_t *sum, const uint8_t *bits)
{
    typedef uint8_t bytes __attribute__((vector_size(16), aligned(1), may_alias));
#pragma GCC unroll 11
    for (size_t i = 0; i < RUN_BITS / sizeof(bytes); i++)
        ((bytes *)sum)[i] ^= ((const bytes *)bits)[i];
}

/* A word is its data, then its parity layer by layer. */
static void encode_word(const fc_ldpc_graph *graph, const uint8_t *bits, size_t count,
                        uint8_t *coded)
{
    /* Each column twice, so that any rotation is one run. */
    uint8_t data[FC_LDPC_COLUMNS][FC_LDPC_CIRCLE + RUN_BITS];
    uint8_t sum[RUN_BITS] = {0}, sums[FC_LDPC_MAX_LAYERS][RUN_BITS], carried[RUN_BITS];
    memcpy(coded, bits, count);
    memset(coded + count, 0, (size_t)graph->layers * FC_LDPC_CIRCLE);
    for (size_t column = 0; column < (size_t)graph->data_columns; column++) {
        size_t at = MIN(column * FC_LDPC_CIRCLE, count);
        memcpy(data[column], coded + at, FC_LDPC_CIRCLE);
        memcpy(data[column] + FC_LDPC_CIRCLE, coded + at, RUN_BITS);
    }
    for (size_t layer = 0; layer < (size_t)graph->layers; layer++) {
        for (int e = 0; e < graph->degree[layer] - 2; e++)
            add_run(sum, data[graph->edges[layer][e].column] + graph->edges[layer][e].shift);
        memcpy(sums[layer], sum, sizeof sum);
    }
    /* The accumulator enters each lane with the sum of the lanes before it. */
    uint8_t before = 0;
    for (int lane = 0; lane < RUN_BITS; before ^= sum[lane++])
        carried[lane] = before;
    for (size_t layer = 0; layer < (size_t)graph->layers; layer++) {
        add_run(sums[layer], carried);
        memcpy(coded + count + layer * FC_LDPC_CIRCLE, sums[layer], FC_LDPC_CIRCLE);
    }
}

static void load_column(fc_ldpc_column *restrict column, const int8_t *restrict llrs, size_t count)
{
    for (size_t i = 0; i < count; i++)
        column->belief[i] = (int16_t)-llrs[i];
    for (size_t i = count; i < FC_LDPC_CIRCLE; i++)
        column->belief[i] = KNOWN_ZERO;
    fc_ldpc_close(column, 0);
}

/* Runs through the layers until a whole round of them finds nothing to change. It gives up early on
 * a word whose failing checks are many, and not getting fewer. */
static void iterate(const fc_ldpc_graph *graph, fc_coder_space *space)
{
    int settled = 0, fewest = INT_MAX, last_gain = 0;
    for (int round = 0; round < MAX_ITERATIONS; round++) {
        int16_t(*messages)[FC_LDPC_LANES] = space->messages;
        int total = 0;
        for (int layer = 0; layer < graph->layers; layer++) {
            int degree = graph->degree[layer];
            if (round == 0)
                memset(messages, 0, (size_t)degree * sizeof *messages);
            int unsettled =
                space->kernels->ldpc_layer(graph->edges[layer], degree, space->columns, messages);
            settled = unsettled ? 0 : settled + 1;
            if (settled == graph->layers)
                return;
            total += unsettled;
            messages += degree;
        }
        if (total < fewest) {
            fewest = total;
            last_gain = round;
        }
        if (round - last_gain >= PATIENCE && total > graph->layers * FC_LDPC_CIRCLE * 2 / 5)
            return;
    }
}

static void decode_word(const fc_ldpc_graph *graph, fc_coder_space *space, const int8_t *llrs,
                        size_t count, uint8_t *bits)
{
    size_t at = 0;
    for (int column = 0; column < FC_LDPC_COLUMNS; column++) {
        size_t sent =
            column < graph->data_columns ? MIN(count - at, FC_LDPC_CIRCLE) : FC_LDPC_CIRCLE;
        load_column(&space->columns[column], llrs + at, sent);
        at += sent;
    }
    iterate(graph, space);
    for (at = 0; at < count; at += FC_LDPC_CIRCLE) {
        int16_t belief[FC_LDPC_CIRCLE];
        fc_ldpc_read(&space->columns[at / FC_LDPC_CIRCLE], 0, belief);
        for (size_t i = 0; i < MIN(count - at, FC_LDPC_CIRCLE); i++)
            bits[at + i] = belief[i] < 0;
    }
}

static void encode(const fc_code *code, G_GNUC_UNUSED fc_coder_space *space, const uint8_t *bits,
                   size_t count, uint8_t *coded)
{
    for (size_t left = word_count(code, count), at = 0; left > 0; left--) {
        size_t share = (count - at) / left;
        encode_word(fc_ldpc_graph_of(code), bits + at, share, coded);
        at += share;
        coded += share + parity_bits(code);
    }
}

static void decode(const fc_code *code, fc_coder_space *space, const int8_t *llrs, size_t count,
                   uint8_t *bits)
{
    for (size_t left = word_count(code, count), at = 0; left > 0; left--) {
        size_t share = (count - at) / left;
        decode_word(fc_ldpc_graph_of(code), space, llrs, share, bits + at);
        at += share;
        llrs += share + parity_bits(code);
    }
}

const fc_code_family fc_ldpc = {0, coded_bits, encode, decode};
