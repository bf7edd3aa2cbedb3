/* Atomic writes: result files that appear whole or not at all, and the folders that hold them. */
#pragma once

#include <stdio.h>

#include "common/base/error.h"

typedef struct {
    FILE *stream; /* the commit checks all that was written */
    char *path;
    char *temporary; /* NULL while the file has no name */
} fc_new_file;

/* Makes the folder where it is absent. */
fc_new_file *fc_new_file_open(const char *folder, const char *name, GError **error);
/* Puts the file in place. */
bool fc_new_file_commit(fc_new_file *file, GError **error);
/* Drops what was not committed. Takes NULL. */
void fc_new_file_free(fc_new_file *file);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(fc_new_file, fc_new_file_free)

/* Keeps other sweeps from starting or ending in a folder. Waits for one that is doing so. */
typedef struct fc_folder_lock fc_folder_lock;

/* Makes the folder where it is absent. */
fc_folder_lock *fc_folder_lock_take(const char *folder, GError **error);
void fc_folder_lock_free(fc_folder_lock *lock);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(fc_folder_lock, fc_folder_lock_free)

bool fc_is_same_folder(const char *a, const char *b);

/* The names in a folder, sorted. The caller frees them with g_strfreev. */
char **fc_folder_list(const char *folder, GError **error);
