/* The lists of a plan: values parted by commas, each a word, "quoted text" or A to B [step S]. */
#pragma once

#include "common/base/error.h"
#include "common/base/json.h"

#define FC_MAX_LIST_VALUES 1000

/* Gives at least one value, with ranges written out. The caller frees them with g_strfreev. */
char **fc_values_split(const char *text, GError **error);

/* Reads a PSNR, or "none" as null. */
json_t *fc_values_outage(const char *text, GError **error);

/* Reads R/F pairs, such as "90/80, 85/90", into a new array of {"r", "f"}. */
json_t *fc_values_pairs(const char *text, GError **error);
