#include "tests/unit/support.h"

#include <string.h>

#include "common/base/random.h"
#include "sender/encode/marking.h"
#include "sender/encode/structure.h"

#define HISTORY 16
#define MAX_FRAME_NUM 32
#define NON_EXISTING (-1)

/* A decoder's reference pictures by H.264 section 8.2.5. */
typedef struct {
    int capacity, count;
    struct {
        int64_t ticket;
        unsigned frame_num;
    } frames[FC_MAX_KEPT_FRAMES];      /* short-term, oldest first */
    int64_t slots[FC_MAX_KEPT_FRAMES]; /* tickets, from slot 1 on */
    int slot_count, long_term_count;
    unsigned next_frame_num;
} decoder;

static int must_find(const decoder *dpb, unsigned frame_num)
{
    for (int at = 0; at < dpb->count; at++)
        if (dpb->frames[at].frame_num == frame_num)
            return at;
    fail_msg("frame_num %u is not among the reference pictures", frame_num);
    return 0;
}

static void unmark(decoder *dpb, int at)
{
    assert_true(at < dpb->count);
    dpb->count--;
    memmove(dpb->frames + at, dpb->frames + at + 1, (dpb->count - at) * sizeof *dpb->frames);
}

static void mark_short_term(decoder *dpb, int64_t ticket, bool sliding)
{
    if (sliding && dpb->count + dpb->long_term_count == dpb->capacity)
        unmark(dpb, 0);
    assert_true(dpb->count + dpb->long_term_count < dpb->capacity);
    dpb->frames[dpb->count].ticket = ticket;
    dpb->frames[dpb->count++].frame_num = dpb->next_frame_num++;
}

static void mark_long_term(decoder *dpb, int64_t ticket, int slot)
{
    assert_in_range(slot, 1, dpb->slot_count);
    dpb->long_term_count += !dpb->slots[slot];
    dpb->slots[slot] = ticket;
    dpb->next_frame_num++;
    assert_true(dpb->count + dpb->long_term_count <= dpb->capacity);
}

static void decode(decoder *dpb, const fc_marking_request *request, const fc_slice_place *place)
{
    while (dpb->next_frame_num < place->frame_num)
        mark_short_term(dpb, NON_EXISTING, true);
    assert_true(!dpb->count || place->frame_num - dpb->frames[0].frame_num < MAX_FRAME_NUM);
    if (place->ref_slot)
        assert_int_equal(dpb->slots[place->ref_slot], request->ref_ticket);
    else if (request->ref_ticket >= 0)
        assert_int_equal(dpb->frames[must_find(dpb, place->frame_num - place->ref_distance)].ticket,
                         request->ref_ticket);
    for (int i = 0; i < place->dropped_count; i++)
        unmark(dpb, must_find(dpb, place->frame_num - place->dropped[i]));
    if (place->slot_count)
        dpb->slot_count = place->slot_count;
    if (place->slot)
        mark_long_term(dpb, request->frame.ticket, place->slot);
    else if (place->reference)
        mark_short_term(dpb, request->frame.ticket, place->dropped_count == 0);
}

/* The newest kept picture under a level, of those up to a ticket. */
static int64_t newest_kept(const fc_marking *marking, int under_level, int64_t up_to)
{
    for (int at = marking->count - 1; at >= 0; at--)
        if (marking->kept[at].frame.level < under_level && marking->kept[at].frame.ticket <= up_to)
            return marking->kept[at].frame.ticket;
    return -1;
}

static void run_stream(int capacity, int layers, uint64_t seed)
{
    fc_random random = fc_random_stream(seed, 0);
    fc_marking marking = {.capacity = capacity};
    decoder decoders[FC_MAX_TEMPORAL_LAYERS];
    for (int top = 0; top < layers; top++)
        decoders[top] = (decoder){.capacity = capacity};
    int lag = 1 + (int)fc_random_below(&random, 12);
    bool has_reports = seed % 4 > 0;
    for (int64_t ticket = 0, position = 0; ticket < 300; ticket++, position++) {
        int level = fc_temporal_level(position, layers);
        int64_t ref = newest_kept(&marking, MAX(level, 1), ticket);
        int64_t held_ref = newest_kept(&marking, 1, ticket - lag);
        if (has_reports && held_ref >= 0 && fc_random_below(&random, 15) == 0) {
            ref = held_ref;
            position = level = 0;
        }
        assert_true(ref >= 0 || ticket == 0);
        const fc_marking_request request = {.frame = {ticket, ticket, level},
                                            .ref_ticket = ref,
                                            .is_leaf = level > 0 && level == layers - 1,
                                            .held = has_reports ? ticket - lag : -1,
                                            .oldest_ticket = ticket + 1 - HISTORY};
        fc_slice_place place = fc_marking_add(&marking, &request);
        assert_true(has_reports || !place.slot);
        for (int top = level; top < layers; top++)
            decode(&decoders[top], &request, &place);
    }
}

static void every_sub_bitstream_keeps_its_reference_frames(G_GNUC_UNUSED void **state)
{
    for (int capacity = 4; capacity <= FC_MAX_KEPT_FRAMES; capacity++)
        for (int layers = 1; layers <= FC_MAX_TEMPORAL_LAYERS; layers++)
            for (uint64_t seed = 0; seed < 50; seed++)
                run_stream(capacity, layers, seed);
}

static void the_level_is_the_lowest_that_holds_the_stream(G_GNUC_UNUSED void **state)
{
    static const struct {
        int width, height, fps, kbps;
        fc_level level;
    } cases[] = {
        {352, 288, 30, 0, {30, 5}},      {720, 576, 25, 0, {30, 5}},
        {720, 576, 50, 0, {31, 5}},      {1280, 720, 30, 0, {31, 5}},
        {720, 1280, 30, 0, {31, 5}},     {1280, 720, 60, 0, {32, 5}},
        {1280, 720, 30, 30000, {41, 5}}, {1920, 1080, 30, 0, {40, 4}},
        {1920, 1080, 60, 0, {42, 4}},    {4096, 16, 30, 0, {40, 5}},
        {3840, 2160, 30, 0, {51, 5}},    {2304, 4096, 120, 0, {61, 5}},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        const fc_format format = TEST_FORMAT(cases[i].width, cases[i].height, cases[i].fps, 1);
        fc_level level = fc_level_for(&format, cases[i].kbps);
        assert_int_equal(level.idc, cases[i].level.idc);
        assert_int_equal(level.references, cases[i].level.references);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_sub_bitstream_keeps_its_reference_frames),
        cmocka_unit_test(the_level_is_the_lowest_that_holds_the_stream),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
