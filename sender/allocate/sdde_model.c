#include "sender/allocate/sdde_model.h"

#include <math.h>
#include <string.h>

#include "common/video/reorder.h"
#include "sender/encode/structure.h"

/* Concealment leaves this share of the error of a repeated picture. Each further frame that is
 * missing takes as much again of the rest. */
#define CONCEALED_SHARE 0.2
#define LONGEST_RUN 16

/* Of an error, in each frame after: intra blocks and new parts of the scene wear it down. */
#define LEFT_OF_ERROR 0.985f

/* Errors do not add up beyond this many times that of the oldest picture that was measured. */
#define MOST_COPIES 2.0

/* A missing part of an SNR layer is predicted from its past, which saves a little of it. The rest
 * drifts on for 1 + DRIFT_FRAMES frames, or for fewer where the layer was coded for loss. */
#define SNR_SPOILED_SHARE 0.85F
#define DRIFT_FRAMES 6.0
#define HALVING_LOSS 0.028
#define NEGLIGIBLE 1e-4F

#define BLANK_MSE 2500.0f /* of a grey picture */

int fc_sdde_model_level(const fc_sdde_model *model, int position)
{
    if (!model->b_pictures)
        return fc_temporal_level(position, model->levels);
    return position ? MIN((position - 1) % FC_B_GROUP_FRAMES, FC_B_LEVELS - 1) : 0;
}

static int reference_lag(const fc_sdde_model *model, int level)
{
    return 1 << CLAMP(model->levels - 1 - level, 0, FC_MAX_TEMPORAL_LAYERS - 1);
}

/* A frame and its descendants follow each other in decoding order. */
static int reach(const fc_sdde_model *model, int level)
{
    int lag = reference_lag(model, level);
    return !level ? INT_MAX : model->b_pictures ? 2 * lag - 1 : lag;
}

/* The error after `run` frames in a row have been concealed. */
static double concealed(const fc_sdde_model *model, int level, double run)
{
    if (run <= 0)
        return 0;
    return (1 - pow(1 - CONCEALED_SHARE, run)) *
           fc_source_copy_excess(model->source, reference_lag(model, level) + run - 1);
}

static void add_until_whole(const fc_frame_fate *fates, int frames, float wound, float left,
                            float *excess)
{
    for (int i = 0; i < frames && (!i || !fates[i].key); i++) {
        excess[i] += wound;
        wound *= left;
    }
}

void fc_sdde_model_spread(const fc_sdde_model *model, const fc_frame_fate *fates, int count,
                          int part, double weight, float *excess)
{
    float wounds[FC_MAX_TEMPORAL_LAYERS][LONGEST_RUN] = {0};
    for (int level = 0; level < model->levels; level++) {
        double least = concealed(model, level, 1);
        for (int run = 0; run < LONGEST_RUN; run++)
            wounds[level][run] = (float)(weight * fmax(concealed(model, level, run + 1) -
                                                           concealed(model, level, run),
                                                       least));
    }
    float most = (float)(MOST_COPIES * fc_source_copy_excess(model->source, INFINITY)) + 1;
    float lasting = 0, run = 0;
    for (int i = 0; i < count; i++) {
        const fc_frame_fate *frame = &fates[i];
        const fc_part_fate *fate = &frame->part[part];
        float before = lasting;
        lasting = frame->key ? 0 : lasting * LEFT_OF_ERROR;
        if (fate->late) {
            float wound = wounds[frame->level][MIN((int)run, LONGEST_RUN - 1)] *
                          fmaxf(1 - (before + excess[i]) / most, 0);
            /* What a key picture lacks is taken from the picture before it. */
            if (frame->key)
                wound += frame->first ? (float)weight * BLANK_MSE : before;
            wound *= fate->missing;
            if (!frame->level && fate->late == FC_NEVER_WHOLE)
                lasting += wound;
            else
                add_until_whole(frame, MIN(MIN(reach(model, frame->level), fate->late), count - i),
                                wound, LEFT_OF_ERROR, excess + i);
        }
        run = fate->late ? run + fate->missing : 0;
        excess[i] += lasting;
    }
}

void fc_sdde_model_repeat(const fc_sdde_model *model, const fc_frame_fate *fates, int count,
                          float *excess)
{
    float copies[LONGEST_RUN];
    for (int lag = 1; lag <= LONGEST_RUN; lag++)
        copies[lag - 1] = (float)fc_source_copy_excess(model->source, lag);
    bool blank = false;
    for (int i = 0, run = 0; i < count; i++) {
        bool flawed = excess[i] > 0;
        blank = flawed && (blank || fates[i].first);
        run = flawed ? MIN(run + 1, LONGEST_RUN) : 0;
        if (flawed)
            excess[i] = blank ? BLANK_MSE : copies[run - 1];
    }
}

void fc_sdde_model_spoil(const fc_sdde_model *model, const fc_frame_fate *fates, int count,
                         float *spoiled)
{
    double drifting = model->predicted ? DRIFT_FRAMES / (1 + model->snr_loss / HALVING_LOSS) : 0;
    /* Drift fades with each frame that is predicted from another, not with time. */
    float left = (float)pow(drifting / (1 + drifting), 1.0 / reference_lag(model, 0));
    float share = model->predicted ? SNR_SPOILED_SHARE : 1, lasting = 0;
    memset(spoiled, 0, sizeof *spoiled * (size_t)count);
    for (int i = 0; i < count; i++) {
        const fc_frame_fate *frame = &fates[i];
        const fc_part_fate *fate = frame->part;
        lasting = frame->key || lasting < NEGLIGIBLE ? 0 : lasting * left;
        float wound = fate->late ? share * fate->missing * fmaxf(1 - lasting - spoiled[i], 0) : 0;
        /* Where all of a layer stays away, nothing is left to predict it from. */
        if (fate->late && i && fates[i - 1].part->late && frame->level == 0)
            wound = fmaxf(wound,
                          fate->missing * fates[i - 1].part->missing * (1 - lasting - spoiled[i]));
        if (!frame->level && fate->late == FC_NEVER_WHOLE)
            lasting += wound;
        else if (fate->late)
            add_until_whole(frame, MIN(MIN(reach(model, frame->level), fate->late), count - i),
                            wound, left, spoiled + i);
        spoiled[i] = fminf(spoiled[i] + lasting, 1);
    }
}

double fc_sdde_model_damage(const fc_sdde_model *model, int level, double run, double frames,
                            double whole_mse, double mse, double power)
{
    /* The B pictures before an anchor need it too, and are shown before any repair. */
    if (model->b_pictures)
        frames += reference_lag(model, level) - 1;
    frames = fmin(frames, reach(model, level));
    double wound = concealed(model, level, run), damage = 0;
    for (int i = 0; i < frames; i++) {
        damage += fmin(frames - i, 1) * (pow(mse + wound, power) - pow(whole_mse, power));
        wound *= LEFT_OF_ERROR;
    }
    return damage;
}
