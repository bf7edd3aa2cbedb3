#include "sender/encode/rate_control.h"

#include <math.h>

#include "common/video/format.h"

#define KEY_TIER FC_MAX_TEMPORAL_LAYERS

/* These are in frames of the target size. */
#define KEY_BURST 3     /* the further excess that a key picture may leave: the group lives on it */
#define TOLERANCE 0.6   /* a frame that passes its ceiling by more is coded again */
#define CREDIT 0.5      /* the shortfall that may be made up later */
#define LEAST_SHARE 0.6 /* what a frame may take however large the excess; upper levels half */
#define DRAIN 0.3       /* what each frame of an upper level is counted on to work off */
#define HORIZON 6       /* the excess is paid back over at least this many frames */

#define FINEST_QP 2

#define QP_PER_OCTAVE 6.0 /* of the rate, once the reference frames have the new QP too */
#define SAFETY 0.9        /* the share of max_bytes to aim at */

/* With one temporal layer every fourth frame still gets a finer QP, which the next ones inherit. */
#define DIP_LAYERS 3

fc_rate_control fc_rate_control_of(const fc_video_options *options, const fc_format *format)
{
    return (fc_rate_control){
        .min_qp = options->min_qp ? options->min_qp : FC_USUAL_MIN_QP,
        .modest_bytes = options->min_qp
                            ? 0
                            : (int)fmin(FC_MODEST_BYTES_PER_PIXEL * format->width * format->height,
                                        FC_MODEST_KBPS * 125 / fc_format_fps(format)),
        .burst_frames = options->burst_frames};
}

static int tier_at(const fc_frame_role *role, int64_t position)
{
    return fc_temporal_level(position, role->layers > 1 ? role->layers : DIP_LAYERS);
}

static int tier_of(const fc_frame_role *role)
{
    return role->ref ? tier_at(role, role->position) : KEY_TIER;
}

static double qp_offset(int layers, int tier)
{
    static const double offsets[][FC_MAX_TEMPORAL_LAYERS] = {
        {0, 2, 3}, {0, 3}, {0, 3, 4}, {0, 3, 4, 5}};
    return offsets[layers - 1][tier];
}

/* The QP may be fractional. In a small frame the encoder skips much of what the forecast counts,
 * so the gain that such frames show is not trusted for the bytes beyond their size. */
static double expected_bytes(const fc_rate_control *rate, const fc_rate_control_frame *frame,
                             double qp)
{
    double at = CLAMP(qp, 0, FC_MAX_QP);
    int below = MIN((int)at, FC_MAX_QP - 1);
    const double *bytes = frame->size_model.bytes + below;
    double size_model = bytes[0] + (at - below) * (bytes[1] - bytes[0]);
    int tier = tier_of(frame->role);
    double familiar = fmin(size_model, rate->usual[tier].modelled_bytes);
    double gain = rate->usual[tier].gain;
    return gain * familiar + fmax(gain, 1) * (size_model - familiar);
}

static bool is_coded(const fc_rate_control_frame *frame, int64_t position)
{
    return fc_temporal_level(position, frame->role->layers) <= MAX(frame->order->top_level, 0);
}

/* The excess that this frame may leave, in frames. The upper levels must have worked it off by the
 * next frame of the lowest, where the bytes do the most good. */
static double room_frames(const fc_rate_control *rate, const fc_rate_control_frame *frame)
{
    const fc_frame_role *role = frame->role;
    if (role->level == 0)
        return rate->burst_frames + (role->ref ? 0 : KEY_BURST);
    double room = fmax(rate->burst_frames - 1, 0);
    for (int64_t at = role->position + 1; tier_at(role, at) > 0; at++)
        room += is_coded(frame, at) ? DRAIN : 0;
    return fmin(room, rate->burst_frames);
}

/* The most that this frame should take. */
static double ceiling_bytes(const fc_rate_control *rate, const fc_rate_control_frame *frame)
{
    const fc_encode_order *order = frame->order;
    double ceiling = order->max_bytes > 0 ? SAFETY * order->max_bytes : INFINITY;
    if (order->target_bytes <= 0)
        return ceiling;
    double free_bytes = (1 + room_frames(rate, frame)) * order->target_bytes - rate->queued_bytes;
    double least = frame->role->level > 0 ? LEAST_SHARE / 2 : LEAST_SHARE;
    return fmin(ceiling, fmax(free_bytes, least * order->target_bytes));
}

