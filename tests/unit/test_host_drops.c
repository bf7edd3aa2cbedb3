/* A socket's drops and a sender's stalls excuse no more loss than they can have caused. */
#include "tests/unit/call_rig.h"
#include "tests/unit/support.h"

typedef struct {
    double network, unrepaired, hosts;
} losses;

static losses losses_of(const test_pair *pair)
{
    return (losses){test_figure(pair, "packets.missing_before_repair"),
                    test_figure(pair, "packets.missing_after_repair"),
                    test_figure(pair, "packets.lost_in_hosts")};
}

/* The path loses a tenth throughout, and after 2 s the socket reports so many drops. */
static losses after_overflow(uint64_t count)
{
    g_autoptr(test_network) network = test_network_new("path.forward='delay 20ms loss 10%'");
    test_pair *pair = test_add_call(network,
                                    "link.phy=none control.mode=fixed video.payload-bytes=100 "
                                    "protect.parity-percent=0 repair.retransmit=off",
                                    96, 64);
    test_run(network, 2);
    test_overflow(pair, count);
    test_run(network, 5);
    return losses_of(pair);
}

static void drops_excuse_as_many_packets_and_only_for_a_while(G_GNUC_UNUSED void **state)
{
    const losses all = after_overflow(0);
    assert_int_equal(all.hosts, 0);
    assert_true(all.network > 50);

    const losses few = after_overflow(3);
    assert_int_equal(few.hosts, 3);
    assert_int_equal(few.network, all.network - 3);
    assert_int_equal(few.unrepaired, all.unrepaired - 3);

    /* A flood of junk hides 0.7 s of the 7. */
    const losses flood = after_overflow(1000000);
    assert_int_equal(flood.network + flood.hosts, all.network);
    test_expect_between(flood.hosts / all.network, 0.04, 0.2);
}

/* The sender gets no CPU for so long in each of six seconds. */
static losses after_stalls(const char *path, const char *settings, int stall_ms)
{
    g_autoptr(test_network) network = test_network_new(path);
    g_autofree char *all = g_strconcat(
        "playout.deadline-ms=200 control.max-kbps=300 video.payload-bytes=200 ", settings, NULL);
    test_pair *pair = test_add_call(network, all, 96, 64);
    test_run(network, 1);
    for (int i = 0; i < 6; i++) {
        pair->stalled_until_us = test_now_us(network) + stall_ms * FC_MS;
        test_run(network, 1.007);
    }
    test_run(network, 1);
    return losses_of(pair);
}

#define FIXED "link.phy=none control.mode=fixed"

static void what_a_starved_sender_sends_late_is_not_the_networks_loss(G_GNUC_UNUSED void **state)
{
    /* Without feedback the sender does not know the path's delay. */
    static const char *const cases[][2] = {{"path.netem='delay 20ms'", "link.phy=none"},
                                           {"path.netem='delay 20ms'", "link.phy=80211a"},
                                           {"path.netem='delay 20ms'", FIXED},
                                           {"", FIXED " call.feedback=off"}};
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        for (int stall_ms = 230; stall_ms < 800; stall_ms += 500) {
            losses found = after_stalls(cases[i][0], cases[i][1], stall_ms);
            assert_true(found.hosts > 0);
            test_expect_between(found.network, 0, 0);
        }
    }
}

static void a_stall_does_not_excuse_the_network(G_GNUC_UNUSED void **state)
{
    const char *lossy = "path.forward='delay 20ms loss 10%'";
    losses calm = after_stalls(lossy, FIXED, 0);
    assert_true(calm.network > 30 && calm.hosts == 0);
    assert_int_equal(after_stalls(lossy, FIXED, 120).hosts, 0);
    test_expect_between(after_stalls(lossy, FIXED, 300).network, 0.6 * calm.network,
                        1.3 * calm.network);
    assert_int_equal(
        after_stalls(lossy, FIXED " video.b-pictures=on playout.deadline-ms=300", 0).hosts, 0);
    /* These packets would be late whenever they left. */
    assert_int_equal(after_stalls("path.netem='delay 300ms'", FIXED, 120).hosts, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(drops_excuse_as_many_packets_and_only_for_a_while),
        cmocka_unit_test(what_a_starved_sender_sends_late_is_not_the_networks_loss),
        cmocka_unit_test(a_stall_does_not_excuse_the_network),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
