/* The base and spatial parts of a frame: an engine under the prediction structure and the rate
 * control. */
#pragma once

#include "sender/encode/engine.h"

typedef struct fc_base_coder fc_base_coder;

fc_base_coder *fc_base_coder_new(const fc_video_options *options, const fc_format *format,
                                 GError **error);
void fc_base_coder_free(fc_base_coder *coder);

/* How an engine is opened under such an order. */
fc_engine_setup fc_base_coder_setup(const fc_base_coder *coder, const fc_encode_order *order);

/* What the SPS of the base layer says under such an order; see fc_sps. */
uint32_t fc_base_coder_profile_level_id(const fc_base_coder *coder, const fc_encode_order *order);

/* Unless the frame is skipped, sets `frame` with its place, QP and NAL units, and `decoded` with a
 * picture for each spatial layer in it. The caller owns them. */
bool fc_base_coder_run(fc_base_coder *coder, const fc_encode_order *order, fc_picture *source,
                       fc_coded_frame **frame, fc_picture *decoded[FC_MAX_SPATIAL_LAYERS],
                       GError **error);

/* A new reference to the picture at another size. Between a size and that size rounded up to even
 * it is padded or cropped, as the receiver does; otherwise it is scaled. */
fc_picture *fc_picture_fitted(fc_picture *picture, int width, int height);

/* Sets the frame's scaling_mse, where there are several sizes. */
void fc_base_coder_measure_scaling(const fc_base_coder *coder, const fc_encode_order *order,
                                   fc_picture *source, fc_coded_frame *frame);
