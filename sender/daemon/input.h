/* What --input names, with the coder for it: a video to encode, or a recording to send again. */
#pragma once

#include "common/input/microphone.h"
#include "common/input/source.h"
#include "common/output/results.h"
#include "sender/encode/coder.h"

typedef struct {
    fc_source *source; /* NULL for a recording */
    fc_coder *coder;
    fc_codec codec;
    fc_format format;
    fc_log log;
    int64_t recorded_frames; /* how many frames of a recording to send */

    bool has_audio;
    fc_microphone *microphone;
    fc_live_audio *live_audio; /* borrowed; where it is NULL, the sound comes with the frames */
} fc_input;

/* The caller clears the input in either case. */
bool fc_input_open(fc_input *input, const char *name, const fc_config *config, bool loop,
                   const fc_log *log, GError **error);
/* The same, but an address that is not up yet is waited for. */
bool fc_input_await(fc_input *input, const char *name, const fc_config *config, bool loop,
                    const fc_log *log, GError **error);
void fc_input_clear(fc_input *input);

/* Blocks for the sound of the frame that was read last, which has this number. NULL where no sound
 * comes with the frames. The caller unrefs it. */
GBytes *fc_input_read_audio(const fc_input *input, int64_t number);

/* What the receiver may know of the input's name, for the caller to free. */
char *fc_input_label(const char *name);

/* Flags that the sender and the simulator share. */
GOptionEntry fc_input_flag(char **name);
GOptionEntry fc_input_loop_flag(gboolean *loop);

/* fc_coder_run, which also adds the frame to the results' bitstream. */
bool fc_input_encode(const fc_input *input, const fc_encode_order *order, fc_picture *picture,
                     fc_results *results, fc_coded_frame **frame, GError **error);
