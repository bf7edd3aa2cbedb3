/* The one reader for text that people write: configurations, traces, rules, plans, keys. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#include "common/base/error.h"

#define FC_MAX_TEXT_BYTES ((size_t)64 << 20)

/* Splits UTF-8, UTF-16 or Windows-1252 text, with any line ending, into UTF-8 lines without
 * surrounding space and without comments. A comment starts with # at the start of a line or after a
 * space, or with ; at the start of a line or between spaces, and not inside double quotes. A
 * spreadsheet's #N/A is no comment. Blank lines are kept, so line n has index n - 1. `name` goes
 * into errors. The caller frees the lines with g_strfreev. */
char **fc_text_lines(const char *name, const void *data, size_t size, GError **error);

/* The same for a file, which may be a pipe. */
char **fc_text_read_lines(const char *path, GError **error);

/* The same two for a table. Semicolons that part its cells start no comment, and lines that are
 * comments are kept, since one may be the heading. */
char **fc_text_rows(const char *name, const void *data, size_t size, GError **error);
char **fc_text_read_rows(const char *path, GError **error);
bool fc_text_is_comment(const char *row);

/* Finite numbers, in any locale. A comma is refused, since "1,500" has two readings. */
bool fc_parse_real(const char *text, double *value, GError **error);
bool fc_parse_int(const char *text, int64_t *value, GError **error);
