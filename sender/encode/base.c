#include "sender/encode/base.h"

#include <math.h>
#include <string.h>

#include "common/rtp/codec.h"
#include "common/video/format.h"
#include "common/video/scale.h"
#include "sender/encode/engine.h"
#include "sender/encode/marking.h"
#include "sender/encode/rate_control.h"

#define MAX_REPEATS 4 /* to bring one frame under its limit */
/* Of the history: for one more frame and for the one after an outage, each with a repeat. */
#define SPARE_TICKETS 4

static const fc_engine_kind *const kinds[FC_ENCODER_COUNT] = {
    [FC_ENCODER_X264] = &fc_engine_x264,
    [FC_ENCODER_OPENH264] = &fc_engine_openh264,
    [FC_ENCODER_MPEG4] = &fc_engine_mpeg4,
};

struct fc_base_coder {
    fc_format format;
    const fc_engine_kind *kind;
    fc_engine_setup setup;
    fc_engine *engine;
    int64_t tickets;
    int sizes, skipped_sizes; /* configured, and of those below the engine's smallest */
    int whole_layers; /* the spatial layers that have been in every frame since the key picture */
    int last_qp;
    double least_qp; /* raised when the engine fails, and sinking from then on */
    fc_structure structure;
    fc_marking marking; /* of an engine that steers */
    fc_rate_control rate;
};

static int round_up(int value, int multiple)
{
    return (value + multiple - 1) / multiple * multiple;
}

fc_picture *fc_picture_fitted(fc_picture *picture, int width, int height)
{
    bool pads = width == round_up(picture->width, 2) && height == round_up(picture->height, 2);
    bool crops = picture->width == round_up(width, 2) && picture->height == round_up(height, 2);
    if (pads == crops)
        return fc_picture_scaled(picture, width, height);
    fc_picture *fitted = fc_picture_new(width, height);
    fc_picture_fill(fitted, picture);
    return fitted;
}

fc_base_coder *fc_base_coder_new(const fc_video_options *options, const fc_format *format,
                                 GError **error)
{
    const fc_engine_kind *kind = kinds[options->encoder];
    if (!fc_codec_check(options, error))
        return NULL;
    if (options->spatial_layers > 1 && kind == &fc_engine_x264) {
        g_set_error(error, FC_ERROR, FC_ERROR_USAGE,
                    "video.spatial-layers=%d needs video.encoder=openh264",
                    options->spatial_layers);
        return NULL;
    }
    fc_base_coder *coder = g_new0(fc_base_coder, 1);
    coder->format = *format;
    coder->kind = kind;
    coder->sizes = options->spatial_layers;
    coder->setup.resync_bytes = options->resync_bytes;
    coder->setup.preset = options->preset;
    coder->rate = fc_rate_control_of(options, format);
    return coder;
}

void fc_base_coder_free(fc_base_coder *coder)
{
    if (!coder)
        return;
    g_clear_pointer(&coder->engine, coder->kind->close);
    fc_structure_clear(&coder->structure);
    g_free(coder);
}

static int skipped_sizes(const fc_base_coder *coder, const fc_encode_order *order)
{
    return CLAMP(order->skipped_sizes, 0, coder->sizes - 1);
}

static int sent_sizes(const fc_base_coder *coder, const fc_encode_order *order)
{
    return CLAMP(order->spatial_layers, 1, coder->sizes - skipped_sizes(coder, order));
}

/* The configured size of this number, such that it halves into even sizes for so many layers. */
static fc_format format_of_size(const fc_base_coder *coder, const fc_encode_order *order, int size,
                                int layers)
{
    int sides[] = {coder->format.width, coder->format.height};
    for (int i = 0; i < 2; i++) {
        if (order->scale_percent > 0)
            sides[i] = sides[i] * MIN(order->scale_percent, 100) / 100;
        sides[i] >>= coder->sizes - 1 - size;
        sides[i] = round_up(MAX(sides[i], coder->kind->min_size << (layers - 1)), 1 << layers);
    }
    return fc_format_at_size(&coder->format, sides[0], sides[1]);
}

