/* The part of a colour conversion that works in linear light: gamut mapping and tone mapping. */
#pragma once

#include "common/video/picture.h"

#define FC_LIGHT_RUN 64 /* pixels at a time */

typedef struct {
    float r[FC_LIGHT_RUN], g[FC_LIGHT_RUN], b[FC_LIGHT_RUN]; /* non-linear, nominally 0 to 1 */
} fc_rgb_run;

typedef struct fc_light_map fc_light_map;

/* Whether the two differ in more than their matrix. */
bool fc_light_differs(fc_colour from, fc_colour to);

/* `to` is not HDR. The caller frees the map with g_free. */
fc_light_map *fc_light_map_new(fc_colour from, double peak_nits, fc_colour to);
void fc_light_map_apply(const fc_light_map *map, fc_rgb_run *run);
