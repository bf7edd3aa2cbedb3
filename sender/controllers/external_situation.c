#include "sender/controllers/external_situation.h"

#include "build-info.h"

#include "sender/allocate/candidates.h"
#include "sender/allocate/distortion.h"
#include "sender/controllers/external_apply.h"

typedef struct {
    const char *name;
    double value;
} number;

/* Whole numbers have no decimal point, so that they can serve as indices. */
static json_t *json_of(double value)
{
    if (!isfinite(value))
        return json_null();
    return value == floor(value) && fabs(value) < 1e15 ? json_integer((json_int_t)value)
                                                       : json_real(value);
}

static json_t *object_of(const number *numbers, size_t count)
{
    json_t *object = json_object();
    for (size_t i = 0; i < count; i++)
        json_object_set_new(object, numbers[i].name, json_of(numbers[i].value));
    return object;
}

#define NUMBERS(...)                                                                               \
    object_of((const number[]){__VA_ARGS__}, sizeof((const number[]){__VA_ARGS__}) / sizeof(number))

static double in_ms(int64_t time_us)
{
    return (double)time_us / FC_MS;
}

static json_t *describe_decibels(const float *values, int count)
{
    json_t *list = json_array();
    for (int i = 0; i < count; i++)
        json_array_append_new(list, json_of(round(values[i] * 100.0) / 100));
    return list;
}

static json_t *describe_mcs_list(const fc_situation *situation)
{
    const fc_phy_spec *phy = &situation->phy;
    size_t bytes = (size_t)(situation->max_payload_bytes + situation->overhead_bytes);
    json_t *list = json_array();
    for (int mcs = 0; phy->kind != FC_PHY_NONE && mcs < fc_phy_mcs_count(phy); mcs++) {
        fc_mcs_info info = fc_phy_mcs_info(phy, mcs);
        double air_us = fc_phy_air_time_us(phy, &(fc_tx){.mcs = (uint8_t)mcs, .retries = 1}, bytes);
        json_t *row = NUMBERS({"rate_kbps", info.rate_kbps}, {"code_rate", info.code_rate},
                              {"air_us", air_us});
        fc_json_set_text(row, "name", info.name);
        json_array_append_new(list, row);
    }
    return list;
}

static json_t *describe_call(const fc_situation *situation, const fc_controller_host *host)
{
    static const char *const radios[] = {FC_PHY_CHOICES(FC_CHOICE_NAME)};
    json_t *call =
        NUMBERS({"seed", host->seed}, {"width", situation->format.width},
                {"height", situation->format.height}, {"fps", fc_format_fps(&situation->format)},
                {"streams", fc_phy_stream_count(&situation->phy)});
    fc_json_set_text(call, "version", PACKAGE_VERSION);
    fc_json_set_text(call, "receiver", host->receiver);
    fc_json_set_text(call, "codec", fc_codec_kind_of(situation->codec)->name);
    fc_json_set_text(call, "phy", radios[situation->phy.kind]);
    fc_json_set(call, "feedback", json_boolean(situation->has_feedback));
    fc_json_set(call, "retransmits", json_boolean(situation->can_retransmit));
    fc_json_set(call, "recorded", json_boolean(situation->source.recorded_layers));
    fc_json_set(call, "mcs", describe_mcs_list(situation));
    json_t *layers = json_array();
    for (fc_layer layer = 0; layer < FC_LAYER_COUNT; layer++) {
        if (fc_plan_row_name(situation->codec, layer))
            json_array_append_new(layers, json_string(fc_plan_row_name(situation->codec, layer)));
    }
    fc_json_set(call, "layers", layers);
    return call;
}

static json_t *describe_bounds(const fc_situation *s)
{
    return NUMBERS({"min_kbps", FC_PLAN_LEAST_KBPS}, {"max_kbps", s->max_kbps},
                   {"fps", fmin(fc_plan_bound(s, FC_PLAN_FPS), fc_format_fps(&s->format))},
                   {"payload_bytes", fc_plan_bound(s, FC_PLAN_PAYLOAD_BYTES)},
                   {"temporal_layers", fc_plan_bound(s, FC_PLAN_TEMPORAL_LAYERS)},
                   {"spatial_layers", fc_plan_bound(s, FC_PLAN_SPATIAL_LAYERS)},
                   {"quality_layers", fc_plan_bound(s, FC_PLAN_QUALITY_LAYERS)},
                   {"retries", s->config->protect.max_retries},
                   {"parity", s->config->protect.max_parity_percent / 100.0},
                   {"parity_span", fc_plan_bound(s, FC_PLAN_PARITY_SPAN)},
                   {"deadline_ms", in_ms(s->deadline_us)}, {"slack_ms", fc_slack_us(s) / FC_MS});
}

