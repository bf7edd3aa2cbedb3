#include "sender/encode/b_coder.h"

#include <string.h>

#include "sender/encode/rate_control.h"

#define MAX_REPEATS 4 /* to bring a key picture under its limit */

/* Two anchors and the B picture after each. The sliding window alone keeps these, in every
 * sub-bitstream. */
#define KEPT_FRAMES 4

#define REMEMBERED_ANCHORS 256

typedef struct {
    int64_t number;
    fc_picture *picture;
} source_frame;

/* A picture that others may predict from. */
typedef struct {
    int64_t number;
    unsigned frame_num;
} reference;

struct fc_b_coder {
    const fc_base_coder *base;
    const fc_engine_kind *kind;
    fc_engine_setup setup;
    fc_engine *engine;
    fc_rate_control rate;

    source_frame waiting[FC_B_GROUP_FRAMES]; /* oldest first */
    int waiting_count;
    fc_encode_order order; /* of the newest of them */
    int64_t position;      /* in the dyadic pattern: frames since the key picture, coded or not */
    bool key_due;

    reference anchor;
    fc_picture *anchor_picture;
    int64_t key_number;
    int64_t anchors[REMEMBERED_ANCHORS]; /* each at its number, modulo their count */
    unsigned next_frame_num;
    unsigned shown; /* coded frames since the key picture, up to the anchor */
};

/* An anchor or a key picture, and its B pictures, in decoding order. */
typedef struct {
    int count;
    fc_engine_job jobs[FC_B_GROUP_FRAMES];
    fc_engine_output outputs[FC_B_GROUP_FRAMES];
    fc_picture *fitted[FC_B_GROUP_FRAMES];
    struct {
        const source_frame *source;
        int64_t ref;
        int later_distance;
    } frames[FC_B_GROUP_FRAMES];
    size_t bytes[FC_B_GROUP_FRAMES];
} group;

void fc_b_frames_clear(fc_b_frames *frames)
{
    for (int i = 0; i < frames->count; i++) {
        fc_coded_frame_free(frames->frame[i]);
        fc_picture_unref(frames->source[i]);
    }
}

int fc_b_frames_shown_at(const fc_b_frames *frames, int place)
{
    for (int i = 0;; i++) {
        int earlier = 0;
        for (int other = 0; other < frames->count; other++)
            earlier += frames->frame[other]->number < frames->frame[i]->number;
        if (earlier == place)
            return i;
    }
}

bool fc_b_coder_check(const fc_video_options *options, GError **error)
{
    if (!options->b_pictures)
        return true;
    if (options->encoder != FC_ENCODER_X264)
        return fc_fail(error, FC_ERROR_USAGE, "video.b-pictures needs video.encoder=x264");
    if (options->snr_layers > 0)
        return fc_fail(error, FC_ERROR_USAGE,
                       "video.b-pictures needs video.snr-layers=0: an SNR layer predicts from one "
                       "earlier picture only; FGS layers work");
    if (options->temporal_layers != FC_B_LEVELS)
        return fc_fail(error, FC_ERROR_USAGE,
                       "video.b-pictures needs video.temporal-layers=%d: those are the levels that "
                       "x264 has",
                       FC_B_LEVELS);
    return true;
}

fc_b_coder *fc_b_coder_new(const fc_video_options *options, const fc_format *format,
                           const fc_base_coder *base)
{
    fc_b_coder *coder = g_new0(fc_b_coder, 1);
    coder->base = base;
    coder->kind = &fc_engine_x264;
    coder->rate = fc_rate_control_of(options, format);
    return coder;
}

static void forget_waiting(fc_b_coder *coder)
{
    while (coder->waiting_count)
        fc_picture_unref(coder->waiting[--coder->waiting_count].picture);
}

void fc_b_coder_free(fc_b_coder *coder)
{
    if (!coder)
        return;
    g_clear_pointer(&coder->engine, coder->kind->close);
    forget_waiting(coder);
    fc_picture_unref(coder->anchor_picture);
    g_free(coder);
}

static void clear_outputs(group *frames)
{
    for (int i = 0; i < frames->count; i++) {
        g_clear_pointer(&frames->outputs[i].units, g_array_unref);
        g_clear_pointer(&frames->outputs[i].decoded[0], fc_picture_unref);
    }
}

