/* Encodes once for many runs. A coder's frames depend only on its options and the orders so far,
 * so while a run gives the orders of the run before, it gets that run's frames. At the first order
 * that differs, a new coder is taken through the earlier ones and goes on from there. */
#pragma once

#include "lab/sweep/clip.h"
#include "sender/encode/coder.h"

/* A run whose frames, with their pictures, take more than this is not kept. */
#define FC_REUSE_BYTES ((size_t)256 << 20)

typedef struct fc_reuse fc_reuse;

/* Borrows the clip. */
fc_reuse *fc_reuse_new(fc_clip *clip);
void fc_reuse_free(fc_reuse *reuse);

/* Begins a run. The configuration is borrowed until the next one begins. */
void fc_reuse_start(fc_reuse *reuse, const fc_config *config);

/* As fc_coder_run. */
bool fc_reuse_encode(fc_reuse *reuse, const fc_encode_order *order, fc_picture *picture,
                     fc_coded_frame **frame, GError **error);

/* How many orders went to a coder, over all runs. */
int64_t fc_reuse_coded(const fc_reuse *reuse);
