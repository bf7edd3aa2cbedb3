/* Finds the frames that a flawed one can be concealed from, and builds their pictures. */
#pragma once

#include "receiver/decode/builder.h"

/* The frame before, and the closest later one that decodes without this one. Each has a picture in
 * the layer, or is NULL. */
fc_stored_frame *fc_frame_before(const fc_builder *builder, const fc_stored_frame *frame,
                                 int layer);
fc_stored_frame *fc_frame_after(const fc_builder *builder, const fc_stored_frame *frame, int layer);

/* Whether slices have arrived of a frame soon enough after this one to tell its motion. */
bool fc_has_next_motion(const fc_builder *builder, const fc_stored_frame *frame, int layer);

/* The caller clears it. */
fc_surroundings fc_surroundings_of(const fc_builder *builder, fc_stored_frame *frame, int layer,
                                   fc_shape wanted);
void fc_surroundings_clear(fc_surroundings *around);
