#include "sender/core/state.h"

#include <string.h>

#include "sender/allocate/candidates.h"
#include "sender/allocate/physical.h"
#include "sender/encode/b_coder.h"

#define AUTO_BITS_PER_PIXEL 3.0
#define AUTO_MAX_KBPS 10000.0
#define UNPACED_KBPS 100000.0
#define AUDIO_START_KBPS 400.0 /* a small picture's first guess would pass for a narrow path */

/* Lost feedback stalls the news as a dead link does, so a stall counts as a queue only in part. */
#define STALL_GRACE_US (60 * FC_MS)

/* Beyond the wait for its anchor: the least in which a group can be coded, sent and decoded. */
#define LEAST_GROUP_US (75 * FC_MS)

bool fc_sender_options_valid(const fc_sender_config *config, GError **error)
{
    if (strlen(config->control.remote) >= FC_MAX_SETTINGS_BYTES)
        return fc_fail(error, FC_ERROR_USAGE, "control.remote is longer than %d bytes",
                       FC_MAX_SETTINGS_BYTES - 1);
    if (config->video.payload_bytes && config->video.payload_bytes < FC_LEAST_PAYLOAD_BYTES)
        return fc_fail(error, FC_ERROR_USAGE, "video.payload-bytes must be 0, or at least %d",
                       FC_LEAST_PAYLOAD_BYTES);
    if (!fc_codec_check(&config->video, error))
        return false;
    g_auto(GStrv) keys = g_strsplit_set(config->control.remote, " ,", -1);
    for (char **key = keys; *key; key++) {
        const fc_option *option = **key ? fc_option_find(*key, error) : NULL;
        if (**key && !option) {
            g_prefix_error(error, "control.remote: ");
            return false;
        }
        if (option && (~option->flags & (FC_SENDER | FC_LIVE)))
            return fc_fail(error, FC_ERROR_USAGE,
                           "control.remote: %s is not a live option of the sender", *key);
    }
    return fc_b_coder_check(&config->video, error) &&
           fc_coder_check_quality_layers(&config->video, error) && fc_driver_check(config, error);
}

void fc_sender_force_settings(const fc_sender *sender, fc_sender_config *config)
{
    for (const char *const *setting = sender->kind->forced_settings; *setting; setting++)
        fc_sender_config_assign(config, *setting, NULL);
    if (sender->kind->amend_config)
        sender->kind->amend_config(config);
    config->video.temporal_layers = fc_codec_temporal_layers(&config->video);
}

bool fc_sender_take_config(fc_sender *sender, const fc_sender_config *config, GError **error)
{
    fc_sender_config next = sender->config;
    fc_sender_config_take_live(&next, config);
    if (!fc_codec_check(&next.video, error))
        return false;
    if (next.video.spatial_layers > sender->config.video.spatial_layers &&
        next.video.encoder == FC_ENCODER_X264 && !sender->situation.source.recorded_layers)
        return fc_fail(error, FC_ERROR_USAGE,
                       "video.spatial-layers=%d needs video.encoder=openh264",
                       (int)next.video.spatial_layers);
    fc_sender_force_settings(sender, &next);
    bool connected = fc_sender_is_connected(sender);
    if (!fc_sender_options_valid(&next, error) ||
        !fc_physical_check(&next, connected ? &sender->answer.phy : NULL, error) ||
        !fc_driver_configure(&sender->driver, &sender->config, &next, error))
        return false;
    sender->config = next;
    if (connected)
        fc_stack_set_rohc(sender->pacer.transport.stack, next.rohc.mode);
    sender->kind->hurry(sender->session);
    return true;
}

void fc_sender_fail(fc_sender *sender, fc_error_code code, const char *message)
{
    if (!sender->failure)
        sender->failure = g_error_new_literal(FC_ERROR, code, message);
}

static uint16_t first_sequence(const fc_sender *sender)
{
    uint16_t drawn;
    fc_derive(&sender->seed, "first sequence number", sender->connections, &drawn, sizeof drawn);
    int32_t wanted = sender->config.rtp.first_sequence;
    return wanted < 0 ? drawn >> 1 : (uint16_t)wanted;
}

