#include "sender/core/fanout_order.h"

#include <string.h>

#include "common/video/snr.h"

#define PLAN_US (250 * FC_MS)
#define STARVING_US (2 * FC_SECOND)
#define COARSEST_BASE_QP 47
#define LEAST_FRAME_BYTES 64 /* its headers and the reduced reference take nearly that */

/* Of the 16 pictures that x264 keeps; a held frame's ancestor of level 0 is older than itself. */
#define SELECTABLE_FRAMES 12

static bool is_recorded(const fc_fanout *fanout)
{
    return fanout->sender->situation.source.recorded_layers > 0;
}

/* Whether the coder can change its structure at any frame. */
static bool steers(const fc_fanout *fanout)
{
    const fc_sender *sender = fanout->sender;
    return sender->config.video.encoder == FC_ENCODER_X264 && !sender->params.b_pictures &&
           !is_recorded(fanout);
}

/* Without quality layers in the options, it takes SNR layers wherever the coder has them. */
static fc_ladder_rules rules_of(const fc_fanout *fanout)
{
    const fc_sender *sender = fanout->sender;
    const fc_video_options *video = &sender->config.video;
    int fixed_layers = fc_fixed_temporal_layers(&sender->situation);
    int layers = fixed_layers ? fixed_layers : video->temporal_layers;
    fc_ladder_rules rules = {
        .quality_layers = MAX(video->fgs_layers, video->snr_layers),
        .predicted = video->fgs_layers == 0,
        .least_temporal_layers = steers(fanout) ? 1 : layers,
        .most_temporal_layers = layers,
        .least_bytes = fmax(fc_source_bytes_at_qp(&sender->situation.source, COARSEST_BASE_QP),
                            LEAST_FRAME_BYTES),
        .sacrifice_db = sender->config.control.max_sacrifice_db};
    if (!rules.quality_layers && video->spatial_layers == 1 && !sender->params.b_pictures &&
        sender->params.codec == FC_CODEC_H264)
        rules.quality_layers = FC_MAX_FGS_LAYERS;
    if (is_recorded(fanout))
        rules.quality_layers = 0;
    return rules;
}

static bool leads(const fc_leg *leg, const fc_leg *leader)
{
    if (!leader || leg->active != leader->active)
        return !leader || leg->active;
    return leg->usual_kbps > leader->usual_kbps;
}

/* Gives the best leg, whose order is the model for the stream's, or NULL. */
static const fc_leg *order_legs(fc_fanout *fanout, int64_t now_us, int64_t number)
{
    const fc_leg *leader = NULL;
    int shared_layers = fanout->planned_count > 1 ? fanout->ladder.temporal_layers : 0;
    for (guint i = 0; i < fanout->legs->len; i++) {
        fc_leg *leg = fc_fanout_leg(fanout, i);
        fc_leg_order(leg, now_us, number, shared_layers);
        if (fc_leg_is_ready(leg) && !leg->sender->receiver_gone && leads(leg, leader))
            leader = leg;
    }
    return leader;
}

/* Takes the frame rate and the structure that serve the most demanding. Gives how many are active.
 */
static int merge_structure(fc_fanout *fanout, const fc_leg *leader, fc_encode_order *order)
{
    const fc_format *format = &fanout->sender->params.format;
    double source_fps = fc_format_fps(format), fps = 0;
    bool blocked = true;
    int active = 0;
    fanout->stream.fps = leader->fps;
    order->snr_on_demand = true;
    for (guint i = 0; i < fanout->legs->len; i++) {
        const fc_leg *leg = fc_fanout_leg(fanout, i);
        const fc_encode_order *own = &leg->order;
        if (!leg->active)
            continue;
        active++;
        blocked &= leg->blocked;
        order->snr_on_demand &= leg->sender->situation.can_refresh;
        double most_fps = leg->sender->driver.strategy.fps;
        fps = fmax(fps, most_fps > 0 ? fmin(most_fps, source_fps) : source_fps);
        fanout->stream.fps = fmax(fanout->stream.fps, leg->fps);
        order->top_level = MAX(order->top_level, own->top_level);
        int sizes = MAX(order->skipped_sizes + order->spatial_layers,
                        own->skipped_sizes + own->spatial_layers);
        order->skipped_sizes = MIN(order->skipped_sizes, own->skipped_sizes);
        order->spatial_layers = sizes - order->skipped_sizes;
        order->gop_frames =
            order->gop_frames && own->gop_frames ? MAX(order->gop_frames, own->gop_frames) : 0;
    }
    if (active > 1) {
        bool due = fanout->frame_credit > -1e-9;
        fanout->frame_credit += (fps > 0.99 * source_fps ? 1 : fps / source_fps) - due;
        order->skip = blocked || !due;
    }
    return active;
}

/* More than this buys nothing, so receivers that could take more are alike. */
static double useful_bytes(const fc_fanout *fanout)
{
    const fc_sender *sender = fanout->sender;
    const fc_format *format = &sender->params.format;
    int min_qp = sender->config.video.min_qp;
    double modest = fmin(FC_MODEST_BYTES_PER_PIXEL * format->width * format->height,
                         FC_MODEST_KBPS * 125 / fc_format_fps(format));
    return fmax(min_qp ? 1 : modest, fc_source_bytes_at_qp(&sender->situation.source,
                                                           min_qp ? min_qp : FC_USUAL_MIN_QP));
}

