/* CSV and TSV rows, as people type them and spreadsheets save them. */
#pragma once

#include "common/base/error.h"

/* Splits a line from fc_text_rows at semicolons, or else tabs, bars, commas or spaces, so that a
 * decimal comma stays in its cell where it can. Cells lose their quotes and surrounding space, and
 * empty ones at the end are dropped: a blank row has none, and nor has a comment. The caller frees
 * them with g_strfreev. */
char **fc_cells_split(const char *line);

/* The same for a row under this heading, whose separator holds whatever text the row has. */
char **fc_cells_split_under(const char *line, const char *heading);

/* Whether the row is a title or a heading, and not data, even faulty data. */
bool fc_cells_are_heading(char *const *cells);

/* The decimal marks that a table's numbers show, which decide what "1,500" and "1.500" are. */
typedef struct {
    bool comma, point;
    bool semicolons; /* part its cells, as they do where the comma is the decimal mark */
} fc_decimal_marks;

/* `is_small` says that the number is below 1000, so that any mark in it is a decimal one. */
void fc_cell_note_mark(fc_decimal_marks *marks, const char *cell, bool is_small);

/* As fc_parse_real, but with either decimal mark and with digits in groups of three. A number that
 * has two readings is refused. */
bool fc_cell_number(const char *cell, const fc_decimal_marks *marks, double *value, GError **error);

/* The seconds in the unit of time that a heading names, as in time_ms or "Time (s)"; else 0. */
double fc_cell_time_unit_s(const char *heading);