static bool check_b_pictures(const fc_sender *sender, GError **error)
{
    const fc_answer *answer = &sender->answer;
    int64_t least_ms = (sender->situation.reorder_us + LEAST_GROUP_US) / FC_MS;
    if (!sender->params.b_pictures || !sender->kind->hears_back)
        return true;
    if (!answer->plays_b_pictures)
        return fc_fail(error, FC_ERROR_USAGE,
                       "the receiver is of an older version, which cannot play B pictures");
    if (!answer->deadline_adapts && answer->deadline_ms < least_ms)
        return fc_fail(error, FC_ERROR_USAGE,
                       "B pictures at %.4g fps need a deadline of at least %d ms, but the receiver "
                       "has playout.deadline-ms=%d",
                       fc_format_fps(&sender->params.format), (int)least_ms, answer->deadline_ms);
    return true;
}

bool fc_sender_accept_link(fc_sender *sender)
{
    GError *error = NULL;
    if (sender->config.rtp.udp_lite && sender->answer.phy.kind == FC_PHY_NONE)
        fc_sender_fail(
            sender, FC_ERROR_USAGE,
            "rtp.udp-lite needs air frames to authenticate the video, but the receiver has "
            "link.phy=none");
    else if (sender->answer.codec != sender->params.codec)
        fc_sender_fail(sender, FC_ERROR_USAGE,
                       "the receiver is of an older version that decodes only H.264; update it, or "
                       "leave out video.encoder=mpeg4");
    else if (!check_b_pictures(sender, &error) ||
             !fc_physical_check(&sender->config, &sender->answer.phy, &error) ||
             !fc_driver_start(&sender->driver, &sender->config, &error))
        fc_sender_fail(sender, FC_ERROR_USAGE, error->message);
    g_clear_error(&error);
    if (sender->failure)
        fc_transport_close(&sender->pacer.transport);
    return !sender->failure;
}

static void connect_audio(fc_sender *sender)
{
    const fc_answer *answer = &sender->answer;
    sender->sends_audio = sender->audio && (answer->plays_audio || !sender->kind->asks_receiver);
    sender->audio_budget = (fc_audio_budget){0};
    if (sender->sends_audio)
        fc_audio_stream_restart(
            sender->audio, fc_frame_position(&sender->params.format, sender->params.first_frame));
    else if (sender->audio)
        fc_log_warning(&sender->hooks.log, "the call has no sound: the receiver %s",
                       answer->knows_audio ? "has audio.enabled=off" : "is of an older version");
}

void fc_sender_connect(fc_sender *sender, int64_t now_us, const fc_call_keys *keys)
{
    sender->connections++;
    sender->reported_deadline_us = 0;
    if (sender->connections == 1 || sender->start.probing) {
        bool probes =
            sender->answer.feedback && (sender->driver.controller->paces ||
                                        fc_driver_heeds_path(&sender->driver, &sender->config));
        sender->start = (fc_start_probe){.probing = probes, .due_us = now_us + FC_START_LEAD_US};
        sender->start.end_us = now_us + (probes ? FC_FIRST_ANSWER_US : 0);
        if (!sender->is_leg)
            sender->driver.origin_us = sender->origin_us =
                sender->start.due_us + (probes ? FC_FIRST_ANSWER_US : 0);
    }
    sender->params.first_frame = sender->next_frame;
    sender->params.first_sequence = first_sequence(sender);
    connect_audio(sender);
    sender->needs_key = true;
    sender->driver.strategy = (fc_strategy){0};
    sender->quality.has_report = false;
    sender->kind->revise(sender->session, now_us);

    fc_pacer_clear(&sender->pacer);
    fc_transport_open(&sender->pacer.transport, keys, &sender->params);
    sender->driver.host.history = sender->pacer.transport.history;
    fc_stack_set_rohc(sender->pacer.transport.stack, sender->config.rohc.mode);
    sender->situation.now_us = now_us;
    sender->driver.host.first_train_packets = 0;
    sender->situation.phy = sender->answer.phy;
    fc_path_estimator_init(&sender->path, &sender->situation);
    fc_congestion *congestion = &sender->path.congestion;
    if (sender->sends_audio && fc_capacity_filter_kbps(&congestion->capacity) < AUDIO_START_KBPS)
        fc_congestion_init(congestion, AUDIO_START_KBPS, sender->answer.phy.kind != FC_PHY_NONE);
    /* Too high a guess would cost a leg its references, and the others a key picture. */
    if (sender->is_leg && sender->situation.measured)
        fc_capacity_filter_limit(&congestion->capacity, 0, sender->situation.path_kbps);
    sender->path.counted_bytes = sender->totals.sent.wire_bytes;
}

