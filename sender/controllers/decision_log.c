#include "sender/controllers/decision_log.h"

static double in_ms(int64_t time_us)
{
    return (double)time_us / FC_MS;
}

static json_t *describe_inputs(const fc_situation *situation)
{
    const struct {
        const char *name;
        double value;
    } numbers[] = {
        {"feedback_age_ms", in_ms(situation->silence_us)},
        {"rtt_ms", in_ms(situation->rtt_us)},
        {"stall_ms", in_ms(situation->stall_us)},
        {"standing_queue_ms", in_ms(situation->standing_queue_us)},
        {"backlog_ms", in_ms(situation->backlog_us)},
        {"path_kbps", situation->path_kbps},
        {"capacity_kbps", situation->capacity_kbps},
        {"jitter_ms", in_ms(situation->jitter_us)},
        {"deadline_ms", in_ms(situation->deadline_us)},
        {"sent_kbps", situation->sent_kbps},
        {"loss", situation->loss},
        {"burst", situation->burst},
        {"recent_loss", situation->recent_loss},
        {"source.frame_bytes", situation->source.frame_bytes},
        {"source.psnr_db", fc_psnr_db(exp(situation->source.log_mse))},
        {"source.key_ratio", fc_source_key_ratio(&situation->source)},
        {"source.copy_mse", situation->source.copy_excess[0]},
    };
    json_t *inputs = json_object();
    for (size_t i = 0; i < G_N_ELEMENTS(numbers); i++)
        fc_json_set_real(inputs, numbers[i].name, numbers[i].value);
    if (situation->phy.kind != FC_PHY_NONE)
        fc_json_set_real(inputs, "air_share", situation->air_share);
    if (situation->has_channel) {
        fc_json_set_real(inputs, "channel.snr_db", situation->channel.latest.snr_db);
        fc_json_set_real(inputs, "channel.mean_snr_db", situation->channel.mean_snr_db);
        fc_json_set_real(inputs, "channel.trend_db", situation->channel.trend_db);
        fc_json_set_real(inputs, "channel.spread_db", situation->channel.spread_db);
        fc_json_set_real(inputs, "channel.coherence_ms", situation->channel.coherence_ms);
        fc_json_set_real(inputs, "channel.correction_db", situation->snr_correction_db);
    }
    return inputs;
}

static json_t *describe_protection(const fc_phy_spec *phy, const fc_protection *protection)
{
    json_t *object = json_object();
    fc_json_set_real(object, "parity", protection->fec);
    fc_json_set_real(object, "expected_loss", protection->loss);
    if (phy->kind != FC_PHY_NONE) {
        fc_json_set_text(object, "mode", fc_phy_mcs_info(phy, protection->tx.mcs).name);
        fc_json_set_int(object, "retries", protection->tx.retries);
    }
    if (protection->own_stream)
        fc_json_set_int(object, "stream", protection->tx.stream);
    return object;
}

static json_t *describe_strategy(const fc_situation *situation, const fc_strategy *strategy)
{
    static const char *const allocations[] = {FC_ALLOCATION_CHOICES(FC_CHOICE_NAME)};
    json_t *object = json_object();
    if (strategy->rate_kbps > 0)
        fc_json_set_real(object, "rate_kbps", strategy->rate_kbps);
    else
        fc_json_set_int(object, "qp", strategy->qp);
    fc_json_set_real(object, "fgs_kbps", strategy->fgs_layers ? strategy->fgs_kbps : 0);
    if (strategy->predicted)
        fc_json_set_int(object, "snr_layers", strategy->fgs_layers);
    if (situation->config->video.spatial_layers > 1) {
        fc_json_set_int(object, "skipped_sizes", strategy->skipped_sizes);
        fc_json_set_int(object, "spatial_layers", strategy->spatial_layers);
        fc_json_set_int(object, "size_qp_step", strategy->size_qp_step);
    }
    fc_json_set_real(object, "fps", strategy->paused ? 0 : fc_strategy_fps(strategy, situation));
    fc_json_set_int(object, "gop_frames", strategy->gop_frames);
    fc_json_set_int(object, "payload_bytes", strategy->payload_bytes);
    fc_json_set_real(object, "code_rate", strategy->code_rate);
    fc_json_set_int(object, "parity_span", strategy->fec_span);
    if (fc_phy_stream_count(&situation->phy) > 1)
        fc_json_set_text(
            object, "allocation",
            allocations[strategy->allocation == FC_ALLOCATION_AUTO ? FC_ALLOCATION_SPREAD
                                                                   : strategy->allocation]);
    json_t *layers = json_object();
    for (int layer = 0; layer < FC_LAYER_COUNT; layer++) {
        const char *name = fc_codec_kind_of(situation->codec)->layer_name(layer);
        if (name && fc_strategy_has_layer(strategy, fc_codec_kind_of(situation->codec), layer))
            fc_json_set(layers, name,
                        describe_protection(&situation->phy, &strategy->layer[layer]));
    }
    fc_json_set(object, "layers", layers);
    return object;
}

void fc_decision_log(const fc_decision_hooks *hooks, const char *controller,
                     const fc_situation *situation, int64_t call_time_us,
                     const fc_strategy *strategy, json_t *notes)
{
    if (!hooks->decision)
        return;
    g_autoptr(json_t) record = json_object();
    fc_json_set_real(record, "time_s", (double)call_time_us / FC_SECOND);
    fc_json_set_text(record, "controller", controller);
    fc_json_set_text(record, "state", strategy->state);
    fc_json_set_text(record, "reason", strategy->reason);
    json_t *inputs = describe_inputs(situation);
    if (notes)
        json_object_update(inputs, notes);
    fc_json_set(record, "inputs", inputs);
    fc_json_set(record, "plan", describe_strategy(situation, strategy));
    hooks->decision(hooks->user, record);
}
