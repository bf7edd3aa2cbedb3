#include "lab/sweep/earlier.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

#include "lab/sweep/files.h"
#include "lab/sweep/journal.h"
#include "lab/sweep/outputs.h"

#define EARLIER_FOLDER "earlier"

/* A file that is absent needs no moving. */
static bool move_all(char *const *names, const char *from, const char *to, GError **error)
{
    for (char *const *name = names; *name; name++) {
        g_autofree char *old_path = g_build_filename(from, *name, NULL);
        g_autofree char *new_path = g_build_filename(to, *name, NULL);
        g_autofree char *parent = g_path_get_dirname(new_path);
        if (g_file_test(old_path, G_FILE_TEST_EXISTS) &&
            (g_mkdir_with_parents(parent, 0777) != 0 || rename(old_path, new_path) != 0))
            return fc_fail(error, FC_ERROR_RUNTIME, "cannot move %s to %s: %s", old_path, new_path,
                           g_strerror(errno));
    }
    return true;
}

static void remove_in(const char *folder, const char *name)
{
    g_autofree char *path = g_build_filename(folder, name, NULL);
    remove(path); /* which leaves a folder that is not empty */
}

static char *free_place(const char *folder, const char *id)
{
    char *path = g_build_filename(folder, EARLIER_FOLDER, id, NULL);
    for (int copy = 2; g_file_test(path, G_FILE_TEST_EXISTS); copy++) {
        g_free(path);
        path = g_strdup_printf("%s/" EARLIER_FOLDER "/%s-%d", folder, id, copy);
    }
    return path;
}

/* The manifest is copied first, so that each journal lies beside one wherever a kill stops this. */
char *fc_earlier_add(const char *folder, const fc_sweep *held, GError **error)
{
    g_autofree char *place = free_place(folder, held->id);
    g_auto(GStrv) outputs = fc_outputs_list(folder);
    g_auto(GStrv) journals = fc_journal_names(folder);
    if (!fc_sweep_save(held, place, error) || !move_all(outputs, folder, place, error) ||
        !move_all(journals, folder, place, error))
        return NULL;
    remove_in(folder, FC_PLOTS_FOLDER);
    return g_steal_pointer(&place);
}

void fc_earlier_list(const char *folder, GPtrArray *paths)
{
    g_autofree char *parent = g_build_filename(folder, EARLIER_FOLDER, NULL);
    g_auto(GStrv) names = fc_folder_list(parent, NULL);
    for (char **name = names; name && *name; name++) {
        g_autofree char *manifest = g_build_filename(parent, *name, FC_MANIFEST_FILE, NULL);
        if (g_file_test(manifest, G_FILE_TEST_EXISTS))
            g_ptr_array_add(paths, g_path_get_dirname(manifest));
    }
}

void fc_earlier_remove(const char *path)
{
    g_auto(GStrv) outputs = fc_outputs_list(path);
    g_auto(GStrv) journals = fc_journal_names(path);
    g_autofree char *parent = g_path_get_dirname(path);
    for (char **name = outputs; *name; name++)
        remove_in(path, *name);
    for (char **name = journals; *name; name++)
        remove_in(path, *name);
    remove_in(path, FC_PLOTS_FOLDER);
    remove_in(path, FC_MANIFEST_FILE);
    rmdir(path);
    rmdir(parent);
}
