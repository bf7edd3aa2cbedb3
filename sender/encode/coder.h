/* The sender's slow half: turns source pictures into layered frames as the core orders. It owns no
 * thread; the daemon calls it from a worker and the simulator calls it directly. */
#pragma once

#include "common/config/config.h"
#include "sender/encode/frame.h"

typedef struct fc_coder fc_coder;

/* Codes pictures of the format. Refuses video options that do not go together. */
fc_coder *fc_coder_new(const fc_video_options *options, const fc_format *format, GError **error);

/* Whether the quality layers that the options ask for go with each other and with the rest. */
bool fc_coder_check_quality_layers(const fc_video_options *options, GError **error);

/* Sends a recording again. Gives its format and length. Of each order it heeds skip, top_level and
 * the rate: target_bytes + fgs_bytes for each recorded frame up to top_level, or everything where
 * target_bytes is 0. A skipped frame takes its descendants with it, so thin by top_level: the
 * recording loses as many of its levels as top_level drops from temporal_layers. */
fc_coder *fc_coder_new_replay(const char *path, fc_format *format, int64_t *frames, GError **error);
/* Whether the file is a stream that fc_coder_record wrote. */
bool fc_coder_is_recording(const char *path);

/* Of a replay: what the options ask for and its recording lacks, in words, or NULL. */
const char *fc_coder_lacks(const fc_coder *replay, const fc_video_options *options);

/* What the user should be told, such as that the recording is truncated, or NULL. Borrowed. */
const char *fc_coder_warning(const fc_coder *coder);

/* The ceiling_kbps of an order, where control.max-kbps is `max_kbps`. */
static inline int fc_coder_ceiling_kbps(int max_kbps, const fc_video_options *video)
{
    return MAX(max_kbps, video->bitrate_kbps);
}

/* The profile, the constraint flags and the level of the base layer, as SDP's profile-level-id has
 * them, while the options stay as they are. */
uint32_t fc_coder_profile_level_id(const fc_coder *coder, const fc_video_options *video,
                                   int max_kbps);

void fc_coder_free(fc_coder *coder);

/* Whether frames come in groups with B pictures. The last order should then be one to flush. */
bool fc_coder_has_b_pictures(const fc_coder *coder);

/* Sets `frame`, which the caller frees, or NULL where the frame is skipped or waits for its anchor.
 * The picture is NULL for a replay, which starts over when the numbers pass its length. */
bool fc_coder_run(fc_coder *coder, const fc_encode_order *order, fc_picture *picture,
                  fc_coded_frame **frame, GError **error);

/* Appends the frame as Annex B, with what a replay needs in units that decoders ignore. */
void fc_coder_record(GByteArray *out, const fc_format *format, const fc_coded_frame *frame);
