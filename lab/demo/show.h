/* The demo's run: its source, its calls and its page, from the start to the summary. */
#pragma once

#include "common/output/output.h"
#include "common/output/results.h"
#include "common/runtime/cli.h"
#include "lab/demo/baseline.h"

#define FC_DEMO_UNTIL_UNATTENDED INT_MIN

/* All of it is borrowed. */
typedef struct {
    const fc_cli *cli;
    const char *input, *scene; /* each may be NULL */
    const fc_demo_baseline *baseline;
    int seconds; /* 0 for no end, or FC_DEMO_UNTIL_UNATTENDED */
    const fc_result_paths *paths;
    bool window;
    fc_output *terminal; /* for the lines that people read */
    fc_log log;
} fc_demo_show;

/* Returns once all has ended, with the first failure or NULL. */
GError *fc_demo_run(const fc_demo_show *show);
