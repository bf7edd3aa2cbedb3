#include "lab/sweep/files.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define LOCK_FILE ".lock"

struct fc_folder_lock {
    int descriptor;
};

static bool refuse(const fc_new_file *file, GError **error)
{
    return fc_fail(error, FC_ERROR_RUNTIME, "cannot write %s: %s", file->path, g_strerror(errno));
}

static char *path_in_proc(int descriptor)
{
    return g_strdup_printf("/proc/self/fd/%d", descriptor);
}

/* A file without a name leaves nothing behind when the process is killed. NFS has none such. */
static int open_nameless(const char *folder)
{
    int descriptor = open(folder, O_TMPFILE | O_WRONLY | O_CLOEXEC, 0666);
    g_autofree char *handle = path_in_proc(descriptor);
    if (descriptor < 0 || access(handle, F_OK) == 0)
        return descriptor;
    close(descriptor);
    return -1;
}

static int open_named(fc_new_file *file)
{
    g_autofree char *temporary = g_strconcat(file->path, ".XXXXXX", NULL);
    int descriptor = g_mkstemp_full(temporary, O_WRONLY | O_CLOEXEC, 0666);
    if (descriptor >= 0)
        file->temporary = g_steal_pointer(&temporary);
    return descriptor;
}

fc_new_file *fc_new_file_open(const char *folder, const char *name, GError **error)
{
    g_autoptr(fc_new_file) file = g_new0(fc_new_file, 1);
    file->path = g_build_filename(folder, name, NULL);
    bool has_folder = g_mkdir_with_parents(folder, 0777) == 0;
    int descriptor = has_folder ? open_nameless(folder) : -1;
    if (has_folder && descriptor < 0)
        descriptor = open_named(file);
    if (descriptor < 0) {
        refuse(file, error);
        return NULL;
    }
    file->stream = fdopen(descriptor, "w");
    return g_steal_pointer(&file);
}

/* A link cannot replace a file, so this name serves until the rename. */
static bool give_name(fc_new_file *file)
{
    g_autofree char *handle = path_in_proc(fileno(file->stream));
    g_autofree char *temporary = g_strdup_printf("%s.%08x", file->path, g_random_int());
    if (linkat(AT_FDCWD, handle, AT_FDCWD, temporary, AT_SYMLINK_FOLLOW) != 0)
        return false;
    file->temporary = g_steal_pointer(&temporary);
    return true;
}

bool fc_new_file_commit(fc_new_file *file, GError **error)
{
    if (fflush(file->stream) != 0 || ferror(file->stream) ||
        (!file->temporary && !give_name(file)) || fclose(g_steal_pointer(&file->stream)) != 0 ||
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

fc_folder_lock *fc_folder_lock_take(const char *folder, GError **error)
{
    g_autofree char *path = g_build_filename(folder, LOCK_FILE, NULL);
    int descriptor = g_mkdir_with_parents(folder, 0777) == 0
                         ? open(path, O_WRONLY | O_CREAT | O_CLOEXEC, 0666)
                         : -1;
    if (descriptor < 0) {
        g_set_error(error, FC_ERROR, FC_ERROR_RUNTIME, "cannot write in %s: %s", folder,
                    g_strerror(errno));
        return NULL;
    }
    /* File systems without locks are let through. */
    while (lockf(descriptor, F_LOCK, 0) != 0 && errno == EINTR)
        continue;
    return g_memdup2(&(fc_folder_lock){descriptor}, sizeof(fc_folder_lock));
}

void fc_folder_lock_free(fc_folder_lock *lock)
{
    if (lock)
        close(lock->descriptor);
    g_free(lock);
}

bool fc_is_same_folder(const char *a, const char *b)
{
    struct stat left, right;
    return stat(a, &left) == 0 && stat(b, &right) == 0 && left.st_dev == right.st_dev &&
           left.st_ino == right.st_ino;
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