static json_t *describe_path(const fc_situation *s, const fc_controller_host *host)
{
    json_t *path =
        NUMBERS({"estimate_kbps", host->estimate_kbps}, {"capacity_kbps", s->capacity_kbps},
                {"sent_kbps", s->sent_kbps}, {"rtt_ms", in_ms(s->rtt_us)},
                {"usual_rtt_ms", in_ms(s->usual_rtt_us)}, {"jitter_ms", in_ms(s->jitter_us)},
                {"standing_queue_ms", in_ms(s->standing_queue_us)},
                {"queue_ms", in_ms(s->queue_us)}, {"backlog_ms", in_ms(s->backlog_us)},
                {"stall_ms", in_ms(s->stall_us)}, {"feedback_age_ms", in_ms(s->silence_us)},
                {"feedback_interval_ms", in_ms(s->report_interval_us)}, {"loss", s->loss},
                {"burst", s->burst}, {"recent_loss", s->recent_loss},
                {"overhead_bytes", s->overhead_bytes});
    fc_json_set(path, "measured", json_boolean(s->measured));
    return path;
}

static json_t *describe_channel(const fc_situation *s, int payload_bytes)
{
    const fc_channel_report *report = &s->channel;
    if (!s->has_channel)
        return json_null();
    json_t *channel =
        NUMBERS({"snr_db", report->latest.snr_db}, {"age_ms", report->age_ms},
                {"mean_snr_db", report->mean_snr_db}, {"spread_db", report->spread_db},
                {"trend_db", report->trend_db}, {"coherence_ms", report->coherence_ms},
                {"correction_db", s->snr_correction_db}, {"air_share", s->air_share});
    fc_json_set(channel, "effective_snr_db",
                describe_decibels(report->latest.effective_snr_db, FC_MODULATION_COUNT));
    fc_json_set(channel, "subcarrier_snr_db",
                describe_decibels(report->latest.subcarrier_snr_db,
                                  report->has_subcarriers ? FC_SUBCARRIERS : 0));
    json_t *losses = json_array();
    for (int mcs = 0; mcs < fc_phy_mcs_count(&s->phy); mcs++) {
        double loss = fc_plan_attempt_loss(s, &(fc_tx){.mcs = (uint8_t)mcs}, payload_bytes);
        json_array_append_new(losses, json_of(round(loss * 1e6) / 1e6));
    }
    fc_json_set(channel, "mcs_loss", losses);
    return channel;
}

static json_t *describe_audience(const fc_audience *audience, const fc_phy_spec *phy)
{
    json_t *list = json_array();
    for (const fc_member *m = audience->members; m < audience->members + audience->count; m++)
        json_array_append_new(list, NUMBERS({"snr_db", phy->kind == FC_PHY_NONE ? NAN : m->snr_db},
                                            {"loss", m->loss}, {"burst", m->burst}));
    return list;
}

static json_t *describe_source(const fc_situation *s, const fc_strategy *strategy)
{
    const fc_source_model *model = &s->source;
    json_t *source = NUMBERS(
        {"frames", (double)model->frames}, {"frames_since_key", (double)model->frames_since_key},
        {"frame_bytes", model->frame_bytes}, {"qp", model->qp},
        {"psnr_db", fc_psnr_db(exp(model->log_mse))}, {"exponent", model->exponent},
        {"key_ratio", fc_source_key_ratio(model)}, {"copy_mse", model->copy_excess[0]});
    fc_distortion_model weights = fc_distortion_model_of(s, strategy);
    json_t *layers = json_object();
    for (fc_layer layer = 0; layer < FC_LAYER_COUNT; layer++) {
        const fc_layer_weight *own = &weights.layer[layer];
        const char *name = fc_plan_row_name(s->codec, layer);
        if (name && own->frame_bytes > 0)
            json_object_set_new(layers, name,
                                NUMBERS({"frame_bytes", own->frame_bytes},
                                        {"per_second", own->per_second}, {"weight", own->damage}));
    }
    fc_json_set(source, "layers", layers);
    return source;
}

