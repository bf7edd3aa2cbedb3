/* The dashboard's built-in files: the page, and the scenes. */
#pragma once

#include "common/web/asset.h"

/* The last has no name. */
extern const fc_asset fc_assets[];
