#include "common/radio/viterbi_hop.h"

#define BUTTERFLIES (FC_STATES / 2)

static void advance(const fc_trellis *trellis, int search, const int8_t *llrs, size_t width,
                    int16_t *scores)
{
    int16_t straight[BUTTERFLIES] = {0}, total = 0, next[FC_STATES];
    for (size_t pair = 0; pair < width / 2; pair++, llrs += 2) {
        int16_t a = (int16_t)(llrs[0] * (1 << FC_TAG_BITS));
        int16_t b = (int16_t)(llrs[1] * (1 << FC_TAG_BITS));
        total = (int16_t)(total + a + b);
        for (int j = 0; j < BUTTERFLIES; j++) {
            const uint8_t *ones = trellis->outputs[search][pair][j];
            straight[j] = (int16_t)(straight[j] + ones[0] * a + ones[1] * b);
        }
    }
    for (size_t j = 0; j < BUTTERFLIES; j++) {
        int16_t crossed = (int16_t)(total - straight[j]);
        int16_t low = scores[j], high = scores[j + BUTTERFLIES];
        next[2 * j] = MAX((int16_t)(low + straight[j]), (int16_t)(high + crossed));
        next[2 * j + 1] = MAX((int16_t)(low + crossed), (int16_t)(high + straight[j]));
    }
    memcpy(scores, next, sizeof next);
}

void fc_viterbi_hop(fc_trellis *trellis, const int8_t *first, const int8_t *end, size_t width,
                    size_t steps, fc_ancestors *ancestors)
{
    for (int search = 0; search < 2; search++) {
        int16_t *plain = trellis->scores[search], tagged[FC_STATES];
        for (unsigned state = 0; state < FC_STATES; state++)
            tagged[state] =
                (int16_t)((plain[state] - plain[0]) * (1 << FC_TAG_BITS) + fc_tag_of(state));
        for (size_t step = 0; step < steps; step++)
            advance(trellis, search, search ? end - (step + 1) * width : first + step * width,
                    width, tagged);
        for (unsigned state = 0; state < FC_STATES; state++) {
            uint8_t oldest = (uint8_t)~tagged[state];
            plain[state] = (int16_t)(tagged[state] >> FC_TAG_BITS);
            ancestors->of[search][state] =
                (uint8_t)((oldest & 1) << 5 | (oldest & 2) << 3 | (oldest & 4) << 1);
        }
    }
}
