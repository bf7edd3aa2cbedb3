/* Configuration files. GKeyFile cannot name the line of a bad value, so they are read here. */
#pragma once

#include "common/config/config.h"

/* Takes one entry: `key` is "section.key" as written, and `value` has no surrounding quotes. */
typedef bool (*fc_ini_entry_fn)(void *user, const char *key, const char *value, GError **error);

/* Walks lines from fc_text_lines. Errors, the callback's too, start with "name:line: ". */
bool fc_ini_parse(const char *name, char *const *lines, fc_ini_entry_fn entry, void *user,
                  GError **error);

/* Applies a whole file or, on failure, none of it. */
bool fc_config_load(fc_config *config, const char *path, GError **error);

/* The configuration as a commented file that fc_config_load reads back. The caller frees it. */
char *fc_config_to_ini(const fc_config *config);
