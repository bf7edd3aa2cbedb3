#include "common/web/asset.h"

#include <glib.h>

const fc_asset *fc_asset_find(const fc_asset *table, const char *name, const char **type)
{
    static const char *const types[][2] = {
        {".html", "text/html; charset=utf-8"},
        {".css", "text/css; charset=utf-8"},
        {".js", "text/javascript; charset=utf-8"},
        {".svg", "image/svg+xml"},
    };
    const fc_asset *asset = table;
    while (asset->name && strcmp(asset->name, name) != 0)
        asset++;
    for (size_t i = 0; asset->name && i < G_N_ELEMENTS(types); i++) {
        if (g_str_has_suffix(name, types[i][0])) {
            *type = types[i][1];
            return asset;
        }
    }
    return NULL;
}
