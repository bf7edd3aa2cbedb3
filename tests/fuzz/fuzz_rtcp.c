/* RTCP, and what the sender makes of it after sending a few packets. */
#include "sender/control/allocator.h"
#include "sender/control/path_watch.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/support.h"

#define PACKETS 40

static void plan_on(const fc_rtcp *rtcp)
{
    static fc_config config;
    if (!config.playout.deadline_ms)
        config = test_config("");
    fc_situation situation = {.now_us = FC_SECOND,
                              .config = &config,
                              .format = {64, 48, 30, 1},
                              .frame_us = 33333,
                              .phy = fc_phy_spec_of(&config),
                              .air_share = 1,
                              .deadline_us = 200 * FC_MS,
                              .has_feedback = true,
                              .can_resend = true,
                              .max_kbps = 1000};
    fc_source_model_init(&situation.source, &situation.format);
    fc_path_watch watch;
    fc_path_watch_init(&watch, &situation, FC_MS);
    fc_flight_log *flights = fc_flight_log_new(0, 0);
    for (int i = 0; i < PACKETS; i++)
        fc_flight_add(flights, i % FC_STREAM_COUNT,
                      &(fc_flight){.sent_us = i * FC_MS, .bytes = 500, .in_train = true});
    fc_path_watch_on_feedback(&watch, &situation, flights, rtcp, 0);
    fc_path_watch_describe(&watch, flights, 0, &situation);
    fc_flight_log_free(flights);

    fc_plan plan = {0};
    fc_plan_from_config(&plan, &config);
    plan.rate_kbps = 100;
    fc_allocate_rate(&situation, &plan);
    g_assert(plan.rate_kbps > 0 && plan.rate_kbps < 1e6);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    fc_rtcp rtcp;
    if (!fc_rtcp_decode(&rtcp, data, size))
        return 0;
    uint8_t again[FC_MAX_DATAGRAM_BYTES];
    size_t again_size = fc_rtcp_encode(&rtcp, again);
    if (rtcp.has_arrivals || rtcp.has_report)
        plan_on(&rtcp);
    g_assert(again_size == 0 || fc_rtcp_decode(&rtcp, again, again_size));
    return 0;
}
