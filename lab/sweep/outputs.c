#include "lab/sweep/outputs.h"

#include <glib.h>

#define PLOT_PATTERN "<figcaption><a download='([\\w-]+\\.svg)'"

const char *fc_table_file(fc_table table)
{
    static const char *const names[FC_TABLE_COUNT] = {"settings.csv", "gains.csv", "runs.csv",
                                                      "frames.csv", "results.json"};
    return names[table];
}

static void add_plots(GStrvBuilder *paths, const char *folder)
{
    g_autofree char *page_path = g_build_filename(folder, FC_REPORT_FILE, NULL);
    g_autofree char *page = NULL;
    if (!g_file_get_contents(page_path, &page, NULL, NULL))
        return;
    g_autoptr(GRegex) pattern = g_regex_new(PLOT_PATTERN, G_REGEX_RAW, 0, NULL);
    g_autoptr(GMatchInfo) match = NULL;
    for (g_regex_match(pattern, page, 0, &match); g_match_info_matches(match);
         g_match_info_next(match, NULL)) {
        g_autofree char *name = g_match_info_fetch(match, 1);
        g_autofree char *path = g_build_filename(FC_PLOTS_FOLDER, name, NULL);
        g_strv_builder_add(paths, path);
    }
}

char **fc_outputs_plots(const char *folder)
{
    g_autoptr(GStrvBuilder) paths = g_strv_builder_new();
    add_plots(paths, folder);
    return g_strv_builder_end(paths);
}

char **fc_outputs_list(const char *folder)
{
    g_autoptr(GStrvBuilder) paths = g_strv_builder_new();
    add_plots(paths, folder);
    g_strv_builder_add(paths, FC_REPORT_FILE);
    for (fc_table table = 0; table < FC_TABLE_COUNT; table++)
        g_strv_builder_add(paths, fc_table_file(table));
    return g_strv_builder_end(paths);
}
