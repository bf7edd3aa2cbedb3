#include "sender/encode/thin.h"

#include <math.h>

#include "common/video/fgs.h"
#include "common/video/reduced_ref.h"
#include "common/video/snr.h"
#include "sender/encode/kind.h"

#define MAX_DEBT_FRAMES 60
#define STARVED_DEBT_FRAMES 15

int fc_spatial_layers_of(const fc_coded_frame *frame)
{
    int layers = 1;
    while (layers < FC_MAX_SPATIAL_LAYERS && frame->bytes[layers] > 0)
        layers++;
    return layers;
}

static double frame_budget(const fc_encode_order *order)
{
    return order->target_bytes > 0 ? (double)order->target_bytes + MAX(order->fgs_bytes, 0) : 0;
}

/* How much of each layer fits in the time of the frames ahead; over 1 where there is more room. */
static void share_out(const fc_thinner *thinner, const fc_encode_order *order,
                      const fc_coded_frame *const *ahead, int count, int usable_layers,
                      double share[FC_LAYER_COUNT])
{
    double bytes[FC_LAYER_COUNT] = {0};
    double budget = thinner->credit_bytes;
    for (int i = 0; i < count; i++) {
        if (ahead[i]->temporal_level > MAX(order->top_level, 0))
            continue;
        budget += frame_budget(order);
        for (int part = 0; part < FC_PART_COUNT; part++)
            if (part < usable_layers || part >= FC_PART_FGS1)
                bytes[fc_layer_of(part, false, ahead[i]->temporal_level)] +=
                    (double)ahead[i]->bytes[part];
    }
    for (int layer = FC_LAYER_T0; layer < FC_LAYER_COUNT; layer++) {
        share[layer] = fmax(budget, 0) / fmax(bytes[layer], 1);
        budget -= bytes[layer];
    }
}

static bool admit_level(fc_thinner *thinner, double share, double bytes)
{
    if (share >= 1 || share <= 0)
        return share >= 1;
    thinner->allowance_bytes += share * bytes;
    if (thinner->allowance_bytes < bytes / 2)
        return false;
    thinner->allowance_bytes -= bytes;
    return true;
}

/* An SNR layer gives up its frames from the top temporal level down. Those of level 0 are kept on
 * credit, since the layer ends with the first that goes. */
static bool admit_snr_layer(const fc_coded_frame *const *ahead, int count, int top_level,
                            fc_part part, double share)
{
    double all = 0, needed = 0;
    for (int i = 0; i < count; i++) {
        double bytes = (double)ahead[i]->bytes[part];
        all += ahead[i]->temporal_level <= top_level ? bytes : 0;
        needed += ahead[i]->temporal_level <= ahead[0]->temporal_level ? bytes : 0;
    }
    return share * all >= needed * (ahead[0]->temporal_level == 0 ? 0.75 : 1);
}

fc_thinning fc_thinner_decide(fc_thinner *thinner, const fc_encode_order *order,
                              const fc_coded_frame *const *ahead, int count, int usable_layers)
{
    const fc_coded_frame *frame = ahead[0];
    if (order->target_bytes <= 0 || usable_layers == 0)
        return (fc_thinning){.spatial_layers = usable_layers,
                             .fgs_bytes = SIZE_MAX,
                             .snr_layers = FC_MAX_FGS_LAYERS};
    double share[FC_LAYER_COUNT];
    share_out(thinner, order, ahead, count, usable_layers, share);
    fc_thinning thinning = {.starved =
                                share[FC_LAYER_T0] < 1 &&
                                thinner->credit_bytes < -STARVED_DEBT_FRAMES * frame_budget(order)};
    size_t base_bytes = frame->bytes[FC_PART_BASE];
    if (frame->temporal_level > 0 &&
        ((order->max_bytes > 0 && base_bytes > (size_t)order->max_bytes) ||
         !admit_level(thinner, share[FC_LAYER_T0 + frame->temporal_level], (double)base_bytes)))
        return thinning;

    /* A spatial layer that is dropped stays out until a key picture, so it is kept on credit. */
    double needed = frame->ref < 0 ? 1 : 0.75;
    thinning.spatial_layers = 1;
    while (thinning.spatial_layers < usable_layers &&
           share[fc_layer_of(thinning.spatial_layers, false, 0)] >= needed)
        thinning.spatial_layers++;
    for (int part = FC_PART_FGS1; part < FC_PART_COUNT; part++)
        thinning.fgs_bytes +=
            (size_t)(fmin(share[fc_layer_of(part, false, 0)], 1) * (double)frame->bytes[part]);
    for (int part = FC_PART_FGS1; part < FC_PART_COUNT; part++, thinning.snr_layers++)
        if (!admit_snr_layer(ahead, count, MAX(order->top_level, 0), part,
                             share[fc_layer_of(part, false, 0)]))
            break;
    return thinning;
}

