/* The link's recent state, for its charts. */
#pragma once

#include "common/base/json.h"

/* A new object with what happened between two of the relay's summaries. docs/relay.md lists it. */
json_t *fc_link_status(const json_t *earlier, const json_t *later, int64_t interval_us);
