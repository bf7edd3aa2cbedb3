/* The sweeps that a folder held before its present one. Each is kept whole, in earlier/ID, until
 * the present one has all of its runs. Call these with the folder locked. */
#pragma once

#include "lab/sweep/manifest.h"

/* Moves the sweep that the folder holds there. Gives its new folder, for the caller to free. */
char *fc_earlier_add(const char *folder, const fc_sweep *held, GError **error);

/* Adds their folders to an array of paths that frees its elements. */
void fc_earlier_list(const char *folder, GPtrArray *paths);

/* Takes one of those paths. Files that no sweep wrote stay. */
void fc_earlier_remove(const char *path);
