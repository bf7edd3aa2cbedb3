/* The SNR layers of a stream: their reference pictures, their QPs and their restarts. */
#pragma once

#include "sender/encode/coder.h"

typedef struct fc_snr_stream fc_snr_stream;

fc_snr_stream *fc_snr_stream_new(const fc_video_options *options, const fc_format *format);
void fc_snr_stream_free(fc_snr_stream *stream);

/* Takes the news of every order, skipped or not. */
void fc_snr_stream_note(fc_snr_stream *stream, const fc_encode_order *order);

/* For every coded frame. Adds the layers that the order asks for to its units, and sets a picture
 * in `refined` for each, which the caller owns. `source` has the size of frame->recon. */
void fc_snr_stream_add(fc_snr_stream *stream, const fc_encode_order *order, fc_picture *source,
                       fc_coded_frame *frame, fc_picture *refined[FC_MAX_FGS_LAYERS]);
