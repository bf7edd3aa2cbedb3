/* Fills in what is missing of a picture, from the pictures and the motion around it. */
#pragma once

#include "receiver/decode/slices.h"

/* Another frame of the same size. */
typedef struct {
    const fc_picture *picture; /* NULL where there is no such frame, or only its motion is known */
    const fc_motion *motion;
    int distance; /* in source frames, in either direction */
    double flaw_mse;
} fc_neighbour;

typedef struct {
    fc_neighbour before;
    fc_neighbour after; /* one that does not descend from the picture */
    fc_neighbour next;  /* the closest later motion, which may be a descendant's */
    fc_neighbour lower; /* the same frame's lower spatial layer, scaled up */
    int guessed;        /* frames in a row, up to `before`, that were extrapolated */
    bool quick;         /* copy rather than compensate */
} fc_surroundings;

/* Completes the picture and its motion. Gives a guess at the mean squared error that this adds. */
double fc_conceal(fc_decoded *decoded, const fc_surroundings *around);