static int list_demands(const fc_fanout *fanout, fc_demand demands[FC_MAX_LEGS])
{
    double most = is_recorded(fanout) ? INFINITY : useful_bytes(fanout);
    int count = 0;
    for (guint i = 0; i < fanout->legs->len; i++) {
        const fc_leg *leg = fc_fanout_leg(fanout, i);
        if (!leg->active || leg->kbps <= 0)
            continue;
        demands[count] = fc_leg_demand(leg, &fanout->stream);
        demands[count].usual_bytes = fmin(demands[count].usual_bytes, most);
        count++;
    }
    return count;
}

/* The largest base that all who take it can have in time, unless that is far below the leader's. */
static int largest_base(const fc_fanout *fanout, const fc_encode_order *leaders)
{
    double base = fanout->stream.rung[0];
    double most = leaders->target_bytes > 0 ? base * leaders->max_bytes / leaders->target_bytes : 0;
    double least = fmax(most / 2, base), bytes = most;
    for (guint i = 0; i < fanout->legs->len && most > 0; i++) {
        const fc_leg *leg = fc_fanout_leg(fanout, i);
        if (leg->active && leg->order.target_bytes >= base / 2 && leg->order.max_bytes > 0)
            bytes = fmin(bytes, fmax(leg->order.max_bytes, least));
    }
    return (int)bytes;
}

static void order_rungs(const fc_fanout *fanout, fc_encode_order *order)
{
    const fc_shared_stream *stream = &fanout->stream;
    int layers = stream->quality_layers;
    order->max_bytes = largest_base(fanout, order);
    order->target_bytes = (int)ceil(stream->rung[0]);
    order->fgs_layers = stream->predicted ? 0 : layers;
    order->snr_layers = stream->predicted ? layers : 0;
    order->fgs_bytes = (int)ceil(stream->rung[layers] - stream->rung[0]);
    order->first_share = layers > 1 ? (stream->rung[1] - stream->rung[0]) / order->fgs_bytes : 0;
    order->snr_apart = true;
}

static void share_rate(fc_fanout *fanout, int64_t now_us, fc_encode_order *order)
{
    fc_shared_stream *stream = &fanout->stream;
    fc_ladder *ladder = &fanout->ladder;
    const fc_ladder_rules rules = rules_of(fanout);
    stream->predicted = rules.predicted;
    fc_demand demands[FC_MAX_LEGS];
    int count = list_demands(fanout, demands);
    if (count && (count != fanout->planned_count || now_us - ladder->planned_us >= PLAN_US ||
                  fc_ladder_is_stale(ladder, demands, count))) {
        fc_ladder_plan(ladder, now_us, &rules, demands, count);
    }
    fanout->planned_count = count;
    memset(stream->rung, 0, sizeof stream->rung);
    stream->quality_layers = MAX(order->fgs_layers, order->snr_layers);
    if (count) {
        fc_ladder_follow(ladder, demands, count, stream->rung);
        stream->quality_layers = ladder->quality_layers;
        /* Unlike the base, a quality layer would take all that it is given. */
        int top = ladder->quality_layers;
        if (top)
            stream->rung[top] =
                fmin(stream->rung[top], fmax(useful_bytes(fanout), 2 * stream->rung[top - 1]));
        order_rungs(fanout, order);
    }
    if (count > 1)
        order->temporal_layers = ladder->temporal_layers;
    int fixed_layers = fc_fixed_temporal_layers(&fanout->sender->situation);
    stream->temporal_layers = fixed_layers ? fixed_layers : order->temporal_layers;
    if (is_recorded(fanout))
        order->temporal_layers = MAX(order->temporal_layers, stream->temporal_layers);
}

static void warn_of_starving(const fc_fanout *fanout, int64_t now_us)
{
    const fc_ladder *ladder = &fanout->ladder;
    for (guint i = 0; i < fanout->legs->len; i++) {
        fc_leg *leg = fc_fanout_leg(fanout, i);
        const fc_demand demand = fc_leg_demand(leg, &fanout->stream);
        if (!leg->fed_us || fanout->planned_count < 2 || is_recorded(fanout) || !leg->active ||
            leg->kbps <= 0 || !fc_ladder_starves(ladder, &demand))
            leg->fed_us = now_us;
        if (leg->warned_of_starving || now_us - leg->fed_us < STARVING_US)
            continue;
        leg->warned_of_starving = true;
        bool may_sink = ladder->rung[0] > 2 * ladder->least_base;
        fc_log_warning(
            &leg->sender->hooks.log,
            "its path has room for %.0f kb/s of video and the base layer takes %.0f, so it sees "
            "few pictures%s",
            leg->usual_kbps, ladder->rung[0] * fanout->stream.fps / 125,
            may_sink ? "; a higher control.max-sacrifice-db slows the base, at the others' cost"
                     : "");
    }
}

