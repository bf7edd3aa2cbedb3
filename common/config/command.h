/* A command that an option holds. Quotes and backslashes part its words as in sh, and nothing is
 * expanded. The caller frees each list with g_strfreev. */
#pragma once

#include "common/base/error.h"

/* The first word becomes the program's path: from PATH, or else from the working folder. Text that
 * names a file as it stands is one word. Fails where there is no such program. */
char **fc_command_words(const char *text, GError **error);

/* The regular files that the command names: its script, say. A program from PATH counts only where
 * there is no other, since an interpreter differs from host to host. */
char **fc_command_files(const char *text);
