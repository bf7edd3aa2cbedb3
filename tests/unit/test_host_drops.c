/* A socket's drops excuse no more loss than they can have caused. */
#include "tests/unit/call_rig.h"
#include "tests/unit/support.h"

typedef struct {
    double network, unrepaired, hosts;
} losses;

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
    return (losses){test_figure(pair, "packets.missing_before_repair"),
                    test_figure(pair, "packets.missing_after_repair"),
                    test_figure(pair, "packets.lost_in_hosts")};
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

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(drops_excuse_as_many_packets_and_only_for_a_while),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
