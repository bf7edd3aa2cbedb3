/* Several receivers that dial one sender. */
#include "common/session/gate.h"

#include "common/base/units.h"
#include "tests/unit/support.h"

enum { SEATS = 2, KNOCKERS = 3, NO_SEAT = -1 };

static const fc_key key = {{1}};

typedef struct {
    int64_t now_us;
    fc_gate *gate;
    fc_knocker *knockers[KNOCKERS];
    size_t size; /* of the last knock */
    uint8_t knock[FC_MAX_DATAGRAM_BYTES];
    fc_knocker_event event;
} ends;

static int open_gate(void **state)
{
    ends *all = *state = g_new0(ends, 1);
    all->now_us = 1000 * FC_SECOND;
    all->gate = fc_gate_new(&key, &(fc_key){{2}}, SEATS);
    for (int i = 0; i < KNOCKERS; i++)
        all->knockers[i] = fc_knocker_new(&key, &(fc_key){{3, (uint8_t)i}});
    return 0;
}

static int close_gate(void **state)
{
    g_autofree ends *all = *state;
    fc_gate_free(all->gate);
    for (int i = 0; i < KNOCKERS; i++)
        fc_knocker_free(all->knockers[i]);
    return 0;
}

/* Delivers the last knock, and the reply to it. Gives the seat. */
static int repeat(ends *all, int who, const char *source)
{
    fc_seating result;
    fc_gate_on_datagram(all->gate, all->now_us, source, all->knock, all->size, &result);
    assert_true(result.admission.reply_size <= all->size);
    if (result.admission.reply_size)
        fc_knocker_on_datagram(all->knockers[who], result.admission.reply,
                               result.admission.reply_size, &all->event);
    return result.admission.admitted ? result.seat : NO_SEAT;
}

static int knock(ends *all, int who, const char *source)
{
    all->size = fc_knocker_knock(all->knockers[who], all->now_us, all->knock);
    return repeat(all, who, source);
}

static int dial(ends *all, int who, const char *source)
{
    assert_int_equal(knock(all, who, source), NO_SEAT);
    return knock(all, who, source);
}

static void two_may_dial_at_once_and_a_third_is_told_why_not(void **state)
{
    ends *all = *state;
    assert_int_equal(knock(all, 0, "a"), NO_SEAT);
    assert_int_equal(dial(all, 1, "b"), 0);
    assert_int_equal(knock(all, 0, "a"), 1);
    assert_int_equal(dial(all, 2, "c"), NO_SEAT);
    assert_int_equal(all->event, FC_KNOCKER_NO_SEAT);
    assert_int_equal(knock(all, 1, "b"), 0);
}

static void a_seat_follows_a_move_and_goes_to_a_successor(void **state)
{
    ends *all = *state;
    assert_int_equal(dial(all, 0, "a"), 0);
    assert_int_equal(dial(all, 0, "moved"), 0);
    assert_int_equal(dial(all, 1, "moved"), 0);
    assert_int_equal(dial(all, 2, "a"), 1);
}

static void a_silent_receiver_gives_up_its_seat(void **state)
{
    ends *all = *state;
    assert_int_equal(dial(all, 0, "a"), 0);
    assert_int_equal(dial(all, 1, "b"), 1);
    all->now_us += FC_SEAT_LAPSE_US - 1;
    assert_int_equal(knock(all, 0, "a"), 0);
    assert_int_equal(fc_gate_expire(all->gate, all->now_us++), NO_SEAT);
    assert_int_equal(fc_gate_expire(all->gate, all->now_us), 1);
    assert_int_equal(fc_gate_expire(all->gate, all->now_us), NO_SEAT);
    assert_int_equal(dial(all, 2, "c"), 1);
}

static void a_repeated_or_damaged_knock_takes_no_seat(void **state)
{
    ends *all = *state;
    assert_int_equal(dial(all, 0, "a"), 0);
    assert_int_equal(repeat(all, 0, "a"), NO_SEAT);
    assert_int_equal(repeat(all, 0, "b"), NO_SEAT);
    all->now_us += FC_SEAT_LAPSE_US;
    assert_int_equal(fc_gate_expire(all->gate, all->now_us), 0);
    assert_int_equal(repeat(all, 0, "a"), NO_SEAT);

    assert_int_equal(knock(all, 1, "b"), NO_SEAT);
    all->size = fc_knocker_knock(all->knockers[1], all->now_us, all->knock);
    for (size_t i = 0; i < all->size; i++) {
        all->knock[i] ^= 1;
        assert_int_equal(repeat(all, 2, "b"), NO_SEAT);
        all->knock[i] ^= 1;
    }
    assert_int_equal(repeat(all, 1, "b"), 0);
}

#define WITH_GATE(test) cmocka_unit_test_setup_teardown(test, open_gate, close_gate)

int main(void)
{
    const struct CMUnitTest tests[] = {
        WITH_GATE(two_may_dial_at_once_and_a_third_is_told_why_not),
        WITH_GATE(a_seat_follows_a_move_and_goes_to_a_successor),
        WITH_GATE(a_silent_receiver_gives_up_its_seat),
        WITH_GATE(a_repeated_or_damaged_knock_takes_no_seat),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
