/* The vector kernels' layer of LDPC checks. The including file gives the type `words`, a vector of
 * int16_t, and least_of, most_of, size_of, minus_to_zero and with_sign_of. */
#pragma once

#include "common/radio/kernels.h"

#define WORDS (sizeof(words) / sizeof(int16_t))
#define CIRCLE_VECTORS ((FC_LDPC_CIRCLE + WORDS - 1) / WORDS)

/* Of each check: its second weakest input; that plus the weakest, less the offset; and in the sign
 * bits, the parity of its inputs, and whether it failed or changed a bit. */
typedef struct {
    words second[CIRCLE_VECTORS], both[CIRCLE_VECTORS];
    words sign[CIRCLE_VECTORS], unsettled[CIRCLE_VECTORS];
    words inputs[FC_LDPC_MAX_DEGREE][CIRCLE_VECTORS];
} ldpc_checks;

FC_HELPER words load_words(const int16_t *from)
{
    words loaded;
    memcpy(&loaded, from, sizeof loaded);
    return loaded;
}

FC_HELPER words load_round(const fc_ldpc_column *column, size_t offset, size_t vector)
{
    size_t at = offset + vector * WORDS;
    return load_words(column->belief + MIN(at, at - FC_LDPC_CIRCLE));
}

FC_HELPER words with_first(words all, int16_t first)
{
    words mask = {-1};
    return (all & ~mask) | (mask & first);
}

/* So many vectors of checks at a time, so that what the checks have heard stays in registers. */
#define LISTENERS 3

FC_HELPER void ldpc_listen(ldpc_checks *checks, const fc_ldpc_edge *edges, int count,
                           const fc_ldpc_column *columns, int16_t (*messages)[FC_LDPC_LANES],
                           size_t first, size_t vectors)
{
    words least[LISTENERS], second[LISTENERS], sign[LISTENERS] = {0}, parity[LISTENERS] = {0};
    for (size_t v = 0; v < vectors; v++)
        least[v] = second[v] = (words){0} + FC_LDPC_MAX_MESSAGE;
    for (int e = 0; e < count; e++) {
        const fc_ldpc_column *column = &columns[edges[e].column];
        size_t offset = fc_ldpc_offset(column, edges[e].shift);
#pragma GCC unroll 3
        for (size_t v = 0; v < vectors; v++) {
            words belief = load_round(column, offset, first + v);
            if (first + v == 0 && G_UNLIKELY(edges[e].open)) {
                belief = with_first(belief, FC_LDPC_CERTAIN);
                messages[e][0] = 0;
            }
            words input = belief - load_words(messages[e] + (first + v) * WORDS);
            words size = size_of(input);
            second[v] = least_of(second[v], most_of(size, least[v]));
            least[v] = least_of(size, least[v]);
            sign[v] ^= input;
            parity[v] ^= belief;
            checks->inputs[e][first + v] = input;
        }
    }
    for (size_t v = 0; v < vectors; v++) {
        checks->second[first + v] = second[v];
        checks->both[first + v] = minus_to_zero(least[v] + second[v], (words){0} + FC_LDPC_OFFSET);
        checks->sign[first + v] = sign[v];
        checks->unsettled[first + v] = parity[v];
    }
}

/* Adds the change in the message, since a column may meet a layer more than once. */
FC_HELPER void ldpc_answer(ldpc_checks *restrict checks, fc_ldpc_edge edge, const words *inputs,
                           fc_ldpc_column *restrict column, int16_t *restrict message)
{
    size_t offset = fc_ldpc_offset(column, edge.shift);
    words updated[CIRCLE_VECTORS];
#pragma GCC unroll 11
    for (size_t v = 0; v < CIRCLE_VECTORS; v++) {
        /* Taking the weakest or the second weakest from both leaves the least of the others. */
        words size =
            minus_to_zero(checks->both[v], least_of(size_of(inputs[v]), checks->second[v]));
        words answer = with_sign_of(size, checks->sign[v] ^ inputs[v]);
        words change = answer - load_words(message + v * WORDS);
        if (v == 0 && G_UNLIKELY(edge.open))
            change = with_first(change, 0);
        words belief = load_round(column, offset, v);
        updated[v] = belief + change;
        checks->unsettled[v] |= updated[v] ^ belief;
        memcpy(message + v * WORDS, &answer, sizeof answer);
    }
#pragma GCC unroll 11
    for (size_t v = 0; v < CIRCLE_VECTORS; v++)
        memcpy(column->belief + v * WORDS, &updated[v], sizeof *updated);
    memcpy(column->belief + FC_LDPC_CIRCLE, &updated[0], sizeof *updated);
    column->rotation = edge.shift;
}

FC_KERNEL int ldpc_layer(const fc_ldpc_edge *edges, int count, fc_ldpc_column *columns,
                         int16_t (*messages)[FC_LDPC_LANES])
{
    ldpc_checks checks;
#pragma GCC unroll 4
    for (size_t first = 0; first < CIRCLE_VECTORS; first += LISTENERS)
        ldpc_listen(&checks, edges, count, columns, messages, first,
                    MIN(LISTENERS, CIRCLE_VECTORS - first));
    for (int e = 0; e < count; e++)
        ldpc_answer(&checks, edges[e], checks.inputs[e], &columns[edges[e].column], messages[e]);
    int16_t signs[CIRCLE_VECTORS * WORDS], unsettled = 0;
    memcpy(signs, checks.unsettled, sizeof signs);
    for (int16_t i = 0; i < (int16_t)G_N_ELEMENTS(signs); i++)
        unsettled += (int16_t)(signs[i] & (int16_t)(i - FC_LDPC_CIRCLE)) < 0;
    return unsettled;
}
