#include "receiver/web/scenes.h"

#include "common/base/text.h"
#include "receiver/web/assets.h"

fc_scene *fc_scenes_find(const GPtrArray *scenes, const char *name)
{
    for (unsigned i = 0; i < scenes->len; i++) {
        fc_scene *scene = scenes->pdata[i];
        if (strcmp(scene->name, name) == 0)
            return scene;
    }
    return NULL;
}

/* Takes the lines, which are NULL where reading failed. A scene replaces one of the same name. */
static bool add_scene(GPtrArray *scenes, const char *path, char **lines, GError **error)
{
    fc_scene *scene = lines ? fc_scene_parse(path, lines, error) : NULL;
    g_strfreev(lines);
    if (!scene)
        return false;
    g_ptr_array_remove(scenes, fc_scenes_find(scenes, scene->name));
    g_ptr_array_add(scenes, scene);
    return scenes->len <= FC_MAX_SCENES ||
           fc_fail(error, FC_ERROR_USAGE, "there are over %d scenes", FC_MAX_SCENES);
}

static bool add_folder(GPtrArray *scenes, const char *folder, GError **error)
{
    g_autoptr(GError) cause = NULL;
    g_autoptr(GDir) listing = g_dir_open(folder, 0, &cause);
    if (!listing)
        return fc_fail(error, FC_ERROR_USAGE, "%s", cause->message);
    GSList *paths = NULL;
    for (const char *name; (name = g_dir_read_name(listing));) {
        if (name[0] != '.' && g_str_has_suffix(name, ".scene"))
            paths = g_slist_insert_sorted(paths, g_build_filename(folder, name, NULL),
                                          (GCompareFunc)strcmp);
    }
    bool added = true;
    for (const GSList *path = paths; path && added; path = path->next)
        added = add_scene(scenes, path->data, fc_text_read_lines(path->data, error), error);
    g_slist_free_full(paths, g_free);
    return added;
}

GPtrArray *fc_scenes_load(const char *folder, GError **error)
{
    g_autoptr(GPtrArray) scenes = g_ptr_array_new_with_free_func((GDestroyNotify)fc_scene_free);
    for (const fc_asset *asset = fc_assets; asset->name; asset++) {
        if (!g_str_has_suffix(asset->name, ".scene"))
            continue;
        char **lines = fc_text_lines(asset->name, asset->data, asset->size, NULL);
        bool valid = add_scene(scenes, asset->name, lines, NULL);
        g_assert(valid);
    }
    if (!*folder || add_folder(scenes, folder, error))
        return g_steal_pointer(&scenes);
    g_prefix_error(error, "web.scenes: ");
    return NULL;
}

const fc_scene *fc_scenes_choose(const GPtrArray *scenes, const char *name, GError **error)
{
    const fc_scene *scene = fc_scenes_find(scenes, name);
    if (scene)
        return scene;
    g_autoptr(GString) names = g_string_new("");
    for (unsigned i = 0; i < scenes->len; i++)
        g_string_append_printf(names, "%s%s", i ? ", " : "",
                               ((const fc_scene *)scenes->pdata[i])->name);
    g_set_error(error, FC_ERROR, FC_ERROR_USAGE, "\"%.80s\" is not one of the scenes %s", name,
                names->str);
    return NULL;
}
