/* The files that are built into the program: the page, and the scenes. */
#pragma once

#include <stddef.h>
#include <stdint.h>

typedef struct {
    const char *name; /* without its folder */
    const uint8_t *data;
    size_t size;
} fc_asset;

/* The last has no name. */
extern const fc_asset fc_assets[];

/* The page's file of this name and its media type, or NULL. */
const fc_asset *fc_asset_find(const char *name, const char **type);
