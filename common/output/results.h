/* The files that a call leaves behind. Writing them is safe from any thread, and does nothing
 * where the results are NULL or that file was not asked for. */
#pragma once

#include "common/output/result_paths.h"
#include "common/video/picture.h"
#include "common/video/unit.h"

typedef struct fc_results fc_results;

/* Checks every path before it touches any file. */
fc_results *fc_results_open(const fc_results_setup *setup, GError **error);
/* Finishes the files and frees the results. Takes NULL, and keeps an error that is already set. */
bool fc_results_close(fc_results *results, GError **error);

/* False, with the cause, once a file has failed. Also logs what the outputs have to say. */
bool fc_results_check(fc_results *results, GError **error);

/* NULL where the file is not wanted. */
const char *fc_results_path(const fc_results *results, fc_result result);

/* These take the bytes. A header begins each piece of the output. */
void fc_results_write_header(fc_results *results, fc_result result, GBytes *bytes);
void fc_results_write(fc_results *results, fc_result result, GBytes *bytes);
void fc_results_write_json_line(fc_results *results, fc_result result, const json_t *record);
void fc_results_write_capture(fc_results *results, int64_t time_us, const uint8_t *record,
                              size_t size);

/* From one thread. A piece has the format of its first picture, and later ones are scaled to fit.
 * The picture must not change afterwards. */
void fc_results_write_picture(fc_results *results, const fc_format *format, fc_picture *picture);
/* Before a picture: the borrowed sound that goes with it, as in fc_playout. Takes NULL. A piece has
 * sound if its first picture has. */
void fc_results_add_audio(fc_results *results, GBytes *audio, int64_t lead_us);

typedef struct {
    fc_codec codec;
    const fc_format *format;
    const GArray *units;
    GBytes *indexed; /* the frame as a recording of the sender's has it; may be NULL */
    int64_t pts_us, dts_us;
    bool starts_stream; /* earlier parameter sets are void */
} fc_coded_result;

/* From one thread, in decoding order. Borrows the frame. */
void fc_results_write_coded(fc_results *results, const fc_coded_result *frame);
/* Whether the next piece of the bitstream, or its new reader, is waiting for a key frame. */
bool fc_results_want_key(const fc_results *results);

/* Replaces the last summary. A pipe gets only the final one. */
void fc_results_write_summary(fc_results *results, const json_t *summary, bool final);
