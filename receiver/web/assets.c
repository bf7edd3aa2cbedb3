#include "receiver/web/assets.h"

const fc_asset fc_assets[] = {
#include "web-assets.inc"
    {NULL, NULL, 0},
};
