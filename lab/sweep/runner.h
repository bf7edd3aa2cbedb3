/* Makes the runs of a sweep, keeping from one to the next what they share. */
#pragma once

#include "common/video/picture.h"
#include "lab/sweep/manifest.h"
#include "receiver/quality/record.h"

#define FC_MAX_RUN_FRAMES 1000000

/* Optional observers of one run. What they get is borrowed. */
typedef struct {
    void (*on_shown)(void *user, const fc_format *format, const fc_frame_record *record,
                     fc_picture *shown, fc_picture *source);
    void (*on_decision)(void *user, const json_t *record);
    void *user;
    int receiver; /* whose frames on_shown gets, by its place in the list */
} fc_run_observer;

typedef struct fc_runner fc_runner;

/* Borrows both. */
fc_runner *fc_runner_new(const fc_sweep *sweep, const char *clips_folder);
void fc_runner_free(fc_runner *runner);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(fc_runner, fc_runner_free)

/* Gives the run's record: its measures, and under "frames" the arrays psnr_db, ssim, bytes and
 * shown (of fc_shown), from "first_frame" on: they leave out a warm-up. With an audience the
 * measures are its means, "receivers" has such a record for each, and "weakest" is an index into
 * those. It does not depend on the runs before. `observer` may be NULL. */
json_t *fc_runner_run(fc_runner *runner, int64_t run, const fc_run_observer *observer,
                      GError **error);
