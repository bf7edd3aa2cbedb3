/* What tells this program from one whose runs may differ. */
#pragma once

#include "common/base/json.h"

/* The SHA-256 of the sources that a run depends on. The build writes its definition. */
extern const char fc_source_hash[];

/* A new object with that hash and the versions of the libraries that code and scale. */
json_t *fc_build_identity(void);
