/* Sinks that take chunks of bytes as they are. */
#pragma once

#include "common/output/output.h"

/* A file, a pipe, or "-" for standard output. A file always ends with a whole chunk. A named pipe
 * may get its reader later. */
bool fc_sink_open_file(fc_sink *sink, const char *path, GError **error);

fc_sink fc_sink_standard_error(void);
