/* The receiver's --bitstream: the frames of play-out orders, in decoding order and with the repairs
 * that came after their deadlines. */
#pragma once

#include "common/output/results.h"
#include "receiver/decode/order.h"

typedef struct fc_arrival_recorder fc_arrival_recorder;

/* Borrows the results. */
fc_arrival_recorder *fc_arrival_recorder_new(fc_results *results);
/* Writes the frames in hand first. Takes NULL. */
void fc_arrival_recorder_free(fc_arrival_recorder *self);

void fc_arrival_recorder_take(fc_arrival_recorder *self, const fc_playout *playout);

/* Writes the frames that were due and wait for repairs, since no more orders seem to come. */
void fc_arrival_recorder_flush(fc_arrival_recorder *self);