void fc_thinner_review(fc_thinner *thinner, const fc_coded_frame *frame, fc_thinning *thinning)
{
    for (int i = 0; i < FC_MAX_FGS_LAYERS; i++) {
        fc_snr_presence presence = fc_snr_presence_of(frame->units, (fc_part)(FC_PART_FGS1 + i));
        if (thinner->broken[i] && presence == FC_SNR_PREDICTS)
            thinning->snr_layers = MIN(thinning->snr_layers, i);
        if (frame->temporal_level == 0)
            thinner->broken[i] = thinning->snr_layers <= i;
    }
}

void fc_thinner_spend(fc_thinner *thinner, const fc_encode_order *order, int count, size_t bytes)
{
    double budget = frame_budget(order);
    double credit = thinner->credit_bytes + budget - (double)bytes;
    thinner->credit_bytes = CLAMP(credit, -MAX_DEBT_FRAMES * budget, count / 4.0 * budget);
}

/* A layer's blocks are in scattered order, so its gain is in proportion to its bytes. */
static void correct_figures(fc_coded_frame *frame, const fc_coded_frame *whole)
{
    double before = frame->mse[FC_PART_BASE];
    for (int part = FC_PART_SPATIAL1; part < FC_PART_COUNT; part++) {
        double *mse = &frame->mse[part];
        if (frame->bytes[part] == 0) {
            *mse = -1;
            continue;
        }
        if (frame->bytes[part] < whole->bytes[part] && *mse > 0 && *mse < before) {
            double share = (double)frame->bytes[part] / (double)whole->bytes[part];
            double cut = before + share * (*mse - before);
            fc_reduced_ref_cut_part(frame->units, part, log(before / cut) / log(before / *mse));
            *mse = cut;
        }
        before = *mse;
    }
}

void fc_thinning_apply(const fc_thinning *thinning, fc_coded_frame *frame)
{
    const fc_coded_frame whole = *frame;
    /* FGS refines the top spatial layer alone. */
    size_t fgs_left =
        thinning->spatial_layers < fc_spatial_layers_of(frame) ? 0 : thinning->fgs_bytes;
    frame->units = fc_units_new();
    for (guint i = 0; i < whole.units->len; i++) {
        const fc_unit *nal = &g_array_index(whole.units, fc_unit, i);
        size_t size;
        const uint8_t *data = g_bytes_get_data(nal->bytes, &size);
        size_t kept = (int)nal->part < thinning->spatial_layers ? size : 0;
        if (nal->part >= FC_PART_FGS1 && fc_snr_is_unit(data, size)) {
            kept = (int)nal->part < FC_PART_FGS1 + thinning->snr_layers ? size : 0;
        } else if (nal->part >= FC_PART_FGS1) {
            kept = fc_fgs_cut(data, size, fgs_left);
            fgs_left -= MIN(size, fgs_left);
        }
        if (kept > 0)
            fc_units_append(frame->units, nal->part, data, kept);
    }
    g_array_unref(whole.units);
    fc_coded_frame_arrange(frame);
    correct_figures(frame, &whole);
}
