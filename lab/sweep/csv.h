/* Rows of CSV (RFC 4180), from JSON objects whose keys are the columns. */
#pragma once

#include <stdio.h>

#include "common/base/json.h"

void fc_csv_header(FILE *out, json_t *row);

/* Null is an empty cell. Text that a spreadsheet would take for a formula gets a ' before it. */
void fc_csv_row(FILE *out, json_t *row);