/* In the form of an answer, so that a program can change one field and send it back. */
static json_t *describe_plan(const fc_situation *s, const fc_strategy *strategy, double pace_kbps)
{
    bool has_rate = strategy->rate_kbps > 0;
    bool whole = strategy->fgs_layers && strategy->fgs_kbps <= 0;
    const double values[FC_PLAN_FIELDS] = {
        [FC_PLAN_RATE_KBPS] = has_rate ? strategy->rate_kbps : NAN,
        [FC_PLAN_QP] = has_rate ? NAN : (double)strategy->qp,
        [FC_PLAN_QUALITY_KBPS] = whole ? NAN : strategy->fgs_kbps * (strategy->fgs_layers > 0),
        [FC_PLAN_QUALITY_LAYERS] = strategy->fgs_layers,
        [FC_PLAN_FPS] = fmax(strategy->fps > 0 ? strategy->fps : fc_format_fps(&s->format),
                             fc_plan_rules[FC_PLAN_FPS].low),
        [FC_PLAN_GOP_FRAMES] = strategy->gop_frames,
        [FC_PLAN_TEMPORAL_LAYERS] = strategy->temporal_layers,
        [FC_PLAN_TOP_LEVEL] = strategy->top_level,
        [FC_PLAN_SPATIAL_LAYERS] = strategy->spatial_layers,
        [FC_PLAN_PAYLOAD_BYTES] = strategy->payload_bytes,
        [FC_PLAN_PACE_KBPS] = pace_kbps > 0 ? pace_kbps : NAN,
        [FC_PLAN_PARITY_SPAN] =
            CLAMP(strategy->fec_span, 1, fc_plan_rules[FC_PLAN_PARITY_SPAN].high)};
    json_t *plan = json_object();
    for (fc_plan_field field = 0; field < FC_PLAN_FIELDS; field++) {
        if (fc_plan_rules[field].type != FC_PLAN_FLAG)
            fc_json_set(plan, fc_plan_rules[field].name, json_of(values[field]));
    }
    fc_json_set(plan, "paused", json_boolean(strategy->paused));
    json_t *layers = json_object();
    for (int row = 0; row <= FC_PLAN_RTX; row++) {
        const fc_protection *own = row == FC_PLAN_RTX ? &strategy->rtx : &strategy->layer[row];
        const char *name = fc_plan_row_name(s->codec, row);
        if (name)
            json_object_set_new(
                layers, name,
                NUMBERS({"mcs", own->tx.mcs}, {"retries", own->tx.retries}, {"parity", own->fec},
                        {"stream", own->own_stream ? (double)own->tx.stream : NAN}));
    }
    fc_json_set(plan, "layers", layers);
    return plan;
}

static void take_packets(json_t *line, fc_packet_cursor *cursor, const fc_controller_host *host)
{
    const fc_sent_history *history = host->history;
    int64_t oldest = MAX(cursor->place, fc_sent_history_count(history) - FC_SENT_HISTORY_PACKETS);
    int64_t end = oldest;
    while (fc_sent_history_settled(history, end))
        end++;
    int64_t first = MAX(oldest, end - FC_EXTERNAL_PACKETS);
    if (!cursor->has_offset)
        cursor->offset_us = host->clock_offset_us;
    cursor->has_offset |= end > first;
    json_t *list = json_array();
    for (int64_t place = first; place < end; place++) {
        const fc_sent_packet *sent = fc_sent_history_settled(history, place);
        double delay_us = sent->status == FC_ARRIVED
                              ? (double)(sent->arrived_us - cursor->offset_us - sent->sent_us)
                              : NAN;
        json_t *packet =
            NUMBERS({"sent_us", (double)(sent->sent_us - host->origin_us)}, {"delay_us", delay_us},
                    {"bytes", sent->bytes}, {"mcs", sent->mcs}, {"retries", sent->retries});
        fc_json_set(packet, "lost", json_boolean(sent->status == FC_LOST));
        json_array_append_new(list, packet);
    }
    fc_json_set(line, "packets", list);
    fc_json_set_int(line, "packets_left_out", first - cursor->place);
    cursor->place = end;
}

char *fc_external_situation(int64_t id, const fc_situation *situation, const fc_strategy *advice,
                            const fc_controller_host *host, fc_packet_cursor *packets)
{
    const fc_strategy *in_force = host->in_force->state[0] ? host->in_force : advice;
    g_autoptr(json_t) line = json_object();
    if (id == 0) {
        fc_json_set_int(line, "protocol", FC_EXTERNAL_PROTOCOL);
        fc_json_set(line, "call", describe_call(situation, host));
    }
    fc_json_set_int(line, "id", id);
    fc_json_set_int(line, "time_us", situation->now_us - host->origin_us);
    fc_json_set(line, "bounds", describe_bounds(situation));
    fc_json_set(line, "path", describe_path(situation, host));
    take_packets(line, packets, host);
    fc_json_set(line, "channel", describe_channel(situation, in_force->payload_bytes));
    fc_json_set(line, "audience", describe_audience(&situation->audience, &situation->phy));
    fc_json_set(line, "source", describe_source(situation, in_force));
    fc_json_set(line, "quality",
                NUMBERS({"frames", situation->quality.frames},
                        {"received_sum_db", situation->quality.received_db},
                        {"encoded_sum_db", situation->quality.encoded_db}));
    fc_json_set(line, "plan", describe_plan(situation, in_force, host->pace_kbps));
    fc_json_set(line, "advice", describe_plan(situation, advice, 0));
    json_object_del(fc_json_get(line, "advice.layers"), "rtx");
    return json_dumps(line, JSON_COMPACT | FC_JSON_FLAGS);
}
