#include "tests/unit/medium_rig.h"

#include "common/base/random.h"
#include "lab/link/cpu_watch.h"
#include "lab/link/status.h"
#include "lab/link/subnet.h"

static void any_flipped_bit_or_cut_is_noticed(G_GNUC_UNUSED void **state)
{
    fc_random random = fc_random_stream(1, 0);
    for (int round = 0; round < 2000; round++) {
        bool v6 = round % 2;
        const fc_ip_address from = fc_ip_address_of(v6 ? "2001:db8::1" : "192.0.2.1");
        const fc_ip_address to = fc_subnet_gateway(&from);
        uint8_t message[100], data[FC_MAX_DATAGRAM_BYTES];
        for (size_t i = 0; i < sizeof message; i++)
            message[i] = (uint8_t)fc_random_next(&random);
        size_t size = fc_icmp_encode(&from, &to, message, 8 + fc_random_below(&random, 93), data);
        fc_ip_packet packet;
        assert_false(fc_ip_decode(&packet, data, fc_random_below(&random, (uint32_t)size)));
        assert_true(fc_ip_decode(&packet, data, size) && fc_ip_is_intact(&packet));
        assert_true(fc_ip_address_equal(&packet.destination, &to));
        uint32_t first = v6 ? 8 : 0; /* no checksum covers IPv6's flow label and hop limit */
        data[first + fc_random_below(&random, (uint32_t)size - first)] ^= 1 << round % 7;
        assert_false(fc_ip_decode(&packet, data, size) && fc_ip_is_intact(&packet));
    }
}

static void only_name_servers_out_of_reach_are_replaced(G_GNUC_UNUSED void **state)
{
    static const char *const cases[][2] = {
        {"nameserver 192.0.2.1\n#nameserver 127.0.0.1\n", NULL},
        {"nameserver\t127.0.0.53 # stub\nsearch lan\n", "nameserver 10.0.2.3\nsearch lan\n"},
        {"nameserver 192.0.2.1\nnameserver ::1", "nameserver 192.0.2.1\nnameserver fd00:fade::2"},
        {"nameserver 10.0.2.2", "nameserver 10.0.2.3"},
        {"search lan\n", "nameserver 10.0.2.2\nsearch lan\n"},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_autofree char *changed = fc_subnet_resolv_conf(cases[i][0]);
        assert_string_equal(changed ? changed : "same", cases[i][1] ? cases[i][1] : "same");
    }
}

/* A relay that wakes when the watch asks it to, or `late_us` after that, to a burst of packets. */
static void burst_after(medium_rig *rig, fc_cpu_watch *watch, int64_t *now_us, int64_t late_us)
{
    int64_t next_us = fc_medium_advance(rig->medium, *now_us);
    *now_us = MIN(fc_cpu_watch_plan(watch, *now_us, next_us), *now_us + FC_SECOND) + late_us;
    for (int i = 0; i < 30; i++) {
        fc_cpu_watch_on_packet(watch, *now_us, FC_FORWARD);
        rig_send(rig, *now_us - RIG_ZERO_US, FC_FORWARD, 100);
    }
    for (int64_t end_us = *now_us + 100 * FC_MS; *now_us < end_us;) {
        next_us = fc_medium_advance(rig->medium, *now_us);
        *now_us = fc_cpu_watch_plan(watch, *now_us, next_us);
        fc_cpu_watch_on_wake(watch, *now_us);
    }
}

static void only_a_stalls_burst_is_put_down_to_the_cpu(G_GNUC_UNUSED void **state)
{
    g_autoptr(medium_rig) rig = rig_new("mac.queue-packets=10", "");
    const fc_log silent = {0};
    fc_cpu_watch watch;
    fc_cpu_watch_init(&watch, rig->medium, &silent);
    int64_t now_us = RIG_ZERO_US;
    burst_after(rig, &watch, &now_us, 0);
    burst_after(rig, &watch, &now_us, 5 * FC_MS);
    burst_after(rig, &watch, &now_us, 300 * FC_MS);
    now_us += 2 * FC_SECOND;
    burst_after(rig, &watch, &now_us, 0);
    g_autoptr(json_t) summary = fc_medium_summary(rig->medium);
    fc_cpu_watch_summarize(&watch, summary);
    test_expect_near(fc_json_number(summary, "forward.drops.air_queue"), 60, 0);
    test_expect_near(fc_json_number(summary, "forward.drops.cpu"), 20, 0);
    test_expect_near(fc_json_number(summary, "relay.cpu.stalled_s"), 0.3, 1e-9);
}

/* 100 packets of 1000 bytes, in pairs, within the second that starts then. */
static json_t *summary_after(medium_rig *rig, int64_t start_us)
{
    for (int i = 0; i < 100; i++)
        rig_send(rig, start_us + (i - i % 2) * (9 * FC_MS), FC_FORWARD,
                 1000 + FC_UDP_IPV4_HEADER_BYTES);
    fc_medium_advance(rig->medium, RIG_ZERO_US + start_us + FC_SECOND);
    json_t *summary = fc_medium_summary(rig->medium);
    fc_json_set_int(summary, "forward.drops.cpu", 0);
    return summary;
}

static void the_status_tells_of_its_own_interval(G_GNUC_UNUSED void **state)
{
    g_autoptr(medium_rig) rig = rig_new("link.snr-db=30", "rate 10mbit");
    g_autoptr(json_t) earlier = summary_after(rig, 0);
    fc_config config = test_config("link.snr-db=20");
    assert_true(fc_config_set(&config, "path.netem", "rate 1028kbit", NULL));
    assert_true(fc_medium_configure(rig->medium, &config, NULL));
    rig->tx.mcs = 4;
    g_autoptr(json_t) later = summary_after(rig, FC_SECOND);
    g_autoptr(json_t) status = fc_link_status(earlier, later, FC_SECOND);
    test_expect_near(fc_json_number(status, "forward.snr_db"), 20, 0.01);
    test_expect_near(fc_json_number(status, "forward.mcs_rate_kbps"), 24000, 0.01);
    test_expect_near(fc_json_number(status, "forward.throughput_kbps"), 800, 0.01);
    test_expect_near(fc_json_number(status, "forward.queue_delay_ms"), 4, 0.01);
    test_expect_near(fc_json_number(status, "forward.loss"), 0, 0);
    assert_true(json_is_null(fc_json_get(status, "reverse.snr_db")));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(any_flipped_bit_or_cut_is_noticed),
        cmocka_unit_test(only_name_servers_out_of_reach_are_replaced),
        cmocka_unit_test(only_a_stalls_burst_is_put_down_to_the_cpu),
        cmocka_unit_test(the_status_tells_of_its_own_interval),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
