/* The page's totals: a call's scores since they were last reset. */
#pragma once

#include "common/base/json.h"

/* A new object with the summary's `frames`, `shown.clean`, `freeze_ms.total`, `audio.concealed_s`,
 * `psnr.mean` and `psnr_estimate.mean`, of the frames after an earlier summary. That may be NULL.
 */
json_t *fc_totals_since(const json_t *summary, const json_t *earlier);