/* By how much the frames from this one to the end of a cycle of tiers would pass their target. */
static double overshoot_bytes(const fc_rate_control *rate, const fc_rate_control_frame *frame,
                              double base_qp)
{
    const fc_frame_role *role = frame->role;
    double target = frame->order->target_bytes;
    double now = expected_bytes(rate, frame, base_qp + qp_offset(role->layers, tier_of(role)));
    double overshoot = fmin(now, ceiling_bytes(rate, frame)) - target;
    int frames = 1;
    for (int64_t at = role->position + 1; frames < HORIZON || tier_at(role, at) > 0; at++) {
        if (!is_coded(frame, at))
            continue;
        int tier = tier_at(role, at);
        double qp = base_qp + qp_offset(role->layers, tier);
        double bytes =
            rate->weight[tier] > 0 ? rate->weight[tier] * exp2(-qp / QP_PER_OCTAVE) : now;
        overshoot += fmin(bytes, (1 + rate->burst_frames) * target) - target;
        frames++;
    }
    return overshoot;
}

static double balanced_qp(const fc_rate_control *rate, const fc_rate_control_frame *frame,
                          double low)
{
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

static double base_qp_for(const fc_rate_control *rate, const fc_rate_control_frame *frame)
{
    double qp = balanced_qp(rate, frame, rate->min_qp);
    if (!rate->modest_bytes || !frame->order->may_refine || qp > rate->min_qp + 1)
        return qp;
    fc_encode_order order = *frame->order;
    fc_rate_control_frame modest = *frame;
    order.target_bytes = MIN(order.target_bytes, rate->modest_bytes);
    modest.order = &order;
    return fmin(qp, balanced_qp(rate, &modest, FINEST_QP));
}

static double wanted_qp(fc_rate_control *rate, const fc_rate_control_frame *frame)
{
    const fc_frame_role *role = frame->role;
    if (frame->order->target_bytes <= 0) {
        rate->base_qp = frame->order->qp;
        return rate->base_qp + qp_offset(role->layers, role->level);
    }
    if (!role->ref)
        return fmax(rate->base_qp - 1, rate->min_qp);
    rate->base_qp = base_qp_for(rate, frame);
    return rate->base_qp + qp_offset(role->layers, tier_of(role));
}

int fc_rate_control_choose(fc_rate_control *rate, const fc_rate_control_frame *frame)
{
    int qp = (int)lround(wanted_qp(rate, frame));
    qp = CLAMP(qp, 1, FC_MAX_QP);
    double ceiling = ceiling_bytes(rate, frame);
    while (qp < FC_MAX_QP && expected_bytes(rate, frame, qp) > ceiling)
        qp++;
    return qp;
}

int fc_rate_control_review(const fc_rate_control *rate, const fc_rate_control_frame *frame, int qp,
                           size_t bytes)
{
    const fc_encode_order *order = frame->order;
    double ceiling = ceiling_bytes(rate, frame);
    bool too_large =
        (order->max_bytes > 0 && bytes > (size_t)order->max_bytes) ||
        (order->target_bytes > 0 && (double)bytes > ceiling + TOLERANCE * order->target_bytes);
    if (!too_large)
        return qp;
    const double *size_model = frame->size_model.bytes;
    int again = qp;
    while (again < FC_MAX_QP && (double)bytes * size_model[again] / size_model[qp] > ceiling)
        again++;
    return again;
}

/* A moving geometric mean, which one odd frame moves little. */
static void learn(double *mean, double value)
{
    *mean = *mean > 0 ? *mean * sqrt(CLAMP(value / *mean, 0.25, 4)) : value;
}

static void spend(fc_rate_control *rate, double target, double over)
{
    double most = (rate->burst_frames + KEY_BURST + 1) * target;
    rate->queued_bytes = CLAMP(rate->queued_bytes + over, 0, most);
    rate->excess_bytes =
        CLAMP(rate->excess_bytes + over, rate->queued_bytes - CREDIT * target, most);
}

void fc_rate_control_commit(fc_rate_control *rate, const fc_rate_control_frame *frame, int qp,
                            size_t bytes)
{
    int tier = tier_of(frame->role);
    learn(&rate->usual[tier].modelled_bytes, frame->size_model.bytes[qp]);
    learn(&rate->usual[tier].gain, (double)bytes / frame->size_model.bytes[qp]);
    if (tier != KEY_TIER && !frame->role->rps)
        learn(&rate->weight[tier], (double)bytes * exp2(qp / QP_PER_OCTAVE));
    double target = MAX(frame->order->target_bytes, 0);
    spend(rate, target, (double)bytes - target);
}

static const int b_offsets[FC_B_LEVELS] = {0, 4, 6};

/* Where the anchor has reached the least QP, a base below that still refines the B pictures. */
typedef struct {
    int base, least;
} cascade;

static int group_qp(cascade qps, int level)
{
    return CLAMP(qps.base + b_offsets[level], qps.least, FC_MAX_QP);
}

static double group_bytes(const fc_rate_control *rate, const fc_rate_control_group *group,
                          cascade qps)
{
    static const double first_gains[FC_B_LEVELS] = {1, 0.5, 0.3};
    double bytes = 0;
    for (int i = 0; i < group->count; i++) {
        int level = group->level[i];
        double modelled = group->size_model.bytes[group_qp(qps, level)];
        double familiar = fmin(modelled, rate->usual[level].modelled_bytes);
        double gain = rate->usual[level].gain;
        bytes += gain * familiar + fmax(gain, first_gains[level]) * (modelled - familiar);
    }
    return bytes;
}

/* At which this group and a usual one after it come closest to their target, less the excess. */
static cascade balanced_cascade(const fc_rate_control *rate, const fc_rate_control_group *group,
                                double target, int least_qp)
{
    cascade qps = {least_qp - b_offsets[FC_B_LEVELS - 1], least_qp};
    for (double before = INFINITY; qps.base < FC_MAX_QP; qps.base++) {
        double now = group_bytes(rate, group, qps), usual = 0;
        for (int i = 0; i < group->count; i++)
            usual += rate->weight[group->level[i]] *
                     exp2(-group_qp(qps, group->level[i]) / QP_PER_OCTAVE);
        double over =
            rate->excess_bytes + now + (usual > 0 ? usual : now) - 2 * group->count * target;
        if (over <= 0) {
            qps.base -= before < -over;
            break;
        }
        before = over;
    }
    return qps;
}

static cascade cascade_for(const fc_rate_control *rate, const fc_rate_control_group *group)
{
    const fc_encode_order *order = group->order;
    double target = order->target_bytes;
    if (target <= 0)
        return (cascade){order->qp, 1};
    cascade qps = balanced_cascade(rate, group, target, rate->min_qp);
    if (rate->modest_bytes && order->may_refine && qps.base <= rate->min_qp) {
        cascade fine = balanced_cascade(rate, group, fmin(target, rate->modest_bytes), FINEST_QP);
        if (target <= rate->modest_bytes ||
            group_bytes(rate, group, fine) > group_bytes(rate, group, qps))
            qps = fine;
    }
    double ceiling = (group->count + rate->burst_frames) * target - rate->queued_bytes;
    if (order->max_bytes > 0)
        ceiling = fmin(ceiling, order->max_bytes);
    ceiling = fmax(ceiling, LEAST_SHARE * group->count * target);
    while (qps.base < FC_MAX_QP && group_bytes(rate, group, qps) > ceiling)
        qps.base++;
    return qps;
}

void fc_rate_control_choose_group(fc_rate_control *rate, fc_rate_control_group *group)
{
    cascade qps = cascade_for(rate, group);
    rate->base_qp = group_qp(qps, 0);
    for (int i = 0; i < group->count; i++)
        group->qp[i] = group_qp(qps, group->level[i]);
}

void fc_rate_control_commit_group(fc_rate_control *rate, const fc_rate_control_group *group,
                                  const size_t *bytes)
{
    double target = MAX(group->order->target_bytes, 0), over = 0;
    for (int i = 0; i < group->count; i++) {
        int level = group->level[i];
        double modelled = group->size_model.bytes[group->qp[i]];
        learn(&rate->usual[level].modelled_bytes, modelled);
        learn(&rate->usual[level].gain, (double)bytes[i] / modelled);
        learn(&rate->weight[level], (double)bytes[i] * exp2(group->qp[i] / QP_PER_OCTAVE));
        over += (double)bytes[i] - target;
    }
    spend(rate, target * group->count, over);
}
