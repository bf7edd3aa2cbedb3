#include "sender/encode/snr_stream.h"

#include <math.h>
#include <string.h>

#include "common/base/units.h"
#include "common/video/snr.h"

#define MOST_ANCESTORS 17 /* as far back as the base predicts */
#define LEAST_RESTART_GAP_S 1.0

#define NEGLIGIBLE_LOSS 0.005
#define MOST_LOSS 0.5

#define DB_PER_QP 0.65
#define QP_PER_HALVING 4.5
#define APART_QP_PER_HALVING 6.0 /* by which the layer below moves with its own budget */
#define LEAST_OFFSET (-6.0)
#define MOST_OFFSET 24.0
#define SPARE_OFFSET 6.0 /* beyond what the gain usually takes */
#define FLAWLESS_MSE 0.1
#define FINEST_QP 2
#define GAIN_PACE 0.6 /* QP steps for each dB that a frame is off */
#define RATE_PACE 0.3 /* likewise for each frame's budget */
#define APART_HASTE 2 /* for budgets that move with several paths */
#define MOST_QP_LEAP 10
#define MOST_ATTEMPTS 4

/* A restart is what all later frames inherit, so it is coded finer and may take more. */
#define RESTART_BONUS_DB 1.0
#define RESTART_FRAMES 4.0
#define BURST_FRAMES 3.0
#define LEAST_ROOM_FRAMES 1.25
#define PAYBACK_FRAMES 8.0

typedef struct {
    int64_t number;
    int layers;
    fc_snr_picture picture[1 + FC_MAX_FGS_LAYERS]; /* the base, then each layer */
} ancestor;

typedef struct {
    double offset;     /* how far its QP is under that of the layer below */
    double debt_bytes; /* sent beyond the budgets */
    bool started;
    double octaves; /* of its rate over that of the layers below, in the last frame */
} layer_control;

struct fc_snr_stream {
    double gain_db, loss;
    int min_qp;
    double refresh_frames, gap_frames;
    ancestor chain[MOST_ANCESTORS]; /* the last frame and its ancestors, oldest first */
    int length;
    layer_control control[FC_MAX_FGS_LAYERS];
    int64_t restarted; /* the last frame in which all layers did */
    int64_t since_restart;
    bool apart, on_demand; /* as last ordered */
    double room_frames;    /* the burst that the deadline allows, where each layer fills a path */
    bool harmed;           /* the receiver lacks something that the layers build on */
};

fc_snr_stream *fc_snr_stream_new(const fc_video_options *options, const fc_format *format)
{
    fc_snr_stream *stream = g_new0(fc_snr_stream, 1);
    stream->gain_db = options->snr_gain_db;
    stream->min_qp = options->min_qp;
    stream->loss = options->snr_loss_percent / 100;
    stream->refresh_frames = options->snr_refresh_ms * fc_format_fps(format) / 1000;
    stream->gap_frames = LEAST_RESTART_GAP_S * fc_format_fps(format);
    return stream;
}

static void clear_ancestor(ancestor *frame)
{
    for (int i = 0; i <= FC_MAX_FGS_LAYERS; i++)
        fc_snr_picture_clear(&frame->picture[i]);
}

/* Gives up the frames after the reference frame. Gives that, or NULL. */
static const ancestor *go_back_to(fc_snr_stream *stream, int64_t ref)
{
    while (stream->length > 0 && stream->chain[stream->length - 1].number != ref)
        clear_ancestor(&stream->chain[--stream->length]);
    return stream->length > 0 ? &stream->chain[stream->length - 1] : NULL;
}

static void remember(fc_snr_stream *stream, const ancestor *frame)
{
    if (stream->length == MOST_ANCESTORS) {
        clear_ancestor(&stream->chain[0]);
        memmove(stream->chain, stream->chain + 1, sizeof *frame * (size_t)--stream->length);
    }
    stream->chain[stream->length++] = *frame;
}

void fc_snr_stream_free(fc_snr_stream *stream)
{
    go_back_to(stream, -1);
    g_free(stream);
}

void fc_snr_stream_note(fc_snr_stream *stream, const fc_encode_order *order)
{
    stream->harmed |= order->snr_lost_before > stream->restarted;
    stream->apart = order->snr_apart;
    stream->room_frames = CLAMP((double)order->max_bytes / MAX(order->target_bytes, 1) - 1,
                                LEAST_ROOM_FRAMES, BURST_FRAMES);
    stream->on_demand = order->snr_on_demand;
}

/* Only a frame of level 0 is an ancestor of all that follow. One that reference picture selection
 * has taken back behind the last restart would undo it. */
