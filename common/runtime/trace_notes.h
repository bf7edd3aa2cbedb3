/* Warnings about traces that do not start with the call. */
#pragma once

#include "common/config/config.h"

/* What to say of the trace that this option names, for the caller to free. NULL where there is
 * nothing to say, the option names no trace, or the trace cannot be read. */
char *fc_trace_note(const fc_config *config, const fc_option *option);
