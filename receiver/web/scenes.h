/* The scenes on offer: an array of fc_scene. */
#pragma once

#include "receiver/web/scene.h"

#define FC_MAX_SCENES 32

/* The built-in scenes, and those in the folder unless its name is empty. */
GPtrArray *fc_scenes_load(const char *folder, GError **error);

/* Each gives NULL where there is none of this name. The second's error then names them all. */
fc_scene *fc_scenes_find(const GPtrArray *scenes, const char *name);
const fc_scene *fc_scenes_choose(const GPtrArray *scenes, const char *name, GError **error);
