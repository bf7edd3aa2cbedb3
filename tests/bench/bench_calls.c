/* Calls on the virtual clock that are too long for the tests.
 *
 *   bench_calls share        how two calls divide one bottleneck
 *   bench_calls share-drawn  the same, with rates, delays and starts drawn at random
 *   bench_calls soak HOURS   memory and delay while the clocks drift by 200 ppm */
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>

#include "common/base/text.h"
#include "tests/unit/call_rig.h"

#define SETTLING_S 8.0
#define MEASURING_S 12.0
#define DRAWN_PATHS 30

static void share_bottleneck(int kbps, int delay_ms, double second_start_s)
{
    g_autofree char *path =
        g_strdup_printf("path.netem='delay %dms rate %dkbit limit 300ms'", delay_ms, kbps);
    g_autoptr(test_network) network = test_network_new(path);
    test_pair *pairs[2];
    for (int i = 0; i < 2; i++) {
        pairs[i] = test_add_call(network, "link.phy=none video.min-qp=1", 176, 144);
        test_run(network, i ? SETTLING_S : second_start_s);
    }
    for (int i = 0; i < 2; i++)
        pairs[i]->delivered_bytes = 0;
    test_run(network, MEASURING_S);
    double bytes = (double)(pairs[0]->delivered_bytes + pairs[1]->delivered_bytes);
    g_autoptr(json_t) summary = test_network_summary(network);
    printf("%5d kb/s %3d ms  second call after %.3f s: first has %2.0f%%, %2.0f%% used, queue p95 "
           "%3.0f ms\n",
           kbps, delay_ms, second_start_s, 100 * (double)pairs[0]->delivered_bytes / bytes,
           bytes * 8 / 10 / MEASURING_S / kbps,
           fc_json_number(summary, "forward.queue_delay_ms.p95"));
}

static void share(void)
{
    static const int paths[][2] = {{500, 25}, {1000, 25}, {1000, 60}, {2000, 10}};
    static const double starts_s[] = {0.003, 2.008, 3.016};
    for (size_t i = 0; i < G_N_ELEMENTS(paths); i++) {
        for (size_t j = 0; j < G_N_ELEMENTS(starts_s); j++)
            share_bottleneck(paths[i][0], paths[i][1], starts_s[j]);
    }
}

static void share_drawn(void)
{
    g_autoptr(GRand) random = g_rand_new_with_seed(2001);
    for (int i = 0; i < DRAWN_PATHS; i++) {
        int kbps = (int)(400 * pow(5, g_rand_double(random)));
        int delay_ms = (int)(8 * pow(12, g_rand_double(random)));
        share_bottleneck(kbps, delay_ms, 4 * g_rand_double(random));
    }
}

static void soak(double hours)
{
    g_autoptr(test_network) network = test_network_new("path.netem='delay 20ms 2ms loss 1%'");
    test_pair *pair = test_add_pair(network, "link.phy=none", 32, 32);
    pair->drift_ppm = 200;
    test_start_receiver(pair);
    test_start_sender(pair);
    for (int step = 1; step <= 10; step++) {
        pair->least_delay_us = INT64_MAX;
        pair->most_delay_us = 0;
        test_run(network, hours * 360);
        struct rusage usage;
        getrusage(RUSAGE_SELF, &usage);
        printf("%5.2f h: %" G_GINT64_FORMAT
               " frames, %.3f%% clean, delay %.1f to %.1f ms, peak memory %.1f MB\n",
               hours * step / 10, pair->shown, 100.0 * (double)pair->clean / (double)pair->shown,
               (double)pair->least_delay_us / FC_MS, (double)pair->most_delay_us / FC_MS,
               (double)usage.ru_maxrss / 1024);
        fflush(stdout);
    }
}

int main(int argc, char **argv)
{
    double hours;
    if (argc == 2 && !strcmp(argv[1], "share")) {
        share();
    } else if (argc == 2 && !strcmp(argv[1], "share-drawn")) {
        share_drawn();
    } else if (argc == 3 && !strcmp(argv[1], "soak") && fc_parse_real(argv[2], &hours, NULL)) {
        soak(hours);
    } else {
        fputs("usage: bench_calls share | share-drawn | soak HOURS\n", stderr);
        return 2;
    }
    return 0;
}
