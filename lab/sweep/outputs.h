/* The files that a sweep's folder holds besides its runs. All can be made again from those. */
#pragma once

#define FC_REPORT_FILE "report.html"
#define FC_PLOTS_FOLDER "plots"

typedef enum {
    FC_TABLE_SETTINGS,
    FC_TABLE_GAINS,
    FC_TABLE_RUNS,
    FC_TABLE_FRAMES,
    FC_TABLE_RESULTS,
    FC_TABLE_COUNT,
} fc_table;

const char *fc_table_file(fc_table table);

/* The paths, within the folder, of the plots that its page shows. A user's own files are not among
 * them. The caller frees both lists with g_strfreev. */
char **fc_outputs_plots(const char *folder);

/* Those, the page and the tables, whether they exist or not. */
char **fc_outputs_list(const char *folder);
