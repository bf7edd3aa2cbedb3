/* What the video benchmarks share. Any failure ends the program with a message. */
#pragma once

#include "sender/encode/coder.h"
#include "tests/bench/stopwatch.h"

typedef struct {
    char *name;
    fc_format format;
    GPtrArray *pictures;
} bench_clip;

GPtrArray *bench_pictures_new(void); /* owns its pictures */

/* At most `most_fps` frames a second are kept, and the first `most_frames` of those. */
bench_clip bench_clip_read(const char *path, int most_frames, int most_fps);
void bench_clip_clear(bench_clip *clip);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(bench_clip, bench_clip_clear)

/* Codes `count` frames with one order, playing the clip again as needed. `settings` are as for
 * test_config. Gives an array of fc_coded_frame. Where the CPU time for each frame is asked for,
 * their pictures are dropped, or page faults would be timed too. */
GPtrArray *bench_clip_code(const bench_clip *clip, const char *settings, fc_encode_order order,
                           int count, double *cpu_ms);

/* The mean rate of the parts up to one. */
double bench_rate_kbps(const bench_clip *clip, const GPtrArray *frames, fc_part last);

/* The mean PSNR with those of the parts up to one that each frame has. */
double bench_psnr_db(const GPtrArray *frames, fc_part last);

/* Leaves the clips in argv. */
void bench_parse_options(const GOptionEntry *entries, int *argc, char ***argv);
