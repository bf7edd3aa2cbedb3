/* RTCP, and what the sender makes of it after sending a few packets. */
#include "sender/allocate/allocator.h"
#include "sender/estimate/path_estimator.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/support.h"

#define PACKETS 40

static void decide_on(const fc_rtcp *rtcp)
{
    static fc_config config;
    if (!config.call.timeout_s)
        config = test_config("");
    fc_sender_config own = fc_sender_config_of(&config);
    fc_situation situation = {.now_us = FC_SECOND,
                              .config = &own,
                              .format = {.width = 64, .height = 48, .fps_num = 30, .fps_den = 1},
                              .frame_us = 33333,
                              .phy = fc_phy_spec_of(&config),
                              .air_share = 1,
                              .max_payload_bytes = 1200,
                              .deadline_us = 200 * FC_MS,
                              .has_feedback = true,
                              .can_retransmit = true,
                              .max_kbps = 1000};
    fc_source_model_init(&situation.source, &situation.format);
    fc_path_estimator estimator;
    fc_path_estimator_init(&estimator, &situation);
    fc_sent_history *history = fc_sent_history_new(0, 0);
    for (int i = 0; i < PACKETS; i++)
        fc_sent_history_add(
            history, i % FC_RTP_STREAM_COUNT,
            &(fc_sent_packet){.sent_us = i * FC_MS, .bytes = 500, .in_train = true});
    fc_path_estimator_on_feedback(&estimator, &situation, history, rtcp, 0);
    fc_path_estimator_describe(&estimator, history, 0, &situation);
    fc_sent_history_free(history);

    fc_strategy strategy = {0};
    fc_strategy_from_config(&strategy, &situation);
    strategy.rate_kbps = 100;
    fc_allocate_rate(&situation, &strategy);
    g_assert(strategy.rate_kbps > 0 && strategy.rate_kbps < 1e6);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    fc_rtcp rtcp;
    if (!fc_rtcp_decode(&rtcp, data, size))
        return 0;
    uint8_t again[FC_MAX_DATAGRAM_BYTES];
    size_t again_size = fc_rtcp_encode(&rtcp, again);
    if (rtcp.has_arrivals || rtcp.has_report)
        decide_on(&rtcp);
    g_assert(again_size == 0 || fc_rtcp_decode(&rtcp, again, again_size));
    return 0;
}
