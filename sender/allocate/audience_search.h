/* Searches for the layers, and the rate and protection of each, that serve an audience best.
 * Coarse scans find the right region, and small moves then improve on it. The work is spread over
 * the frames. */
#pragma once

#include "sender/allocate/audience_model.h"

typedef struct fc_audience_search fc_audience_search;

fc_audience_search *fc_audience_search_new(void);
void fc_audience_search_free(fc_audience_search *search);

/* Before each frame. `strategy` brings the user's limits on the layers. Gives true where it has
 * set the strategy anew; `notes` then takes what the model expects of it. */
bool fc_audience_search_step(fc_audience_search *search, const fc_situation *situation,
                             fc_strategy *strategy, json_t *notes);