static bool restart_is_due(const fc_snr_stream *stream, const fc_coded_frame *frame)
{
    double age = (double)(frame->number - stream->restarted);
    return frame->temporal_level == 0 && (frame->ref < stream->restarted ||
                                          (age >= stream->refresh_frames && !stream->on_demand) ||
                                          (stream->harmed && age >= stream->gap_frames));
}

static double mse_of(const fc_picture *padded, const fc_picture *source)
{
    fc_picture view = *padded;
    view.width = source->width;
    view.height = source->height;
    return fc_picture_mse(source, &view);
}

/* One layer of a frame on its way. */
typedef struct {
    const fc_picture *source, *padded_source;
    fc_snr_references from;
    fc_snr_settings settings;
    double budget_bytes; /* 0 where the gain decides */
    double lower_budget_bytes, qp_bias;
    int least_qp;

    fc_snr_picture made;
    GArray *units;
    int first_qp;
    double bytes, gain_db;
} attempt;

static void code(attempt *a, int qp)
{
    fc_snr_picture_clear(&a->made);
    g_array_set_size(a->units, 0);
    a->settings.qp = CLAMP(qp, a->least_qp, FC_SNR_MAX_QP);
    a->made = fc_snr_encode(&a->from, a->padded_source, &a->settings, a->units);
    a->gain_db = fc_psnr_db(mse_of(a->made.picture, a->source)) - fc_psnr_db(a->settings.lower_mse);
    a->bytes = 0;
    for (guint i = 0; i < a->units->len; i++)
        a->bytes += (double)g_bytes_get_size(g_array_index(a->units, fc_unit, i).bytes);
}

/* By how much the QP should change for another attempt; 0 to keep this one. */
static int review(const fc_snr_stream *stream, const layer_control *control, const attempt *a)
{
    if (a->budget_bytes > 0) {
        double frames = stream->apart  ? stream->room_frames
                        : a->from.past ? BURST_FRAMES
                                       : RESTART_FRAMES;
        double most = fmax((1 + frames) * a->budget_bytes - control->debt_bytes, a->budget_bytes);
        /* A restart over a coarse base must not leave the picture near that. */
        if (stream->apart && !a->from.past && a->bytes < most / 3)
            return -(int)fmin(QP_PER_HALVING * log2(0.7 * most / fmax(a->bytes, 1)), MOST_QP_LEAP);
        return a->bytes > most ? (int)ceil(QP_PER_HALVING * log2(a->bytes / most)) : 0;
    }
    if (a->from.past)
        return 0;
    return (int)((a->gain_db - stream->gain_db - RESTART_BONUS_DB) / DB_PER_QP * 1.5);
}

static void learn(const fc_snr_stream *stream, layer_control *control, const attempt *a)
{
    double change = CLAMP(GAIN_PACE * (stream->gain_db - a->gain_db), -2, 2);
    if (a->budget_bytes > 0) {
        double excess = a->from.past ? a->bytes - a->budget_bytes : 0;
        control->debt_bytes = CLAMP(control->debt_bytes + a->bytes - a->budget_bytes,
                                    -a->budget_bytes, (1 + RESTART_FRAMES) * a->budget_bytes);
        change = -RATE_PACE * (excess + control->debt_bytes / PAYBACK_FRAMES) / a->budget_bytes;
        change = fmax(change * (stream->apart ? APART_HASTE : 1), -4);
        /* A frame that had to be coded again shows what the QP should have been. */
        if (a->from.past)
            change -= RATE_PACE * (a->settings.qp - a->first_qp);
    }
    bool can_refine = a->settings.qp > a->least_qp && a->settings.lower_mse > FLAWLESS_MSE;
    double most = a->budget_bytes > 0 ? MOST_OFFSET : stream->gain_db / DB_PER_QP + SPARE_OFFSET;
    if (stream->apart)
        most = FC_SNR_MAX_QP;
    if (a->from.past && (change < 0 || can_refine))
        control->offset = CLAMP(control->offset + change, LEAST_OFFSET, most);
}

static void code_layer(const fc_snr_stream *stream, layer_control *control, attempt *a)
{
    double octaves = log2(1 + a->budget_bytes / a->lower_budget_bytes);
    if (!control->started)
        control->offset =
            a->budget_bytes <= 0 ? stream->gain_db / DB_PER_QP : QP_PER_HALVING * octaves;
    else if (stream->apart)
        control->offset += APART_QP_PER_HALVING * (octaves - control->octaves);
    control->octaves = octaves;
    control->started = true;
    double offset = a->from.past || a->budget_bytes > 0
                        ? control->offset - a->qp_bias
                        : (stream->gain_db + RESTART_BONUS_DB) / DB_PER_QP;
    code(a, (int)lround(a->settings.lower_qp - offset));
    a->first_qp = a->settings.qp;
    for (int attempts = 1; attempts < MOST_ATTEMPTS; attempts++) {
        int qp = CLAMP(a->settings.qp + review(stream, control, a), a->least_qp, FC_SNR_MAX_QP);
        if (qp == a->settings.qp)
            break;
        code(a, qp);
    }
    learn(stream, control, a);
}

