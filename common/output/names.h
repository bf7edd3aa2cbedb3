/* The names of output files: time patterns, and ways round a name that is taken. */
#pragma once

#include <stdbool.h>
#include <time.h>

/* Whether the name has one of %Y %m %d %H %M %S %F %T %j %z. A lone % after a digit, as in
 * loss5%FEC.json, is a per cent sign. */
bool fc_name_is_pattern(const char *name);

/* Each gives a name for the caller to free. */

/* In local time. %% becomes %, and any other % stays. */
char *fc_name_expand(const char *pattern, time_t when);

/* The last folder of the name that does not depend on the time. */
char *fc_name_fixed_folder(const char *name);

/* Creates the file, or else the first of NAME_0002.EXT, NAME_0003.EXT... that does not exist, and
 * opens it for writing. Gives NULL, with errno, on failure. */
char *fc_name_create(const char *path, int *fd);

/* Renames NAME.EXT to NAME-YYYYMMDD-HHMMSS.EXT, after its last change, and never onto another file.
 * Gives NULL, with errno, on failure. */
char *fc_name_set_aside(const char *path);

/* Borrows from the name: from the last dot of its last part on, or "". */
const char *fc_name_extension(const char *name);
