/* The coder of source pictures: the H.264 parts, quality layers over them, and the figures about
 * them all. */
#include "common/video/fgs.h"
#include "common/video/reduced_ref.h"
#include "sender/encode/b_coder.h"
#include "sender/encode/base.h"
#include "sender/encode/coder.h"
#include "sender/encode/kind.h"
#include "sender/encode/sdde.h"
#include "sender/encode/snr_stream.h"

#define LONGEST_LAG (1 << (FC_COPY_LAGS - 1))
#define MAX_REDUCED_REF_BYTES 80
#define SDDE_PIXELS 16384
#define SCALING_FRAMES 16 /* between measurements of what each size loses */

typedef struct {
    fc_coder coder;
    fc_base_coder *base;
    fc_b_coder *b_coder; /* takes its place where there are B pictures */
    fc_reduced_ref_writer *reduced_ref;
    fc_sdde *sdde;
    fc_snr_stream *snr;
    double fgs_gain_db;
    int reduced_ref_bytes; /* in the last frame */
    int64_t scaling_due;   /* the number of a frame */
    struct {
        int64_t number;
        fc_picture *picture;
    } recent[LONGEST_LAG]; /* the best picture of each coded frame, newest first */
} live_coder;

/* A frame's picture with the parts up to each, or NULL. */
typedef struct {
    fc_picture *part[FC_PART_COUNT];
} pictures;

