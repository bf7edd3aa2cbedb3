/* Recordings: Annex B in which an SEI message of ours, the index, leads each frame. docs/video.md
 * has the format. */
#pragma once

#include <stdio.h>

#include "sender/encode/coder.h"

#define FC_MAX_RECORDED_FRAME_BYTES (64 << 20)

/* Within a frame, all parameter sets come first, as H.264 requires. */
enum { FC_PARAMETER_SETS, FC_OTHER_UNITS, FC_UNIT_GROUPS };

typedef struct {
    fc_format format;
    fc_coded_frame frame; /* without NAL units or picture */
    uint32_t units[FC_UNIT_GROUPS][FC_PART_COUNT];
    int64_t start, end; /* of the frame's units in the file; the next index is at the end */
    int64_t filler;     /* where a filler unit lies among them, or 0; the index does not count it */
} fc_recorded;

typedef enum {
    FC_RECORDING_FRAME,
    FC_RECORDING_END,
    FC_RECORDING_CUT,     /* the file ends inside the frame */
    FC_RECORDING_FOREIGN, /* no index here */
    FC_RECORDING_NEWER,   /* an index of another version */
    FC_RECORDING_DAMAGED,
} fc_recording_status;

/* Reads the index at an offset of a seekable file. */
fc_recording_status fc_recording_index(FILE *file, int64_t offset, fc_recorded *recorded);

/* Gives the frame, for the caller to free, or NULL where its units are not as the index says. */
fc_coded_frame *fc_recording_frame(FILE *file, const fc_recorded *recorded);
