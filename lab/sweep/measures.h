/* The numbers that a sweep keeps of each run. */
#pragma once

#include "common/base/json.h"

typedef enum {
    FC_MEASURE_PSNR,
    FC_MEASURE_MSE,
    FC_MEASURE_SSIM,
    FC_MEASURE_PER,
    FC_MEASURE_RESIDUAL_LOSS,
    FC_MEASURE_DELAY,
    FC_MEASURE_FREEZES,
    FC_MEASURE_FREEZE_TIME,
    FC_MEASURE_VIDEO_RATE,
    FC_MEASURE_TOTAL_RATE,
    FC_MEASURE_HEADER,
    FC_MEASURE_ENCODED_PSNR,
    FC_MEASURE_SDDE_MSE,
    FC_MEASURE_SKIPPED,
    FC_MEASURE_PICTURE_AGE,
    FC_MEASURE_MISSING_FRAMES,
    FC_MEASURE_AUDIO_LOSS,
    FC_MEASURE_AUDIO_CONCEALED,
    FC_MEASURE_AUDIO_OFFSET,
    FC_MEASURE_AIR_TIME,
    FC_MEASURE_COUNT,
} fc_measure;

/* This measure and the later ones end a CSV row, so that the other columns keep their places. */
#define FC_FIRST_TRAILING_MEASURE FC_MEASURE_PICTURE_AGE

/* Its key in the JSON files and its column in the CSV ones. */
const char *fc_measure_name(fc_measure measure);

/* Sets every measure in `record`, from the summary of fc_simulate. */
void fc_measures_take(json_t *record, const json_t *summary);
