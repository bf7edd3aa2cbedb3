#include "common/radio/viterbi.h"

#include "common/radio/viterbi_hop.h"

#define MEMORY FC_TAIL_BITS
#define PREFETCH_HOPS 16

static unsigned reverse(unsigned value, int bits)
{
    unsigned reversed = 0;
    for (int bit = 0; bit < bits; bit++)
        reversed = reversed << 1 | (value >> bit & 1);
    return reversed;
}

typedef struct {
    fc_trellis start;
    uint8_t mirror[FC_STATES]; /* a state as the other search names it */
    /* A state's bits as they lie in the frame, for each search. */
    uint8_t bits[2][FC_STATES][8];
} tables;

static gpointer make_tables(gpointer memory)
{
    tables *made = memory;
    for (unsigned output = 0; output < 4; output++) {
        unsigned taps[] = {reverse(fc_generators[output], MEMORY + 1), fc_generators[output]};
        for (unsigned j = 0; j < FC_STATES / 2; j++) {
            for (int search = 0; search < 2; search++)
                made->start.outputs[search][output / 2][j][output % 2] =
                    (uint8_t)__builtin_parity(2 * j & taps[search]);
        }
    }
    for (unsigned state = 0; state < FC_STATES; state++) {
        made->mirror[state] = (uint8_t)reverse(state, MEMORY);
        for (int age = 0; age < MEMORY; age++)
            made->bits[0][state][MEMORY - 1 - age] = made->bits[1][state][age] = state >> age & 1;
    }
    return made;
}

static const tables *get_tables(void)
{
    static tables memory;
    static GOnce once = G_ONCE_INIT;
    return g_once(&once, make_tables, &memory);
}

/* The first MEMORY steps from state 0 reach each state by one path. */
static void fan_out(fc_trellis *trellis, int search, const int8_t *llrs, ptrdiff_t stride,
                    size_t width)
{
    int16_t *scores = trellis->scores[search];
    for (size_t reached = 1; reached < FC_STATES; reached *= 2, llrs += stride) {
        for (size_t j = reached; j-- > 0;) {
            int straight = scores[j], crossed = scores[j];
            for (size_t output = 0; output < width; output++) {
                int one = trellis->outputs[search][output / 2][j][output % 2];
                straight += one * llrs[output];
                crossed += !one * llrs[output];
            }
            scores[2 * j] = (int16_t)straight;
            scores[2 * j + 1] = (int16_t)crossed;
        }
    }
}

/* The backward search's state on the best path. */
static unsigned best_meeting(const fc_trellis *trellis, const uint8_t *mirror)
{
    unsigned best = 0;
    int best_score = INT_MIN;
    for (unsigned state = 0; state < FC_STATES; state++) {
        int score = trellis->scores[0][mirror[state]] + trellis->scores[1][state];
        if (score > best_score) {
            best_score = score;
            best = state;
        }
    }
    return best;
}

static size_t before_hop(const uint8_t *ancestors, size_t state, size_t steps)
{
    return ancestors[state] | state >> steps;
}

void fc_viterbi_decode(const fc_kernels *kernels, const int8_t *llrs, size_t width, size_t steps,
                       fc_ancestors *ancestors, uint8_t *bits)
{
    size_t half = steps / 2;
    g_assert(half >= MEMORY && steps % 2 == 0);
    size_t hops = (half - MEMORY) / FC_HOP_STEPS, rest = (half - MEMORY) % FC_HOP_STEPS;
    const int8_t *middle = llrs + half * width;
    const tables *known = get_tables();
    fc_trellis trellis = known->start;
    fan_out(&trellis, 0, llrs, (ptrdiff_t)width, width);
    fan_out(&trellis, 1, llrs + (steps - 1) * width, -(ptrdiff_t)width, width);
    kernels->viterbi(&trellis, llrs + MEMORY * width, llrs + (steps - MEMORY) * width, width, hops,
                     ancestors);
    fc_viterbi_hop(&trellis, middle - rest * width, middle + rest * width, width, rest,
                   &ancestors[hops]);

    /* Trace both ways from the middle. Each state gives six bits, of which three are new. */
    size_t ahead = best_meeting(&trellis, known->mirror), back = known->mirror[ahead];
    memcpy(bits + half - MEMORY, known->bits[0][back], MEMORY);
    back = before_hop(ancestors[hops].of[0], back, rest);
    ahead = before_hop(ancestors[hops].of[1], ahead, rest);
    uint8_t *early = bits + half - rest - MEMORY, *late = bits + half + rest - MEMORY;
    for (size_t hop = hops;; early -= FC_HOP_STEPS, late += FC_HOP_STEPS) {
        memcpy(early, known->bits[0][back], 4);
        memcpy(late + 2, known->bits[1][ahead] + 2, 4);
        if (!hop--)
            break;
        __builtin_prefetch(ancestors[hop - MIN(hop, PREFETCH_HOPS)].of[0]);
        __builtin_prefetch(ancestors[hop - MIN(hop, PREFETCH_HOPS)].of[1]);
        back = before_hop(ancestors[hop].of[0], back, FC_HOP_STEPS);
        ahead = before_hop(ancestors[hop].of[1], ahead, FC_HOP_STEPS);
    }
    memset(bits + steps - MEMORY, 0, MEMORY);
}