static int64_t deadline_us(const fc_sender *sender)
{
    int64_t reorder_us = sender->situation.reorder_us;
    int64_t reported_us = sender->reported_deadline_us - reorder_us;
    /* The first answer comes before the receiver has made room for B pictures. */
    if (reported_us <= 0)
        return MAX(sender->answer.deadline_ms * FC_MS - reorder_us,
                   sender->answer.deadline_adapts ? FC_USUAL_BUFFER_US : 0);
    if (sender->pacer.tracker.held >= 0)
        return reported_us;
    /* A receiver that adapts will add the path's delay once it has seen video. */
    return MAX(reported_us, sender->situation.transit_us + MIN(reported_us, FC_USUAL_BUFFER_US));
}

/* In a fade that it rides out, the strategy's own rate is the better guess of what will cross. */
static double radio_kbps(const fc_situation *situation, const fc_strategy *strategy)
{
    if (situation->phy.kind == FC_PHY_NONE || !strategy->elastic)
        return INFINITY;
    const fc_protection *protection = &strategy->layer[FC_LAYER_T0];
    double bytes = strategy->payload_bytes + situation->overhead_bytes;
    double cost_s =
        fc_packet_cost_s(situation, &protection->tx, bytes, fmax(protection->attempts, 1),
                         fc_phy_stream_count(&situation->phy));
    return fmax(bytes * 8 / 1000 / cost_s, fc_strategy_source_kbps(strategy, situation));
}

/* A group is sent at once, and holds up nothing until the next is coded. */
static int64_t until_next_group_us(const fc_sender *sender, int64_t now_us)
{
    if (!sender->params.b_pictures || sender->origin_us == FC_NEVER)
        return 0;
    int64_t next_us =
        fc_format_time_us(&sender->params.format, sender->last_anchor + FC_B_GROUP_FRAMES);
    return MAX(sender->origin_us + next_us - now_us, 0);
}

