/* The receiver's half of the reduced-reference PSNR; common/video/reduced_ref.h is the sender's. */
#pragma once

#include "common/video/picture.h"
#include "receiver/quality/record.h"

typedef struct fc_psnr_estimator fc_psnr_estimator;

/* One for each call. */
fc_psnr_estimator *fc_psnr_estimator_new(void);
void fc_psnr_estimator_free(fc_psnr_estimator *estimator);

/* Notes the reduced reference among a frame's units. Frames may come in any order, and more than
 * once. */
void fc_psnr_estimator_take(fc_psnr_estimator *estimator, int64_t number, const GArray *units);

/* The error that the encoder left in a frame with the parts up to `part`: negative where the frame
 * has no such part, and NAN where its reduced reference has not come. */
double fc_psnr_estimator_coding_mse(const fc_psnr_estimator *estimator, int64_t number,
                                    fc_part part);

/* What the decoder knows of the picture that it shows. */
typedef struct {
    bool exact; /* it is the encoder's picture with all of `part` and nothing more */
    fc_part part;
    double coding_mse; /* a guess, for when the reduced reference does not say */
    double flaw_mse;   /* a guess at what losses have added */
} fc_estimate_hints;

/* Sets the record's psnr_estimate_db and psnr_revision_db, both finite, and wrong_reference. Takes
 * every shown picture in order. `reference` has the picture's size, or is NULL. */
void fc_psnr_estimator_judge(fc_psnr_estimator *estimator, const fc_picture *picture,
                             const fc_picture *reference, const fc_estimate_hints *hints,
                             fc_frame_record *record);
