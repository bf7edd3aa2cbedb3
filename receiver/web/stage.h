/* The scenes on offer, and the playing of one of them in real time. */
#pragma once

#include <ev.h>

#include "common/base/log.h"
#include "common/config/config.h"

typedef struct {
    /* The present configuration as a new object, in the form of fc_config_to_json; or NULL. */
    json_t *(*config)(void *user, GError **error);
    bool (*set)(void *user, const json_t *settings, GError **error);
    void *user;
    fc_log log;
} fc_stage_hooks;

typedef struct fc_stage fc_stage;

/* Has the built-in scenes, and those in the folder unless its name is empty. */
fc_stage *fc_stage_new(struct ev_loop *loop, const char *folder, const fc_stage_hooks *hooks,
                       GError **error);
void fc_stage_free(fc_stage *stage); /* takes NULL */

/* Offers one more scene, which has no steps and no end: its owner runs other calls for as long as
 * fc_stage_is_standing says. It gives way to a file of the same name. */
void fc_stage_offer_standing(fc_stage *stage, const char *name, const char *title,
                             const char *about);
bool fc_stage_is_standing(const fc_stage *stage);
/* Scenes with steps wait from the first until the second, while their calls are not there. The
 * one that plays is abandoned. */
void fc_stage_hold(fc_stage *stage);
bool fc_stage_release(fc_stage *stage, GError **error);

/* Each gives a new value: the list of scenes, and the scene that plays or null. */
json_t *fc_stage_scenes(const fc_stage *stage);
json_t *fc_stage_playing(const fc_stage *stage);

/* Replaces the scene that plays. */
bool fc_stage_play(fc_stage *stage, const char *name, GError **error);
/* Ends the scene, if any, and puts back what it changed. */
void fc_stage_stop(fc_stage *stage);
/* Ends a scene with steps and puts nothing back, for calls that are ending. */
void fc_stage_abandon(fc_stage *stage);
/* As fc_stage_stop, if these settings, which have just been applied, touch its options. They stay.
 */
void fc_stage_give_way(fc_stage *stage, const json_t *settings);
