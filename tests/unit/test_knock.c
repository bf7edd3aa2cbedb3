/* A receiver that dials, against an adversary who records, replays, reflects and forges sources. */
#include "common/session/knock.h"

#include "common/session/callee.h"
#include "common/session/caller.h"
#include "tests/unit/support.h"

#define HOME "192.0.2.1:4000"
#define MOVED "192.0.2.1:4001"
#define VICTIM "192.0.2.66:53"

static const fc_key key = {{1}};

typedef struct {
    size_t size;
    uint8_t data[FC_MAX_DATAGRAM_BYTES];
} datagram;

typedef struct {
    int64_t now_us;
    fc_knocker *knocker;
    fc_listener *listener;
    datagram reply;
} ends;

static int set_up(void **state)
{
    ends *both = *state = g_new0(ends, 1);
    both->now_us = 1000 * FC_SECOND;
    both->knocker = fc_knocker_new(&key, &(fc_key){{2}});
    both->listener = fc_listener_new(&key, &(fc_key){{3}});
    return 0;
}

static int tear_down(void **state)
{
    ends *both = *state;
    fc_knocker_free(both->knocker);
    fc_listener_free(both->listener);
    g_free(both);
    return 0;
}

static datagram knock(const ends *both, fc_knocker *knocker)
{
    datagram made;
    made.size = fc_knocker_knock(knocker, both->now_us, made.data);
    return made;
}

/* Whether the sender follows it. */
static bool deliver(ends *both, const datagram *sent, const char *source)
{
    fc_admission result = {0};
    fc_listener_on_datagram(both->listener, both->now_us, source, sent->data, sent->size, &result);
    assert_true(result.reply_size <= sent->size);
    both->reply.size = result.reply_size;
    memcpy(both->reply.data, result.reply, result.reply_size);
    return result.admitted;
}

static fc_knocker_event hear(fc_knocker *knocker, const datagram *reply)
{
    fc_knocker_event event;
    fc_knocker_on_datagram(knocker, reply->data, reply->size, &event);
    return event;
}

static datagram knock_with_cookie(ends *both, fc_knocker *knocker, const char *source)
{
    const datagram first = knock(both, knocker);
    assert_false(deliver(both, &first, source));
    assert_int_equal(hear(knocker, &both->reply), FC_KNOCKER_ANSWERED);
    assert_true(fc_knocker_due_us(knocker) <= both->now_us + 10 * FC_MS);
    return knock(both, knocker);
}

static datagram dial(ends *both, fc_knocker *knocker, const char *source)
{
    const datagram second = knock_with_cookie(both, knocker, source);
    assert_true(deliver(both, &second, source));
    return second;
}

static void a_recording_moves_nothing(void **state)
{
    ends *both = *state;
    const datagram at_home = dial(both, both->knocker, HOME);
    assert_false(deliver(both, &at_home, HOME));
    assert_false(deliver(both, &at_home, VICTIM));
    const datagram moved = dial(both, both->knocker, MOVED);
    assert_false(deliver(both, &at_home, HOME));

    fc_listener_free(both->listener);
    both->listener = fc_listener_new(&key, &(fc_key){{4}});
    assert_false(deliver(both, &moved, MOVED));
    assert_int_equal(hear(both->knocker, &both->reply), FC_KNOCKER_ANSWERED);
    assert_int_equal(hear(both->knocker, &both->reply), FC_KNOCKER_NOTHING);
    assert_false(fc_listener_has_consent(both->listener, both->now_us));
}

static void a_fresh_knock_with_a_forged_source_moves_nothing(void **state)
{
    ends *both = *state;
    datagram fresh = knock_with_cookie(both, both->knocker, HOME);
    assert_false(deliver(both, &fresh, VICTIM));
    assert_true(deliver(both, &fresh, HOME));
    fresh = knock(both, both->knocker);
    assert_false(deliver(both, &fresh, VICTIM));
    assert_true(deliver(both, &fresh, HOME));
    assert_int_equal(both->reply.size, 0);
}