/* The coder keeps the oldest picture that one of them may have to go back to. */
static int64_t oldest_held(const fc_fanout *fanout, bool of_askers, int64_t otherwise)
{
    int64_t oldest = INT64_MAX;
    for (guint i = 0; i < fanout->legs->len; i++) {
        const fc_leg *leg = fc_fanout_leg(fanout, i);
        if (leg->active && leg->order.held >= fanout->stream.oldest_selectable &&
            (!of_askers || leg->asks[FC_REQUEST_RPS]))
            oldest = MIN(oldest, leg->order.held);
    }
    return oldest == INT64_MAX ? otherwise : oldest;
}

static void grant_requests(fc_fanout *fanout, int64_t now_us, int active, fc_encode_order *order)
{
    fc_shared_stream *stream = &fanout->stream;
    bool *granted = fanout->granted;
    stream->oldest_selectable =
        steers(fanout) ? MAX(order->number - SELECTABLE_FRAMES, MAX(stream->key, 0)) : INT64_MAX;
    for (guint i = 0; i < fanout->legs->len; i++) {
        fc_leg *leg = fc_fanout_leg(fanout, i);
        fc_leg_ask(leg, stream);
        for (fc_request request = 0; request < FC_REQUEST_COUNT && !order->skip; request++)
            granted[request] |=
                leg->asks[request] &&
                (active == 1 || fc_ration_allows(&fanout->ration, &leg->ration, request, now_us));
    }
    /* With no one active there is no one to spare, and the leader's own order stands. */
    if (!active)
        return;
    order->force_key = granted[FC_REQUEST_KEY];
    order->held = oldest_held(fanout, granted[FC_REQUEST_RPS], order->held);
    order->lost_count = granted[FC_REQUEST_RPS];
    order->lost[0] = stream->anchor;
    order->snr_lost_before = granted[FC_REQUEST_RESTART] ? stream->restart + 1 : 0;
}

void fc_fanout_order(void *session, int64_t now_us, fc_encode_order *order)
{
    fc_fanout *fanout = session;
    const fc_leg *leader = order_legs(fanout, now_us, order->number);
    if (!leader)
        return;
    *order = leader->order;
    int active = merge_structure(fanout, leader, order);
    share_rate(fanout, now_us, order);
    warn_of_starving(fanout, now_us);
    grant_requests(fanout, now_us, active, order);
    fanout->sender->driver.strategy = leader->sender->driver.strategy;
    fc_shared_stream_impose(&fanout->stream, &fanout->sender->driver.strategy);
}

static void note_frame(fc_shared_stream *stream, const fc_coded_frame *frame)
{
    fc_recent_frames_add(&stream->recent, frame);
    if (frame->temporal_level > 0)
        return;
    stream->key = frame->ref < 0 ? frame->number : stream->key;
    stream->anchor = frame->number;
    stream->anchor_layers = (fc_forwarded){.spatial_layers = fc_spatial_layers_of(frame)};
    for (int part = FC_PART_FGS1; part < FC_PART_COUNT; part++)
        stream->anchor_layers.snr_layers += fc_snr_presence_of(frame->units, part) != FC_SNR_ABSENT;
    if (fc_snr_presence_of(frame->units, FC_PART_FGS1) == FC_SNR_RESTARTS)
        stream->restart = frame->number;
}

/* `asked` and `made` differ where the coder no longer had the picture to select. */
static void charge(fc_fanout *fanout, int64_t now_us, fc_request asked, fc_request made)
{
    if (!fanout->granted[asked])
        return;
    fanout->granted[asked] = false;
    fc_ration_charge_stream(&fanout->ration, made, now_us);
    for (guint i = 0; i < fanout->legs->len; i++) {
        fc_leg *leg = fc_fanout_leg(fanout, i);
        if (leg->asks[asked])
            fc_ration_charge_receiver(&leg->ration, made, now_us);
    }
}

void fc_fanout_on_frame(void *session, int64_t now_us, const fc_coded_frame *frames)
{
    fc_fanout *fanout = session;
    fc_shared_stream *stream = &fanout->stream;
    for (const fc_coded_frame *frame = frames; frame; frame = frame->next)
        fc_sender_note_frame(fanout->sender, frame);
    for (guint i = 0; i < fanout->legs->len; i++)
        fc_leg_forward(fc_fanout_leg(fanout, i), now_us, stream, frames);
    int64_t key = stream->key, restart = stream->restart;
    for (const fc_coded_frame *frame = frames; frame; frame = frame->next)
        note_frame(stream, frame);
    fanout->granted[FC_REQUEST_RPS] &= !fanout->granted[FC_REQUEST_KEY];
    charge(fanout, now_us, FC_REQUEST_RPS, stream->key > key ? FC_REQUEST_KEY : FC_REQUEST_RPS);
    if (stream->key > key || is_recorded(fanout))
        charge(fanout, now_us, FC_REQUEST_KEY, FC_REQUEST_KEY);
    if (stream->restart > restart)
        charge(fanout, now_us, FC_REQUEST_RESTART, FC_REQUEST_RESTART);
}
