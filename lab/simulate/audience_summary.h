/* The summary of a simulation with several receivers. */
#pragma once

#include "common/base/json.h"

/* Takes an array of the receivers' summaries, each with a "name". Gives a summary of the same form
 * that holds their means, with them under "receivers" and the weakest named under "audience". */
json_t *fc_audience_summary(json_t *receivers);

/* Borrowed: the summary of the receiver with the lowest mean PSNR, or of one that showed nothing.
 * NULL where there are none. */
const json_t *fc_audience_weakest(const json_t *receivers);

/* A line for each receiver, the mean and the weakest, for the caller to free with g_strfreev. */
char **fc_audience_summary_lines(const json_t *summary);