void fc_sender_observe(fc_sender *sender, int64_t now_us)
{
    const fc_sender_config *config = &sender->config;
    fc_situation *situation = &sender->situation;
    fc_pacer *pacer = &sender->pacer;
    const fc_format *format = &situation->format;
    situation->now_us = now_us;
    situation->phy = sender->answer.phy;
    situation->air_share = fc_transport_air_share(&pacer->transport);
    situation->has_feedback = sender->answer.feedback;
    situation->can_retransmit = sender->answer.feedback && config->repair.retransmit;
    situation->can_refresh = sender->answer.feedback && config->repair.refresh != FC_REFRESH_OFF &&
                             !situation->source.recorded_layers;
    situation->overhead_bytes = pacer->transport.overhead_bytes;
    situation->max_payload_bytes =
        fc_packet_size_payload_bytes(&pacer->transport, config->video.payload_bytes);
    situation->max_kbps = config->control.max_kbps
                              ? config->control.max_kbps
                              : fmin(AUTO_BITS_PER_PIXEL * format->width * format->height *
                                         fc_format_fps(format) / 1000,
                                     AUTO_MAX_KBPS);
    situation->max_kbps = fmax(situation->max_kbps, config->control.max_kbps ? 0 : 500);
    fc_path_estimator_describe(&sender->path, pacer->transport.history,
                               sender->totals.sent.wire_bytes, situation);

    sender->driver.host.estimate_kbps = situation->has_feedback ? situation->path_kbps : NAN;

    /* A report that the radio has lost is no stall. */
    situation->stall_us = MAX(situation->stall_us - (int64_t)situation->report_gap_us, 0);
    fc_strategy *strategy = &sender->driver.strategy;
    strategy->pace_kbps = fc_congestion_pace_kbps(&sender->path.congestion, pacer->train_packets);
    situation->deadline_us = deadline_us(sender);
    int64_t path_us = MAX(situation->queue_us, (situation->stall_us - STALL_GRACE_US) / 2);
    if (!fc_driver_heeds_path(&sender->driver, config) || !sender->answer.feedback) {
        situation->path_kbps = strategy->pace_kbps = UNPACED_KBPS;
        path_us = 0;
    }
    if (!sender->answer.feedback) {
        situation->loss = config->control.assume_loss_percent / 100;
        situation->burst = config->control.assume_burst_packets;
        if (config->control.assume_kbps && sender->driver.controller->adapts)
            situation->path_kbps = strategy->pace_kbps = config->control.assume_kbps;
    }
    if (sender->driver.host.pace_kbps > 0)
        situation->path_kbps = strategy->pace_kbps = sender->driver.host.pace_kbps;
    if (sender->sends_audio) {
        sender->audio_budget = *fc_audio_stream_plan(sender->audio, situation, strategy);
        fc_audio_budget_deduct(&sender->audio_budget, situation);
    }
    sender->driver.host.audio_kbps = sender->audio_budget.wire_kbps;
    situation->link_kbps = fmin(situation->path_kbps, radio_kbps(situation, strategy));
    situation->backlog_us =
        path_us + fc_pacer_backlog_us(pacer, now_us, strategy, situation->path_kbps);
    situation->backlog_us = MAX(situation->backlog_us - until_next_group_us(sender, now_us), 0);
}

static uint16_t whole_ms(int64_t time_us)
{
    return (uint16_t)MIN(time_us / FC_MS, UINT16_MAX);
}

static bool protects_alike(const fc_sender *sender)
{
    const fc_strategy *strategy = &sender->driver.strategy;
    const fc_codec_kind *codec = fc_codec_kind_of(sender->situation.codec);
    bool alike = true;
    for (fc_layer layer = 0; layer < FC_LAYER_COUNT; layer++) {
        if (fc_strategy_has_layer(strategy, codec, layer))
            alike &= fc_protection_equal(&strategy->layer[layer], &strategy->layer[FC_LAYER_T0]);
    }
    return alike;
}

void fc_sender_describe(fc_sender *sender, int64_t now_us, fc_offer *offer)
{
    const fc_strategy *strategy = &sender->driver.strategy;
    fc_sender_view *view = &offer->view;
    fc_sender_observe(sender, now_us);
    offer->origin_us = sender->origin_us;
    offer->captured_frames = (uint32_t)sender->next_frame;
    for (int i = 0; i < FC_RTP_STREAM_COUNT; i++)
        offer->next_sequence[i] =
            (uint64_t)fc_sent_history_next_sequence(sender->pacer.transport.history, i);
    *view = (fc_sender_view){.mcs = strategy->layer[FC_LAYER_T0].tx.mcs,
                             .qp = (uint8_t)sender->last_qp,
                             .unequal = sender->config.protect.unequal,
                             .protects_alike = protects_alike(sender),
                             .feedback_age_ms = whole_ms(sender->situation.silence_us),
                             .rtt_ms = whole_ms(sender->situation.rtt_us)};
    g_strlcpy(view->controller, sender->driver.controller->name, sizeof view->controller);
    g_strlcpy(view->state, strategy->state, sizeof view->state);
    g_strlcpy(view->reason, strategy->reason, sizeof view->reason);
}
