/* Files that are built into a program. */
#pragma once

#include <stddef.h>
#include <stdint.h>

typedef struct {
    const char *name; /* without its folder */
    const uint8_t *data;
    size_t size;
} fc_asset;

#define FC_ASSET(name, ...)                                                                        \
    {name, (const uint8_t[]){__VA_ARGS__}, sizeof((uint8_t[]){__VA_ARGS__})},

/* A page's file of this name and its media type, or NULL. The table's last row has no name. */
const fc_asset *fc_asset_find(const fc_asset *table, const char *name, const char **type);
