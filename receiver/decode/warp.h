/* Overlapped motion compensation from several guesses at once. Where the true motion is unknown,
 * the mean of the likely pictures has a lower squared error than any one of them. */
#pragma once

#include "common/video/picture.h"
#include "receiver/decode/motion.h"

#define FC_MAX_GUESSES 8

typedef struct {
    const fc_picture *from;
    const fc_motion *motion;
    float frames; /* how far `from` lies back in time; negative where it lies ahead */
    float weight;
} fc_guess;

/* Paints the macroblocks whose `state` is not zero, or all where it is NULL. All pictures have one
 * size, in whole macroblocks. */
void fc_warp(fc_picture *picture, const uint8_t *state, const fc_guess *guesses, int count);

/* The motion through a missing picture that best matches the pictures before and after it. The
 * search starts from the fields given. */
fc_motion *fc_motion_between(const fc_guess *before, const fc_guess *after,
                             const fc_motion *const *starts, int count);
