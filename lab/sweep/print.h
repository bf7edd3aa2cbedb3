/* A sweep's results on standard output. */
#pragma once

#include "lab/sweep/manifest.h"

/* `results` is from fc_tables_write. */
void fc_sweep_print(const fc_sweep *sweep, const json_t *results);
