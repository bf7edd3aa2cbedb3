#include "lab/sweep/files.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

static bool refuse(const fc_new_file *file, GError **error)
{
    return fc_fail(error, FC_ERROR_RUNTIME, "cannot write %s: %s", file->path, g_strerror(errno));
}

fc_new_file *fc_new_file_open(const char *folder, const char *name, GError **error)
{
    g_autoptr(fc_new_file) file = g_new0(fc_new_file, 1);
    file->path = g_build_filename(folder, name, NULL);
    g_autofree char *temporary = g_strconcat(file->path, ".XXXXXX", NULL);
    int descriptor = g_mkdir_with_parents(folder, 0777) == 0
                         ? g_mkstemp_full(temporary, O_WRONLY | O_CLOEXEC, 0666)
                         : -1;
    if (descriptor < 0) {
        refuse(file, error);
        return NULL;
    }
    file->temporary = g_steal_pointer(&temporary);
    file->stream = fdopen(descriptor, "w");
    return g_steal_pointer(&file);
}

bool fc_new_file_commit(fc_new_file *file, GError **error)
{
    bool failed = ferror(file->stream);
    if (fclose(g_steal_pointer(&file->stream)) != 0 || failed ||
        rename(file->temporary, file->path) != 0)
        return refuse(file, error);
    g_clear_pointer(&file->temporary, g_free);
    return true;
}

void fc_new_file_free(fc_new_file *file)
{
    if (!file)
        return;
    g_clear_pointer(&file->stream, fclose);
    if (file->temporary)
        unlink(file->temporary);
    g_free(file->temporary);
    g_free(file->path);
    g_free(file);
}

static int by_name(const void *a, const void *b)
{
    return strcmp(*(char *const *)a, *(char *const *)b);
}

char **fc_folder_list(const char *folder, GError **error)
{
    g_autoptr(GDir) listing = g_dir_open(folder, 0, NULL);
    if (!listing) {
        g_set_error(error, FC_ERROR, FC_ERROR_USAGE, "cannot read the folder %s: %s", folder,
                    g_strerror(errno));
        return NULL;
    }
    GPtrArray *names = g_ptr_array_new();
    for (const char *name; (name = g_dir_read_name(listing));)
        g_ptr_array_add(names, g_strdup(name));
    g_ptr_array_sort(names, by_name);
    g_ptr_array_add(names, NULL);
    return (char **)g_ptr_array_free(names, false);
}