static void clear_pictures(pictures *set)
{
    for (int part = 0; part < FC_PART_COUNT; part++)
        fc_picture_unref(set->part[part]);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(pictures, clear_pictures)

static fc_picture *best_of(const pictures *set)
{
    int part = FC_PART_COUNT - 1;
    while (part > FC_PART_BASE && !set->part[part])
        part--;
    return set->part[part];
}

static void add_fgs(const live_coder *live, const fc_encode_order *order, fc_picture *source,
                    pictures *decoded, GArray *units)
{
    const fc_picture *top = best_of(decoded);
    g_autoptr(fc_picture) wanted = fc_picture_fitted(source, top->width, top->height);
    fc_fgs_layer layer = {.gain_db = live->fgs_gain_db,
                          .unit_bytes = fc_order_quality_unit_bytes(order),
                          .max_bytes = order->fgs_bytes > 0 ? (size_t)order->fgs_bytes : SIZE_MAX};
    for (int i = 0; i < MIN(order->fgs_layers, FC_MAX_FGS_LAYERS); i++) {
        layer.part = (fc_part)(FC_PART_FGS1 + i);
        g_autoptr(fc_picture) refined = fc_picture_copy(best_of(decoded));
        fc_fgs_layer own = layer;
        if (!i && order->fgs_layers > 1 && order->first_share > 0)
            own.max_bytes = (size_t)(order->first_share * order->fgs_bytes);
        size_t bytes = fc_fgs_encode(refined, wanted, &own, units);
        if (bytes == 0)
            return;
        decoded->part[layer.part] = g_steal_pointer(&refined);
        layer.max_bytes -= bytes;
        if (layer.max_bytes < FC_FGS_LEAST_LAYER_BYTES)
            return;
    }
}

static void add_snr(live_coder *live, const fc_encode_order *order, fc_picture *source,
                    pictures *decoded, fc_coded_frame *frame)
{
    g_autoptr(fc_picture) wanted =
        order->snr_layers > 0 ? fc_picture_fitted(source, frame->recon->width, frame->recon->height)
                              : NULL;
    fc_snr_stream_add(live->snr, order, wanted, frame, decoded->part + FC_PART_FGS1);
}

/* Before the first frame there is only the frame itself, and then the oldest that there is. */
static void measure_copies(live_coder *live, fc_coded_frame *frame, const fc_picture *source,
                           fc_picture *best)
{
    for (int i = 0, at = 0; i < FC_COPY_LAGS; i++) {
        while (at + 1 < LONGEST_LAG && live->recent[at + 1].picture &&
               live->recent[at].number > frame->number - (1 << i))
            at++;
        const fc_picture *copy = live->recent[at].picture;
        frame->copy_mse[i] = fc_picture_mse(source, copy ? copy : best);
    }
    fc_picture_unref(live->recent[LONGEST_LAG - 1].picture);
    for (int at = LONGEST_LAG - 1; at > 0; at--)
        live->recent[at] = live->recent[at - 1];
    live->recent[0].number = frame->number;
    live->recent[0].picture = fc_picture_ref(best);
}

/* Takes frames in display order. Sets `shown` to the decoded pictures at the source's size. */
static void measure(live_coder *live, const fc_picture *source, const pictures *decoded,
                    pictures *shown, fc_coded_frame *frame)
{
    for (int part = 0; part < FC_PART_COUNT; part++) {
        frame->mse[part] = -1;
        if (!decoded->part[part])
            continue;
        shown->part[part] = fc_picture_fitted(decoded->part[part], source->width, source->height);
        frame->mse[part] = fc_picture_mse(source, shown->part[part]);
    }
    measure_copies(live, frame, source, best_of(shown));
    fc_reduced_ref_writer_add(live->reduced_ref, frame->number, source, frame->mse, frame->units);
    live->reduced_ref_bytes =
        (int)g_bytes_get_size(g_array_index(frame->units, fc_unit, frame->units->len - 1).bytes);
    fc_coded_frame_arrange(frame);
}

/* Takes frames in decoding order. */
static void estimate(live_coder *live, const fc_encode_order *order, const fc_picture *source,
                     const pictures *shown, fc_coded_frame *frame)
{
    fc_sdde_frame estimated = {.coded = frame, .source = source};
    for (int part = 0; part < FC_PART_COUNT; part++)
        estimated.shown[part] = shown->part[part];
    frame->expected_mse = fc_sdde_add(live->sdde, &estimated, order->loss);
}

/* The reduced reference travels in the base part, and so comes out of its rate. */
static fc_encode_order less_reduced_ref(const live_coder *live, const fc_encode_order *order)
{
    fc_encode_order rest = *order;
    if (rest.target_bytes > 0)
        rest.target_bytes = MAX(rest.target_bytes - live->reduced_ref_bytes, 1);
    if (rest.max_bytes > 0)
        rest.max_bytes = MAX(rest.max_bytes - MAX_REDUCED_REF_BYTES, 1);
    return rest;
}

static bool run_live(fc_coder *coder, const fc_encode_order *order, fc_picture *picture,
                     fc_coded_frame **frame, GError **error)
{
    live_coder *live = (live_coder *)coder;
    fc_sdde_note(live->sdde, order);
    fc_snr_stream_note(live->snr, order);
    fc_encode_order base_order = less_reduced_ref(live, order);
    g_auto(pictures) decoded = {0};
    if (!fc_base_coder_run(live->base, &base_order, picture, frame, decoded.part, error))
        return false;
    fc_coded_frame *coded = *frame;
    if (!coded) {
        fc_reduced_ref_writer_add(live->reduced_ref, order->number, picture, NULL, NULL);
        return true;
    }
    coded->recon = fc_picture_ref(decoded.part[FC_PART_BASE]);
    if (order->number >= live->scaling_due) {
        fc_base_coder_measure_scaling(live->base, order, picture, coded);
        live->scaling_due = order->number + SCALING_FRAMES;
    }
    add_snr(live, order, picture, &decoded, coded);
    if (order->fgs_layers > 0 && order->snr_layers <= 0)
        add_fgs(live, order, picture, &decoded, coded->units);
    g_auto(pictures) shown = {0};
    measure(live, picture, &decoded, &shown, coded);
    estimate(live, order, picture, &shown, coded);
    return true;
}

static bool run_groups(fc_coder *coder, const fc_encode_order *order, fc_picture *picture,
                       fc_coded_frame **frame, GError **error)
{
    live_coder *live = (live_coder *)coder;
    fc_sdde_note(live->sdde, order);
    fc_encode_order base_order = less_reduced_ref(live, order);
    g_auto(fc_b_frames) made = {0};
    if (!fc_b_coder_run(live->b_coder, &base_order, picture, &made, error))
        return false;
    pictures shown[FC_MOST_FRAMES_OF_ORDER] = {0};
    for (int place = 0; place < made.count; place++) {
        int i = fc_b_frames_shown_at(&made, place);
        g_auto(pictures) decoded = {.part[FC_PART_BASE] = fc_picture_ref(made.frame[i]->recon)};
        if (order->fgs_layers > 0)
            add_fgs(live, order, made.source[i], &decoded, made.frame[i]->units);
        measure(live, made.source[i], &decoded, &shown[i], made.frame[i]);
    }
    if (!order->flush)
        fc_reduced_ref_writer_add(live->reduced_ref, order->number, picture, NULL, NULL);
    for (int i = 0; i < made.count; i++) {
        estimate(live, order, made.source[i], &shown[i], made.frame[i]);
        clear_pictures(&shown[i]);
        *frame = g_steal_pointer(&made.frame[i]);
        frame = &(*frame)->next;
    }
    return true;
}

static uint32_t profile_level_id(const fc_coder *coder, const fc_encode_order *order)
{
    return fc_base_coder_profile_level_id(((const live_coder *)coder)->base, order);
}

static void free_live(fc_coder *coder)
{
    live_coder *live = (live_coder *)coder;
    fc_b_coder_free(live->b_coder);
    fc_base_coder_free(live->base);
    fc_reduced_ref_writer_free(live->reduced_ref);
    fc_sdde_free(live->sdde);
    fc_snr_stream_free(live->snr);
    for (int i = 0; i < LONGEST_LAG; i++)
        fc_picture_unref(live->recent[i].picture);
    g_free(live);
}

bool fc_coder_check_quality_layers(const fc_video_options *options, GError **error)
{
    if (options->snr_layers > 0 && options->fgs_layers > 0)
        return fc_fail(error, FC_ERROR_USAGE,
                       "video.snr-layers and video.fgs-layers share a frame's two quality layers: "
                       "set one of them to 0");
    if (options->snr_layers > 0 && options->spatial_layers > 1)
        return fc_fail(error, FC_ERROR_USAGE,
                       "video.snr-layers needs video.spatial-layers=1: an SNR layer predicts from "
                       "its own past, which is lost whenever the size changes");
    return true;
}

fc_coder *fc_coder_new(const fc_video_options *options, const fc_format *format, GError **error)
{
    if (!fc_b_coder_check(options, error) || !fc_coder_check_quality_layers(options, error))
        return NULL;
    fc_base_coder *base = fc_base_coder_new(options, format, error);
    if (!base)
        return NULL;
    live_coder *live = g_new(live_coder, 1);
    *live = (live_coder){
        .coder = {.run = run_live, .profile_level_id = profile_level_id, .free = free_live},
        .base = base,
        .reduced_ref = fc_reduced_ref_writer_new(format),
        .sdde = fc_sdde_new(SDDE_PIXELS),
        .snr = fc_snr_stream_new(options, format),
        .fgs_gain_db = options->fgs_gain_db};
    if (options->b_pictures) {
        live->b_coder = fc_b_coder_new(options, format, base);
        live->coder.run = run_groups;
        live->coder.b_pictures = true;
    }
    return &live->coder;
}
