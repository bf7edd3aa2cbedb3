/* Sums frame records up, in fixed memory. */
#pragma once

#include "receiver/quality/record.h"

typedef struct fc_scorecard fc_scorecard;

fc_scorecard *fc_scorecard_new(void);
void fc_scorecard_free(fc_scorecard *scorecard);
void fc_scorecard_add(fc_scorecard *scorecard, const fc_frame_record *record);

/* Of all frames: frames, warm_up_frames, shown, cpu_late_frames. Of those after the warm-up: psnr,
 * ssim, psnr_estimate, blind_index, delay_ms, picture_age_ms, missing_frame_share, freezes. */
json_t *fc_scorecard_summary(const fc_scorecard *scorecard);