static fc_engine_setup setup_for(const fc_base_coder *coder, const fc_encode_order *order)
{
    fc_engine_setup setup = coder->setup;
    int skipped = skipped_sizes(coder, order), layers = sent_sizes(coder, order);
    /* An engine that has more layers goes on, so that dropping one costs no key picture. */
    if (!coder->engine || skipped != coder->skipped_sizes || layers > setup.spatial_layers)
        setup.spatial_layers = layers;
    setup.format =
        format_of_size(coder, order, skipped + setup.spatial_layers - 1, setup.spatial_layers);
    if (!coder->kind->steers)
        setup.temporal_layers = CLAMP(order->temporal_layers, 1, FC_MAX_TEMPORAL_LAYERS);
    const fc_format largest = format_of_size(coder, order, coder->sizes - 1, coder->sizes);
    setup.level = fc_level_for(&largest, order->ceiling_kbps);
    return setup;
}

void fc_base_coder_measure_scaling(const fc_base_coder *coder, const fc_encode_order *order,
                                   fc_picture *source, fc_coded_frame *frame)
{
    frame->has_scaling_mse = coder->sizes > 1;
    for (int size = 0; size < coder->sizes && frame->has_scaling_mse; size++) {
        const fc_format format = format_of_size(coder, order, size, 1);
        g_autoptr(fc_picture) small = fc_picture_fitted(source, format.width, format.height);
        g_autoptr(fc_picture) shown = fc_picture_fitted(small, source->width, source->height);
        frame->scaling_mse[size] = fc_picture_mse(source, shown);
    }
}

fc_engine_setup fc_base_coder_setup(const fc_base_coder *coder, const fc_encode_order *order)
{
    return setup_for(coder, order);
}

uint32_t fc_base_coder_profile_level_id(const fc_base_coder *coder, const fc_encode_order *order)
{
    const fc_engine_setup setup = setup_for(coder, order);
    return coder->kind->profile_level_id(&setup);
}

static bool prepare_engine(fc_base_coder *coder, const fc_encode_order *order, GError **error)
{
    const fc_engine_setup setup = setup_for(coder, order);
    coder->skipped_sizes = skipped_sizes(coder, order);
    if (coder->engine && memcmp(&setup, &coder->setup, sizeof setup) == 0)
        return true;
    g_clear_pointer(&coder->engine, coder->kind->close);
    fc_structure_clear(&coder->structure);
    coder->setup = setup;
    coder->tickets = 0;
    coder->marking = (fc_marking){.capacity = setup.level.references};
    coder->engine = coder->kind->open(&setup, error);
    return coder->engine != NULL;
}

static int64_t oldest_ticket(const fc_base_coder *coder)
{
    return coder->tickets - coder->kind->history;
}

