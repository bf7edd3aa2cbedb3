#include "lab/simulate/own_files.h"

#include <string.h>

bool fc_own_paths_take(fc_result_paths *shared, fc_result_paths *own, const fc_config *config,
                       GError **error)
{
    for (fc_result result = 0; result < FC_RESULT_COUNT; result++) {
        const char *path = shared->path[result];
        if (!path || !strstr(path, FC_RECEIVER_FIELD))
            continue;
        if (!config->audience.receivers[0])
            return fc_fail(error, FC_ERROR_USAGE, "%s: %s needs audience.receivers", path,
                           FC_RECEIVER_FIELD);
        if (result == FC_RESULT_DECISIONS || result == FC_RESULT_BITSTREAM)
            return fc_fail(error, FC_ERROR_USAGE, "%s: that file is the sender's, so leave out %s",
                           path, FC_RECEIVER_FIELD);
        own->path[result] = g_steal_pointer(&shared->path[result]);
    }
    return true;
}

/* The caller clears `paths`, which the setup borrows. */
static fc_results_setup setup_for(const fc_results_setup *setup, const GArray *listed, guint index,
                                  fc_result_paths *paths)
{
    *paths = (fc_result_paths){0};
    for (fc_result result = 0; result < FC_RESULT_COUNT; result++) {
        if (!setup->paths->path[result])
            continue;
        GString *path = g_string_new(setup->paths->path[result]);
        g_string_replace(path, FC_RECEIVER_FIELD,
                         g_array_index(listed, fc_listed_receiver, index).name, 0);
        paths->path[result] = g_string_free(path, false);
    }
    fc_results_setup own = *setup;
    own.paths = paths;
    return own;
}

GPtrArray *fc_own_files_open(const fc_results_setup *setup, const GArray *listed, GError **error)
{
    bool valid = true;
    fc_result_paths paths;
    for (guint i = 0; valid && i < listed->len; i++) {
        const fc_results_setup own = setup_for(setup, listed, i, &paths);
        valid = fc_result_paths_check(&own, (const fc_container *[FC_RESULT_COUNT]){0}, error);
        fc_result_paths_clear(&paths);
    }
    GPtrArray *files = g_ptr_array_new();
    for (guint i = 0; valid && i < listed->len; i++) {
        const fc_results_setup own = setup_for(setup, listed, i, &paths);
        g_ptr_array_add(files, fc_results_open(&own, error));
        valid = files->pdata[i] != NULL;
        fc_result_paths_clear(&paths);
    }
    if (valid)
        return files;
    fc_own_files_close(files, NULL, NULL);
    return NULL;
}

bool fc_own_files_close(GPtrArray *files, const json_t *summary, GError **error)
{
    bool closed = true;
    for (guint i = 0; files && i < files->len; i++) {
        const json_t *own = json_array_get(json_object_get(summary, "receivers"), i);
        if (own)
            fc_results_write_summary(files->pdata[i], own, true);
        closed &= fc_results_close(files->pdata[i], error);
    }
    if (files)
        g_ptr_array_unref(files);
    return closed;
}
