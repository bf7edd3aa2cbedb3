#include "receiver/web/stage.h"

#include "common/runtime/clock.h"
#include "receiver/web/scenes.h"

struct fc_stage {
    struct ev_loop *loop;
    fc_stage_hooks hooks;
    GPtrArray *scenes;
    ev_timer tick;

    const fc_scene *standing; /* or NULL */
    bool stands, held;
    const fc_scene *waiting; /* for the release */

    const fc_scene *playing; /* with steps */
    int64_t start_us;
    json_t *before;
    json_t *applied; /* the scene's settings as they stand */
};

static double elapsed_s(const fc_stage *stage)
{
    return (double)(fc_clock_us() - stage->start_us) / FC_SECOND;
}

/* Sets what differs at that time, except the options in `spared`, which may be NULL. */
static bool move_to(fc_stage *stage, double time_s, const json_t *spared, GError **error)
{
    g_autoptr(json_t) wanted = fc_scene_settings(stage->playing, stage->before, time_s);
    g_autoptr(json_t) changes = json_object();
    const char *key;
    json_t *value;
    json_object_foreach(wanted, key, value)
    {
        if (!json_equal(value, json_object_get(stage->applied, key)) &&
            !json_object_get(spared, key))
            json_object_set(changes, key, value);
    }
    if (json_object_size(changes) > 0 && !stage->hooks.set(stage->hooks.user, changes, error))
        return false;
    json_object_update(stage->applied, changes);
    return true;
}

static void finish(fc_stage *stage, const json_t *spared)
{
    g_autoptr(GError) error = NULL;
    if (stage->playing && !move_to(stage, INFINITY, spared, &error))
        fc_log_warning(&stage->hooks.log, "the scene %s was not undone: %s", stage->playing->name,
                       error->message);
    stage->playing = NULL;
    ev_timer_stop(stage->loop, &stage->tick);
    g_clear_pointer(&stage->before, json_decref);
    g_clear_pointer(&stage->applied, json_decref);
}

static void on_tick(G_GNUC_UNUSED struct ev_loop *loop, ev_timer *timer, G_GNUC_UNUSED int events)
{
    fc_stage *stage = timer->data;
    g_autoptr(GError) error = NULL;
    double time_s = elapsed_s(stage);
    if (!move_to(stage, time_s, NULL, &error))
        fc_log_warning(&stage->hooks.log, "the scene %s ends early: %s", stage->playing->name,
                       error->message);
    if (error || time_s >= stage->playing->length_s)
        finish(stage, NULL);
}

fc_stage *fc_stage_new(struct ev_loop *loop, const char *folder, const fc_stage_hooks *hooks,
                       GError **error)
{
    GPtrArray *scenes = fc_scenes_load(folder, error);
    if (!scenes)
        return NULL;
    fc_stage *stage = g_new0(fc_stage, 1);
    stage->loop = loop;
    stage->hooks = *hooks;
    stage->scenes = scenes;
    ev_timer_init(&stage->tick, on_tick, 0, FC_SCENE_TICK_SECONDS);
    stage->tick.data = stage;
    return stage;
}

void fc_stage_free(fc_stage *stage)
{
    if (!stage)
        return;
    fc_stage_abandon(stage);
    g_ptr_array_unref(stage->scenes);
    g_free(stage);
}

void fc_stage_offer_standing(fc_stage *stage, const char *name, const char *title,
                             const char *about)
{
    if (fc_scenes_find(stage->scenes, name))
        return;
    fc_scene *scene = fc_scene_without_steps(name, title, about);
    g_ptr_array_add(stage->scenes, scene);
    stage->standing = scene;
}

bool fc_stage_is_standing(const fc_stage *stage)
{
    return stage->stands;
}

static json_t *describe(const fc_scene *scene)
{
    json_t *object = json_object();
    fc_json_set_text(object, "name", scene->name);
    fc_json_set_text(object, "title", scene->title);
    fc_json_set_text(object, "about", scene->about);
    fc_json_set_real(object, "length_s", scene->length_s);
    fc_json_set(object, "options", fc_scene_options(scene));
    return object;
}

json_t *fc_stage_scenes(const fc_stage *stage)
{
    json_t *list = json_array();
    for (unsigned i = 0; i < stage->scenes->len; i++)
        json_array_append_new(list, describe(stage->scenes->pdata[i]));
    return list;
}

json_t *fc_stage_playing(const fc_stage *stage)
{
    const fc_scene *scene = stage->stands    ? stage->standing
                            : stage->waiting ? stage->waiting
                                             : stage->playing;
    if (!scene)
        return json_null();
    json_t *object = describe(scene);
    fc_json_set_real(object, "time_s", stage->waiting ? 0 : elapsed_s(stage));
    return object;
}

static bool begin(fc_stage *stage, const fc_scene *scene, GError **error)
{
    stage->before = stage->hooks.config(stage->hooks.user, error);
    if (!stage->before)
        return false;
    stage->playing = scene;
    stage->start_us = fc_clock_us();
    stage->applied = fc_scene_settings(stage->playing, stage->before, INFINITY);
    ev_timer_again(stage->loop, &stage->tick);
    if (move_to(stage, 0, NULL, error))
        return true;
    fc_stage_stop(stage);
    return false;
}

bool fc_stage_play(fc_stage *stage, const char *name, GError **error)
{
    const fc_scene *scene = fc_scenes_choose(stage->scenes, name, error);
    if (!scene)
        return false;
    fc_stage_stop(stage);
    stage->start_us = fc_clock_us();
    if (scene == stage->standing)
        stage->stands = true;
    else if (stage->held)
        stage->waiting = scene;
    else
        return begin(stage, scene, error);
    return true;
}

void fc_stage_hold(fc_stage *stage)
{
    fc_stage_abandon(stage);
    stage->held = true;
}

bool fc_stage_release(fc_stage *stage, GError **error)
{
    const fc_scene *scene = g_steal_pointer(&stage->waiting);
    stage->held = false;
    return !scene || begin(stage, scene, error);
}

void fc_stage_stop(fc_stage *stage)
{
    stage->stands = false;
    stage->waiting = NULL;
    finish(stage, NULL);
}

void fc_stage_abandon(fc_stage *stage)
{
    stage->playing = NULL;
    finish(stage, NULL);
}

void fc_stage_give_way(fc_stage *stage, const json_t *settings)
{
    bool touched = false;
    const char *key;
    json_t *value;
    json_object_foreach((json_t *)settings, key, value) touched |=
        json_object_get(stage->applied, key) != NULL;
    if (touched)
        finish(stage, settings);
}