/* Frames that others inherit from are finer. Without temporal layers, that is every fourth. */
static double qp_bias(const fc_snr_stream *stream, const fc_encode_order *order, int level)
{
    static const double biases[] = {-2, 2, 1, 2};
    if (order->temporal_layers > 1)
        return level;
    return order->target_bytes > 0 ? 0 : biases[stream->since_restart % 4];
}

/* As the base's rate control does. A gain, like a fixed QP, has no such limit. */
static int least_qp(const fc_snr_stream *stream, const fc_encode_order *order)
{
    if (order->fgs_bytes <= 0)
        return 0;
    return stream->min_qp ? stream->min_qp : order->may_refine ? FINEST_QP : FC_USUAL_MIN_QP;
}

static double expected_loss(const fc_snr_stream *stream, const fc_encode_order *order)
{
    if (stream->loss > 0)
        return stream->loss;
    return order->snr_loss < NEGLIGIBLE_LOSS ? 0 : fmin(order->snr_loss, MOST_LOSS);
}

static fc_picture *cropped(fc_picture *padded, const fc_picture *source)
{
    if (padded->width == source->width && padded->height == source->height)
        return fc_picture_ref(padded);
    fc_picture *picture = fc_picture_new(source->width, source->height);
    fc_picture_fill(picture, padded);
    return picture;
}

void fc_snr_stream_add(fc_snr_stream *stream, const fc_encode_order *order, fc_picture *source,
                       fc_coded_frame *frame, fc_picture *refined[FC_MAX_FGS_LAYERS])
{
    const ancestor *ref = go_back_to(stream, frame->ref);
    ancestor own = {.number = frame->number, .layers = MIN(order->snr_layers, FC_MAX_FGS_LAYERS)};
    if (own.layers <= 0)
        return;
    stream->since_restart++;
    if (frame->temporal_level == 0 && (!ref || restart_is_due(stream, frame))) {
        ref = NULL;
        stream->restarted = frame->number;
        stream->since_restart = 0;
        stream->harmed = false;
    }
    own.picture[0].picture = fc_snr_padded(frame->recon, source->width, source->height);
    g_autoptr(fc_picture) padded = fc_snr_padded(source, source->width, source->height);
    g_autoptr(fc_snr_motion) motion =
        ref ? fc_snr_motion_between(own.picture[0].picture, ref->picture[0].picture) : NULL;
    /* Two layers of equal gain take bytes as 1 to 2. */
    double first_share = order->first_share > 0 ? order->first_share : 1 / 3.0;
    double first_bytes = order->fgs_bytes * (own.layers == 1 ? 1 : first_share);
    for (int i = 0, lower_qp = frame->qp; i < own.layers; i++) {
        g_autoptr(GArray) units = fc_units_new();
        attempt a = {.source = source,
                     .padded_source = padded,
                     .from = {.part = (fc_part)(FC_PART_FGS1 + i), .lower = &own.picture[i]},
                     .settings = {.lower_qp = lower_qp,
                                  .lower_mse = mse_of(own.picture[i].picture, source),
                                  .loss = expected_loss(stream, order),
                                  .unit_bytes = fc_order_quality_unit_bytes(order),
                                  .quick = order->effort < 0},
                     .budget_bytes = i ? order->fgs_bytes - first_bytes : first_bytes,
                     .lower_budget_bytes = MAX(order->target_bytes, 1) + i * first_bytes,
                     .qp_bias = i ? 0 : qp_bias(stream, order, frame->temporal_level),
                     .least_qp = least_qp(stream, order),
                     .units = units};
        if (ref && i < ref->layers) {
            a.from.motion = motion;
            a.from.lower_past = &ref->picture[i];
            a.from.past = &ref->picture[i + 1];
        }
        code_layer(stream, &stream->control[i], &a);
        for (guint k = 0; k < units->len; k++)
            g_bytes_ref(g_array_index(units, fc_unit, k).bytes);
        g_array_append_vals(frame->units, units->data, units->len);
        own.picture[i + 1] = a.made;
        refined[i] = cropped(a.made.picture, source);
        lower_qp = a.settings.qp;
    }
    remember(stream, &own);
}