static void clear_output(fc_engine_output *output)
{
    g_clear_pointer(&output->units, g_array_unref);
    for (int i = 0; i < FC_MAX_SPATIAL_LAYERS; i++)
        g_clear_pointer(&output->decoded[i], fc_picture_unref);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(fc_engine_output, clear_output)

static size_t bytes_of(const GArray *units)
{
    size_t bytes = 0;
    for (guint i = 0; i < units->len; i++)
        bytes += g_bytes_get_size(g_array_index(units, fc_unit, i).bytes);
    return bytes;
}

/* Replaces what `output` held. */
static bool run_job(fc_base_coder *coder, fc_engine_job *job, fc_engine_output *output,
                    GError **error)
{
    clear_output(output);
    output->units = fc_units_new();
    job->ticket = coder->tickets++;
    coder->last_qp = job->qp;
    return coder->kind->encode(coder->engine, job, output, error);
}

static fc_engine_job job_for(const fc_encode_order *order, const fc_frame_role *role,
                             const fc_picture *picture, int spatial_layers)
{
    return (fc_engine_job){
        .picture = picture,
        .number = order->number,
        .ref_ticket = role->ref ? role->ref->ticket : -1,
        .level = role->level,
        .qp = FC_MAX_QP,
        .spatial_layers = spatial_layers,
        .size_qp_step = order->size_qp_step,
        .payload_bytes = MAX(order->payload_bytes, 50),
        .effort = CLAMP(order->effort, FC_LEAST_EFFORT, 0),
    };
}

/* The largest layer that is sent stands for them all. */
static fc_size_model forecast_for(const fc_frame_role *role, fc_picture *picture,
                                  int dropped_layers)
{
    g_autoptr(fc_picture) top = fc_picture_scaled(picture, picture->width >> dropped_layers,
                                                  picture->height >> dropped_layers);
    g_autoptr(fc_picture) ref =
        role->ref ? fc_picture_scaled(role->ref->picture, top->width, top->height) : NULL;
    return fc_size_model_of(top, ref);
}

/* An engine that does not steer predicts from its own choice, even one that was passed over. */
static bool is_passed_over(const fc_base_coder *coder, const fc_encode_order *order,
                           const fc_frame_role *role)
{
    if (role->level > MAX(order->top_level, 0))
        return true;
    return !coder->kind->steers && role->ref &&
           coder->tickets - role->ref->ticket != 1 << (role->layers - 1 - role->level);
}

/* Seeing an outage takes about as long as x264's history lasts. */
static bool would_forget_fallback(const fc_base_coder *coder, const fc_encode_order *order,
                                  const fc_frame_role *role)
{
    const fc_ancestor *fallback = fc_structure_fallback(&coder->structure, order->held);
    if (!coder->kind->steers || !fallback || !role->ref)
        return false;
    int64_t spare = fallback->ticket - oldest_ticket(coder);
    return spare >= 0 && spare < SPARE_TICKETS;
}

/* One frame on its way through the engine. */
typedef struct {
    const fc_encode_order *order;
    fc_picture *picture; /* at the coded size */
    fc_frame_role role;
    fc_engine_job job;
    fc_rate_control_frame costs;
    fc_marking marking; /* as it will be after this frame */
} attempt;

/* Each attempt takes the same place among the reference pictures, so one that is thrown away leaves
 * no trace in the stream. */
static bool run_attempt(fc_base_coder *coder, attempt *next, fc_engine_output *output,
                        GError **error)
{
    const fc_frame_role *role = &next->role;
    const fc_marking_request request = {.frame = {next->order->number, coder->tickets, role->level},
                                        .ref_ticket = next->job.ref_ticket,
                                        .is_leaf =
                                            role->level > 0 && role->level == role->layers - 1,
                                        .held = next->order->held,
                                        .oldest_ticket = oldest_ticket(coder) + 1};
    next->marking = coder->marking;
    if (coder->kind->steers)
        next->job.place = fc_marking_add(&next->marking, &request);
    return run_job(coder, &next->job, output, error);
}

static void prepare_attempt(fc_base_coder *coder, attempt *next)
{
    int dropped_layers = coder->setup.spatial_layers - coder->whole_layers;
    next->job = job_for(next->order, &next->role, next->picture, coder->whole_layers);
    next->costs = (fc_rate_control_frame){
        .order = next->order,
        .role = &next->role,
        .size_model = forecast_for(&next->role, next->picture, dropped_layers)};
    int qp = fc_rate_control_choose(&coder->rate, &next->costs);
    next->job.qp = MAX(qp, (int)coder->least_qp);
}

/* Prepares another attempt where the last one was too large and the engine allows it. */
static bool prepare_repeat(fc_base_coder *coder, attempt *next, size_t bytes, int repeats)
{
    int qp = fc_rate_control_review(&coder->rate, &next->costs, next->job.qp, bytes);
    if (qp == next->job.qp || repeats == MAX_REPEATS || (next->role.ref && !coder->kind->steers))
        return false;
    if (!next->role.ref || next->job.ref_ticket >= oldest_ticket(coder)) {
        next->job.qp = MIN(qp + 3 * repeats, FC_MAX_QP);
        return true;
    }
    /* The attempt has pushed the reference frame out of the history. */
    if (next->order->max_bytes <= 0 || bytes <= (size_t)next->order->max_bytes)
        return false;
    next->role = (fc_frame_role){.layers = next->role.layers};
    prepare_attempt(coder, next);
    return true;
}

static bool run_at_rate(fc_base_coder *coder, attempt *next, fc_engine_output *output,
                        GError **error)
{
    prepare_attempt(coder, next);
    int repeats = 0;
    do {
        if (!run_attempt(coder, next, output, error))
            return false;
    } while (prepare_repeat(coder, next, bytes_of(output->units), repeats++));
    /* x264 alternates idr_pic_id, in which neighbouring key pictures must differ. */
    if (!next->role.ref && coder->structure.since_key == 1 && repeats % 2 == 0 &&
        !run_attempt(coder, next, output, error))
        return false;
    fc_rate_control_commit(&coder->rate, &next->costs, next->job.qp, bytes_of(output->units));
    return true;
}

static fc_coded_frame *commit(fc_base_coder *coder, const attempt *done, fc_engine_output *output)
{
    const fc_frame_role *role = &done->role;
    fc_coded_frame *frame = g_new(fc_coded_frame, 1);
    *frame = (fc_coded_frame){.number = done->order->number,
                              .ref = role->ref ? role->ref->number : -1,
                              .temporal_level = role->level,
                              .rps = role->rps,
                              .qp = done->job.qp,
                              .skipped_sizes = coder->skipped_sizes,
                              .size_qp_step = done->job.size_qp_step,
                              .units = g_steal_pointer(&output->units)};
    fc_ancestor coded = {.number = frame->number,
                         .ticket = done->job.ticket,
                         .level = role->level,
                         .picture = output->decoded[coder->whole_layers - 1]};
    fc_structure_commit(&coder->structure, role, coded, oldest_ticket(coder));
    coder->marking = done->marking;
    for (int at = 0; coder->kind->steers && at < coder->structure.length; at++) {
        fc_ancestor *ancestor = &coder->structure.chain[at];
        ancestor->dropped = !fc_marking_keeps(&coder->marking, ancestor->ticket);
    }
    return frame;
}

static bool code_frame(fc_base_coder *coder, const fc_encode_order *order, fc_picture *source,
                       fc_coded_frame **frame, fc_picture *decoded[FC_MAX_SPATIAL_LAYERS],
                       GError **error)
{
    int layers = sent_sizes(coder, order);
    coder->structure.key_due |= layers > coder->whole_layers;
    coder->whole_layers = layers;

    fc_frame_role role =
        fc_structure_next_role(&coder->structure, order, oldest_ticket(coder), coder->kind->steers);
    if (order->stalled && would_forget_fallback(coder, order, &role))
        return true;
    bool passed_over = is_passed_over(coder, order, &role);
    if (passed_over)
        fc_structure_pass_over(&coder->structure);
    if (passed_over && coder->kind->steers)
        return true;
    g_autoptr(fc_picture) picture =
        fc_picture_fitted(source, coder->setup.format.width, coder->setup.format.height);
    g_auto(fc_engine_output) output = {0};
    if (passed_over) {
        fc_engine_job job = job_for(order, &role, picture, layers);
        return run_job(coder, &job, &output, error);
    }
    attempt next = {.order = order, .picture = picture, .role = role};
    if (!run_at_rate(coder, &next, &output, error))
        return false;
    *frame = commit(coder, &next, &output);
    for (int i = 0; i < layers; i++)
        decoded[i] = g_steal_pointer(&output.decoded[i]);
    return true;
}

bool fc_base_coder_run(fc_base_coder *coder, const fc_encode_order *order, fc_picture *source,
                       fc_coded_frame **frame, fc_picture *decoded[FC_MAX_SPATIAL_LAYERS],
                       GError **error)
{
    fc_structure_note(&coder->structure, order);
    if (order->skip)
        return true;
    coder->least_qp = MAX(coder->least_qp - 1 / fc_format_fps(&coder->format), 0);
    /* OpenH264 fails for good when noise overflows its buffer. A new one tries a coarser QP. */
    while (prepare_engine(coder, order, error)) {
        g_autoptr(GError) failure = NULL;
        if (code_frame(coder, order, source, frame, decoded, &failure))
            return true;
        if (coder->last_qp == FC_MAX_QP) {
            g_propagate_error(error, g_steal_pointer(&failure));
            break;
        }
        coder->least_qp = MIN(coder->last_qp + 8, FC_MAX_QP);
        g_clear_pointer(&coder->engine, coder->kind->close);
    }
    return false;
}
