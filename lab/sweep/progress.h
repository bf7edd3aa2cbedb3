/* A progress bar on standard error, or an occasional line where that is no terminal. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

typedef struct {
    int64_t total, done, done_at_start;
    int64_t start_us, shown_us;
    bool quiet, terminal, bar_on_screen;
} fc_progress;

fc_progress fc_progress_start(int64_t total, int64_t done, bool quiet);
void fc_progress_advance(fc_progress *progress);

/* Clears the way for another message. */
void fc_progress_hide(fc_progress *progress);
