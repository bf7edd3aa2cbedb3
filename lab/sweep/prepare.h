/* Everything that can be known to be wrong with a sweep before it runs. */
#pragma once

#include "lab/sweep/inputs.h"
#include "lab/sweep/manifest.h"
#include "lab/sweep/plan.h"

/* Tries each setting of the plan's sweep on the sender, the medium and the coder, and opens each
 * clip. Takes each setting into `inputs`, and gives a new sweep whose manifest also has their
 * hashes and its fingerprints. Adds to `warnings` what there is to say of its traces. */
fc_sweep *fc_sweep_prepare(const fc_sweep *draft, const fc_sweep_plan *plan,
                           const char *clips_folder, fc_inputs *inputs, GPtrArray *warnings,
                           GError **error);