static void a_knock_that_was_held_back_goes_stale(void **state)
{
    ends *both = *state;
    datagram held = knock_with_cookie(both, both->knocker, HOME);
    both->now_us += 10 * FC_SECOND;
    assert_false(deliver(both, &held, HOME));
    held = knock_with_cookie(both, both->knocker, HOME);
    both->now_us += 5 * FC_SECOND;
    assert_true(deliver(both, &held, HOME));
    assert_true(fc_listener_has_consent(both->listener, both->now_us + 29 * FC_SECOND));
    assert_false(fc_listener_has_consent(both->listener, both->now_us + 30 * FC_SECOND));
}

static void a_reflected_message_draws_nothing(void **state)
{
    ends *both = *state;
    const datagram sent = knock(both, both->knocker);
    assert_int_equal(hear(both->knocker, &sent), FC_KNOCKER_NOTHING);
    deliver(both, &sent, HOME);
    const datagram cookie = both->reply;
    assert_false(deliver(both, &cookie, HOME));
    assert_int_equal(both->reply.size, 0);

    fc_callee *callee = fc_callee_new(&(fc_handshake_setup){.key = &key, .seed = &key});
    fc_callee_result result;
    fc_callee_on_datagram(callee, 0, sent.data, sent.size, &(fc_answer){0}, &result);
    assert_int_equal(result.event, FC_CALLEE_NOTHING);
    assert_int_equal(result.reply_size, 0);
    fc_callee_free(callee);

    fc_caller *caller = fc_caller_new(&(fc_handshake_setup){.key = &key, .seed = &key});
    fc_caller_event event;
    assert_int_equal(fc_caller_on_datagram(caller, 0, cookie.data, cookie.size, &event),
                     FC_DROP_OLD_HANDSHAKE);
    fc_caller_free(caller);
}

static void no_altered_knock_is_followed(void **state)
{
    ends *both = *state;
    const datagram whole = knock_with_cookie(both, both->knocker, HOME);
    for (size_t bit = 0; bit < 8 * whole.size; bit++) {
        datagram altered = whole;
        altered.data[bit / 8] ^= 1 << bit % 8;
        assert_false(deliver(both, &altered, HOME));
        altered = whole;
        altered.size = bit / 8;
        assert_false(deliver(both, &altered, HOME));
    }
    assert_true(deliver(both, &whole, HOME));
}

static void the_newest_receiver_has_the_call(void **state)
{
    ends *both = *state;
    fc_knocker *other = fc_knocker_new(&key, &(fc_key){{5}});
    const datagram withheld = knock_with_cookie(both, other, MOVED);
    dial(both, both->knocker, HOME);
    assert_false(deliver(both, &withheld, MOVED));
    dial(both, other, MOVED);
    const datagram late = knock(both, both->knocker);
    assert_false(deliver(both, &late, HOME));
    assert_int_equal(hear(other, &both->reply), FC_KNOCKER_NOTHING);
    assert_int_equal(hear(both->knocker, &both->reply), FC_KNOCKER_REPLACED);
    fc_knocker_free(other);
}

static void another_key_is_refused_and_named(void **state)
{
    ends *both = *state;
    fc_knocker *stranger = fc_knocker_new(&(fc_key){{9}}, &(fc_key){{5}});
    for (int i = 1; i <= 5; i++) {
        both->now_us += 100 * FC_MS;
        const datagram sent = knock(both, stranger);
        assert_false(deliver(both, &sent, HOME));
        assert_int_equal(hear(both->knocker, &both->reply), FC_KNOCKER_NOTHING);
        assert_int_equal(hear(stranger, &both->reply),
                         i < 5 ? FC_KNOCKER_NOTHING : FC_KNOCKER_WRONG_KEY);
    }
    fc_knocker_free(stranger);
}

#define WITH_ENDS(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        WITH_ENDS(a_recording_moves_nothing),
        WITH_ENDS(a_fresh_knock_with_a_forged_source_moves_nothing),
        WITH_ENDS(a_knock_that_was_held_back_goes_stale),
        WITH_ENDS(a_reflected_message_draws_nothing),
        WITH_ENDS(no_altered_knock_is_followed),
        WITH_ENDS(the_newest_receiver_has_the_call),
        WITH_ENDS(another_key_is_refused_and_named),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
