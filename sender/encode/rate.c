#include "sender/encode/rate.h"

#include <math.h>

#define KEY_TIER FC_MAX_TEMPORAL_LAYERS

/* These are in frames of the target size. */
#define ROOM 1.2        /* the running excess that a predicted frame may leave */
#define KEY_ROOM 4      /* and a key picture, which the whole group lives on */
#define CREDIT 0.5      /* the shortfall that may be made up later */
#define LEAST_SHARE 0.6 /* what a frame may take however large the excess */
#define HORIZON 5       /* the excess is paid back over at least this many frames */

#define QP_PER_OCTAVE 6.0 /* of the rate, once the parents have the new QP too */
#define SAFETY 0.9        /* the share of max_bytes to aim at */

/* With one temporal layer every fourth frame still gets a finer QP, which the next ones inherit. */
#define DIP_LAYERS 3

static int tier_at(const fc_frame_plan *plan, int64_t position)
{
    return fc_temporal_level(position, plan->layers > 1 ? plan->layers : DIP_LAYERS);
}

static int tier_of(const fc_frame_plan *plan)
{
    return plan->parent ? tier_at(plan, plan->position) : KEY_TIER;
}

static double qp_offset(int layers, int tier)
{
    static const double offsets[][FC_MAX_TEMPORAL_LAYERS] = {
        {0, 2, 3}, {0, 3}, {0, 3, 4}, {0, 3, 4, 5}};
    return offsets[layers - 1][tier];
}

/* The QP may be fractional. */
static double expected_bytes(const fc_rate *rate, const fc_rate_frame *frame, double qp)
{
    double gain = rate->gain[tier_of(frame->plan)];
    double at = CLAMP(qp, 0, FC_MAX_QP);
    int below = MIN((int)at, FC_MAX_QP - 1);
    const double *bytes = frame->forecast.bytes + below;
    return (gain > 0 ? gain : 1) * (bytes[0] + (at - below) * (bytes[1] - bytes[0]));
}

/* The most that this frame should take. */
static double ceiling_bytes(const fc_rate *rate, const fc_rate_frame *frame)
{
    const fc_encode_order *order = frame->order;
    double ceiling = order->max_bytes > 0 ? SAFETY * order->max_bytes : INFINITY;
    if (order->target_bytes <= 0)
        return ceiling;
    double room = frame->plan->parent ? ROOM : KEY_ROOM;
    double free_bytes = (1 + room) * order->target_bytes - fmax(rate->excess_bytes, 0);
    return fmin(ceiling, fmax(free_bytes, LEAST_SHARE * order->target_bytes));
}

/* By how much the frames from this one to the end of a cycle of tiers would pass their target. */
static double overshoot_bytes(const fc_rate *rate, const fc_rate_frame *frame, double base_qp)
{
    const fc_frame_plan *plan = frame->plan;
    double target = frame->order->target_bytes;
    double now = expected_bytes(rate, frame, base_qp + qp_offset(plan->layers, tier_of(plan)));
    double overshoot = fmin(now, ceiling_bytes(rate, frame)) - target;
    int frames = 1;
    for (int64_t at = plan->position + 1; frames < HORIZON || tier_at(plan, at) > 0; at++) {
        if (fc_temporal_level(at, plan->layers) > MAX(frame->order->top_level, 0))
            continue;
        int tier = tier_at(plan, at);
        double qp = base_qp + qp_offset(plan->layers, tier);
        double bytes =
            rate->weight[tier] > 0 ? rate->weight[tier] * exp2(-qp / QP_PER_OCTAVE) : now;
        overshoot += fmin(bytes, (1 + ROOM) * target) - target;
        frames++;
    }
    return overshoot;
}

static double balanced_qp(const fc_rate *rate, const fc_rate_frame *frame)
{
    double low = rate->min_qp;
    double high = FC_MAX_QP;
    while (high - low > 0.05) {
        double middle = (low + high) / 2;
        if (rate->excess_bytes + overshoot_bytes(rate, frame, middle) > 0)
            low = middle;
        else
            high = middle;
    }
    return high;
}

static double wanted_qp(fc_rate *rate, const fc_rate_frame *frame)
{
    const fc_frame_plan *plan = frame->plan;
    if (frame->order->target_bytes <= 0) {
        rate->base_qp = frame->order->qp;
        return rate->base_qp + qp_offset(plan->layers, plan->level);
    }
    if (!plan->parent)
        return fmax(rate->base_qp - 1, rate->min_qp);
    rate->base_qp = balanced_qp(rate, frame);
    return rate->base_qp + qp_offset(plan->layers, tier_of(plan));
}

int fc_rate_choose(fc_rate *rate, const fc_rate_frame *frame)
{
    int qp = (int)lround(wanted_qp(rate, frame));
    qp = CLAMP(qp, 1, FC_MAX_QP);
    double ceiling = ceiling_bytes(rate, frame);
    while (qp < FC_MAX_QP && expected_bytes(rate, frame, qp) > ceiling)
        qp++;
    return qp;
}

int fc_rate_review(const fc_rate *rate, const fc_rate_frame *frame, int qp, size_t bytes)
{
    const fc_encode_order *order = frame->order;
    double ceiling = ceiling_bytes(rate, frame);
    bool too_large =
        (order->max_bytes > 0 && bytes > (size_t)order->max_bytes) ||
        (order->target_bytes > 0 && (double)bytes > ceiling + 0.6 * order->target_bytes);
    if (!too_large)
        return qp;
    /* The forecast has just failed, so the gentler of its slope and the usual one is trusted. */
    const double *forecast = frame->forecast.bytes;
    int again = qp;
    while (again < FC_MAX_QP && (double)bytes * fmax(forecast[again] / forecast[qp],
                                                     exp2((qp - again) / QP_PER_OCTAVE)) >
                                    ceiling)
        again++;
    return again;
}

/* A moving geometric mean, which one odd frame moves little. */
static void learn(double *mean, double value, double pace)
{
    *mean = *mean > 0 ? *mean * pow(CLAMP(value / *mean, 0.25, 4), pace) : value;
}

void fc_rate_commit(fc_rate *rate, const fc_rate_frame *frame, int qp, size_t bytes)
{
    int tier = tier_of(frame->plan);
    learn(&rate->gain[tier], (double)bytes / frame->forecast.bytes[qp], 0.5);
    if (tier != KEY_TIER && !frame->plan->stepped_back)
        learn(&rate->weight[tier], (double)bytes * exp2(qp / QP_PER_OCTAVE), 0.5);
    double target = MAX(frame->order->target_bytes, 0);
    double excess = rate->excess_bytes + (double)bytes - target;
    rate->excess_bytes = CLAMP(excess, -CREDIT * target, (KEY_ROOM + 1) * target);
}
