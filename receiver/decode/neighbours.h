/* Finds the frames in the DPB that a flawed one can be concealed from. It builds no picture. */
#pragma once

#include "receiver/decode/layer.h"
#include "receiver/decode/surroundings.h"

/* The B picture that spans the most time among those that have `frame` as their later reference and
 * of which anything has come; or NULL. */
fc_dpb_frame *fc_widest_dependant(const fc_dpb *dpb, const fc_dpb_frame *frame);

/* The closest frame before `frame` that is made without it, or NULL. It may add an empty frame. */
fc_dpb_frame *fc_previous_independent(fc_dpb *dpb, const fc_dpb_frame *frame);

/* The first frame after `from` that is close to `frame` and decodes without it, or NULL. */
fc_dpb_frame *fc_next_independent(const fc_dpb *dpb, const fc_dpb_frame *frame,
                                  const fc_dpb_frame *from, int layer);

/* Whether slices have arrived of a frame soon enough after this one to tell its motion. */
bool fc_has_next_motion(const fc_dpb *dpb, const fc_dpb_frame *frame, int layer);

/* That motion, for the caller to free, or NULL. Motion vectors decode without the pictures that
 * they point into. */
fc_motion *fc_next_motion(const fc_dpb *dpb, fc_slice_decoder *decoder, const fc_dpb_frame *frame,
                          int layer, fc_shape wanted);

/* The picture that `other` has now, as a neighbour of `frame`. `other` may be NULL. */
fc_neighbour fc_neighbour_of(const fc_dpb_frame *other, const fc_dpb_frame *frame, int layer,
                             fc_shape wanted);

void fc_surroundings_clear(fc_surroundings *around);
