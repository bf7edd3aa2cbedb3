/* The two kinds of report. Each writes its page, and its plots under plots/, into a folder. */
#pragma once

#include "lab/sweep/journal.h"
#include "lab/sweep/outputs.h"

#define FC_MAX_DETAILS 8

typedef struct {
    const fc_sweep *sweep;
    fc_journals *journals;
    json_t *results; /* from fc_tables_write */
    const char *clips_folder;
    int details[FC_MAX_DETAILS]; /* the settings to show in detail */
    int detail_count;            /* 0 leaves the choice to the report */
    bool no_replay;              /* leave out what needs a run to be made again */
} fc_sweep_report;

bool fc_report_sweep(const fc_sweep_report *report, const char *folder, GError **error);

typedef struct {
    const char *folder; /* holds a summary, a frames log or a decisions log, under any names */
    const char *shown, *reference; /* videos; either may be NULL */
    const fc_config *config;       /* for reading them */
} fc_call_report;

bool fc_report_call(const fc_call_report *report, const char *folder, GError **error);
