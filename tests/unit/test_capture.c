/* Wireshark must make sense of a call's frames, whatever the radio and the header compression. */
#include "tests/unit/support.h"

#include <string.h>
#include <unistd.h>

#include "common/base/cursor.h"
#include "common/medium/medium.h"
#include "common/output/results.h"
#include "common/rohc/tunnel.h"

#define PACKETS 40

static void ignore(G_GNUC_UNUSED void *user, G_GNUC_UNUSED const fc_delivery *delivery)
{
}

static void capture(void *user, int64_t time_us, const uint8_t *record, size_t size)
{
    fc_results_write_capture(user, time_us, record, size);
}

static void capture_call(fc_results *pcap, const char *settings, fc_rohc_mode mode)
{
    fc_config config = test_config(settings);
    g_autoptr(fc_medium) medium =
        fc_medium_new(&config, &(fc_medium_hooks){ignore, capture, pcap}, NULL);
    fc_tunnel *tunnel = fc_tunnel_new(FC_FORWARD);
    fc_tunnel_set_mode(tunnel, mode);
    for (uint16_t i = 0; i < PACKETS; i++) {
        uint8_t rtp[100] = {0};
        fc_writer writer = {.data = rtp, .size = sizeof rtp};
        fc_write_u16(&writer, 0x8060);
        fc_write_u16(&writer, i);
        fc_write_u32(&writer, i * 3000U);
        fc_write_u32(&writer, 0x1234);
        fc_packet packet = {.tx.retries = 1};
        fc_tunnel_wrap(tunnel, i * 33 * FC_MS, rtp, sizeof rtp, 0, &packet);
        fc_medium_send(medium, i * 33 * FC_MS, &packet);
    }
    assert_true(fc_medium_advance(medium, 10 * FC_SECOND) == FC_NEVER);
    fc_tunnel_free(tunnel);
}

static int count_lines_with(char *const *lines, const char *text)
{
    int count = 0;
    for (; *lines; lines++)
        count += strstr(*lines, text) != NULL;
    return count;
}

static void tshark_finds_rohc_and_ipv6_and_nothing_malformed(G_GNUC_UNUSED void **state)
{
    g_autofree char *tshark = g_find_program_in_path("tshark");
    if (!tshark) {
        print_message("tshark is not installed\n");
        skip();
    }
    g_autofree char *path = test_temp_file("", 0);
    const fc_result_paths paths = {{[FC_RESULT_PCAP] = path}};
    fc_results *pcap = fc_results_open(&(fc_results_setup){.paths = &paths}, NULL);
    capture_call(pcap, "link.phy=80211a", FC_ROHC_U);
    capture_call(pcap, "link.phy=80211a", FC_ROHC_OFF);
    capture_call(pcap, "link.phy=stbc", FC_ROHC_U);
    assert_true(fc_results_close(pcap, NULL));

    char *argv[] = {
        tshark, "-r", path, "-Tfields", "-eframe.protocols", "-ellc.type", "-e_ws.malformed", NULL};
    g_autofree char *output = NULL;
    assert_true(g_spawn_sync(NULL, argv, NULL, G_SPAWN_STDERR_TO_DEV_NULL, NULL, NULL, &output,
                             NULL, NULL, NULL));
    unlink(path);
    g_auto(GStrv) lines = g_strsplit(output, "\n", -1);
    assert_int_equal(count_lines_with(lines, "radiotap"), 3 * 2 * PACKETS);
    assert_int_equal(count_lines_with(lines, "0x22f1"), 2 * PACKETS);
    assert_int_equal(count_lines_with(lines, "llc:rohc"), 2 * PACKETS);
    assert_int_equal(count_lines_with(lines, "llc:ipv6:udp"), PACKETS);
    assert_int_equal(count_lines_with(lines, "alformed"), 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(tshark_finds_rohc_and_ipv6_and_nothing_malformed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
