/* The flags that name the outputs of a call, and what their values must meet. */
#pragma once

#include "common/base/log.h"
#include "common/output/containers.h"
#include "common/runtime/cli.h"

typedef enum {
    FC_RESULT_VIDEO,
    FC_RESULT_SUMMARY,
    FC_RESULT_FRAMES,
    FC_RESULT_PCAP,
    FC_RESULT_DECISIONS,
    FC_RESULT_BITSTREAM,
    FC_RESULT_FORWARD,
    FC_RESULT_COUNT,
} fc_result;

typedef struct {
    char *path[FC_RESULT_COUNT]; /* NULL where not wanted */
} fc_result_paths;

/* The command line flag that sets one path. */
GOptionEntry fc_result_flag(fc_result_paths *paths, fc_result result);
void fc_result_paths_clear(fc_result_paths *paths);

typedef struct {
    const fc_result_paths *paths;
    /* No result may overwrite a file that these name. NULL stands for none. */
    const fc_cli *cli; /* also has the options, which are otherwise the defaults */
    const char *inputs[2];
    bool real_time; /* never wait for a file: fail instead */
    bool daemon;    /* something may restart the program */
    fc_log log;     /* used by fc_results_check and fc_results_close alone */
} fc_results_setup;

/* Touches no file. Gives the container of each result that is video, and NULL for the others. */
bool fc_result_paths_check(const fc_results_setup *setup,
                           const fc_container *containers[FC_RESULT_COUNT], GError **error);