static void clear_group(group *frames)
{
    clear_outputs(frames);
    for (int i = 0; i < frames->count; i++)
        fc_picture_unref(frames->fitted[i]);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(group, clear_group)

/* Adds a waiting frame that predicts from `before` and `after`, of which either may be NULL. */
static reference add_job(fc_b_coder *coder, group *frames, int at, int level, bool is_reference,
                         const reference *before, const reference *after)
{
    const source_frame *source = &coder->waiting[at];
    const fc_format *format = &coder->setup.format;
    unsigned frame_num = coder->next_frame_num;
    int i = frames->count++;
    frames->fitted[i] = fc_picture_fitted(source->picture, format->width, format->height);
    frames->frames[i].source = source;
    frames->frames[i].ref = before ? before->number : -1;
    frames->frames[i].later_distance = after ? (int)(after->number - source->number) : 0;
    frames->jobs[i] = (fc_engine_job){
        .picture = frames->fitted[i],
        .ticket = source->number,
        .ref_ticket = frames->frames[i].ref,
        .place = {.reference = is_reference,
                  .frame_num = frame_num,
                  .order = 2 * (coder->shown + (unsigned)at),
                  .ref_distance = before ? (int)(frame_num - before->frame_num) : 0,
                  .later_distance = after ? (int)(frame_num - after->frame_num) : 0},
        .level = level,
        .spatial_layers = 1,
        .payload_bytes = MAX(coder->order.payload_bytes, 50),
        .effort = CLAMP(coder->order.effort, FC_LEAST_EFFORT, 0)};
    coder->next_frame_num += is_reference;
    return (reference){source->number, frame_num};
}

static bool run_jobs(fc_b_coder *coder, group *frames, GError **error)
{
    clear_outputs(frames);
    for (int i = 0; i < frames->count; i++)
        frames->outputs[i].units = fc_units_new();
    if (!coder->kind->encode_group(coder->engine, frames->jobs, frames->count, frames->outputs,
                                   error))
        return false;
    for (int i = 0; i < frames->count; i++) {
        const GArray *units = frames->outputs[i].units;
        frames->bytes[i] = 0;
        for (guint unit = 0; unit < units->len; unit++)
            frames->bytes[i] += g_bytes_get_size(g_array_index(units, fc_unit, unit).bytes);
    }
    return true;
}

static void commit(fc_b_coder *coder, group *frames, reference anchor, fc_b_frames *out)
{
    coder->anchor = anchor;
    coder->anchors[anchor.number % REMEMBERED_ANCHORS] = anchor.number;
    coder->shown += (unsigned)frames->count;
    fc_picture_unref(coder->anchor_picture);
    coder->anchor_picture = fc_picture_ref(frames->outputs[0].decoded[0]);
    for (int i = 0; i < frames->count; i++) {
        fc_coded_frame *frame = out->frame[out->count] = g_new(fc_coded_frame, 1);
        *frame = (fc_coded_frame){.number = frames->frames[i].source->number,
                                  .ref = frames->frames[i].ref,
                                  .later_distance = frames->frames[i].later_distance,
                                  .temporal_level = frames->jobs[i].level,
                                  .qp = frames->jobs[i].qp,
                                  .units = g_steal_pointer(&frames->outputs[i].units),
                                  .recon = g_steal_pointer(&frames->outputs[i].decoded[0])};
        out->source[out->count++] = fc_picture_ref(frames->frames[i].source->picture);
    }
    forget_waiting(coder);
}

/* The newest frame that waits is the anchor. The middle one of the others has level 1. */
static bool code_waiting(fc_b_coder *coder, fc_b_frames *out, GError **error)
{
    int last = coder->waiting_count - 1, middle = last / 2;
    if (last < 0)
        return true;
    g_auto(group) frames = {0};
    const reference before = coder->anchor;
    const reference after = add_job(coder, &frames, last, 0, true, &before, NULL);
    const reference between =
        last > 0 ? add_job(coder, &frames, middle, 1, last > 1, &before, &after) : after;
    for (int at = 0; at < last; at++)
        if (at != middle)
            add_job(coder, &frames, at, 2, false, at < middle ? &before : &between,
                    at < middle ? &between : &after);

    fc_rate_control_group costs = {.order = &coder->order,
                                   .size_model =
                                       fc_size_model_of(frames.fitted[0], coder->anchor_picture),
                                   .count = frames.count};
    for (int i = 0; i < frames.count; i++)
        costs.level[i] = frames.jobs[i].level;
    fc_rate_control_choose_group(&coder->rate, &costs);
    for (int i = 0; i < frames.count; i++)
        frames.jobs[i].qp = costs.qp[i];
    if (!run_jobs(coder, &frames, error))
        return false;
    fc_rate_control_commit_group(&coder->rate, &costs, frames.bytes);
    commit(coder, &frames, after, out);
    return true;
}

/* Codes the one frame that waits. */
static bool code_key(fc_b_coder *coder, fc_b_frames *out, GError **error)
{
    bool follows_key = coder->shown == 1;
    coder->next_frame_num = coder->shown = 0;
    g_auto(group) frames = {0};
    const reference key = add_job(coder, &frames, 0, 0, true, NULL, NULL);
    const fc_rate_control_frame costs = {.order = &coder->order,
                                         .role = &(fc_frame_role){.layers = FC_B_LEVELS},
                                         .size_model = fc_size_model_of(frames.fitted[0], NULL)};
    int *qp = &frames.jobs[0].qp, repeats = 0;
    for (*qp = fc_rate_control_choose(&coder->rate, &costs);; repeats++) {
        if (!run_jobs(coder, &frames, error))
            return false;
        int coarser = fc_rate_control_review(&coder->rate, &costs, *qp, frames.bytes[0]);
        if (coarser == *qp || repeats == MAX_REPEATS)
            break;
        *qp = MIN(coarser + 3 * repeats, FC_MAX_QP);
    }
    /* x264 alternates idr_pic_id, in which neighbouring key pictures must differ. */
    if (follows_key && repeats % 2 && !run_jobs(coder, &frames, error))
        return false;
    fc_rate_control_commit(&coder->rate, &costs, *qp, frames.bytes[0]);
    coder->key_number = key.number;
    coder->key_due = false;
    coder->position = 1;
    commit(coder, &frames, key, out);
    return true;
}

static void note_losses(fc_b_coder *coder, const fc_encode_order *order)
{
    coder->key_due |= order->force_key;
    for (int i = 0; i < MIN(order->lost_count, FC_MAX_LOST_FRAMES); i++) {
        int64_t lost = order->lost[i];
        coder->key_due |=
            lost >= coder->key_number && coder->anchors[lost % REMEMBERED_ANCHORS] == lost;
    }
}

static void add_waiting(fc_b_coder *coder, const fc_encode_order *order, fc_picture *source)
{
    coder->waiting[coder->waiting_count++] = (source_frame){order->number, fc_picture_ref(source)};
    coder->order = *order;
}

static bool reopen(fc_b_coder *coder, const fc_engine_setup *setup, GError **error)
{
    g_clear_pointer(&coder->engine, coder->kind->close);
    coder->setup = *setup;
    coder->engine = coder->kind->open(setup, error);
    return coder->engine != NULL;
}

bool fc_b_coder_run(fc_b_coder *coder, const fc_encode_order *order, fc_picture *source,
                    fc_b_frames *frames, GError **error)
{
    note_losses(coder, order);
    if (order->flush)
        return code_waiting(coder, frames, error);
    fc_engine_setup setup = fc_base_coder_setup(coder->base, order);
    setup.b_levels = FC_B_LEVELS;
    setup.level.references = KEPT_FRAMES;
    bool fits = coder->engine && memcmp(&setup, &coder->setup, sizeof setup) == 0;
    bool key = !order->skip && (!fits || coder->key_due ||
                                (order->gop_frames > 0 && coder->position >= order->gop_frames));
    if ((key || order->number > coder->anchor.number + FC_B_GROUP_FRAMES) &&
        !code_waiting(coder, frames, error))
        return false;
    if (key) {
        add_waiting(coder, order, source);
        return (fits || reopen(coder, &setup, error)) && code_key(coder, frames, error);
    }
    int layers = CLAMP(order->temporal_layers, 1, FC_B_LEVELS);
    if (!order->skip && fc_temporal_level(coder->position++, layers) <= MAX(order->top_level, 0))
        add_waiting(coder, order, source);
    return order->number < coder->anchor.number + FC_B_GROUP_FRAMES ||
           code_waiting(coder, frames, error);
}
