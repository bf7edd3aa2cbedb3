/* A scene: timed changes of the receiver's live options, read from a NAME.scene file.
 *
 *     title = Walk away
 *     length = 20s
 *     at 0s link.rx-antennas = 1     # a step
 *     by 8s link.snr-db = 6          # a ramp from the option's last change, or from the start
 *     by 18s link.snr-db = before    # its value when the scene began
 */
#pragma once

#include "common/config/config.h"

#define FC_MAX_SCENE_STEPS 1000
#define FC_SCENE_TICK_SECONDS 0.2 /* from one application of its settings to the next */

typedef struct {
    char *name, *title, *about;
    double length_s;
    GArray *steps;
} fc_scene;

/* Takes lines from fc_text_lines. The scene is named after the file. */
fc_scene *fc_scene_parse(const char *path, char *const *lines, GError **error);
fc_scene *fc_scene_without_steps(const char *name, const char *title,
                                 const char *about); /* endless */
void fc_scene_free(fc_scene *scene);                 /* takes NULL */
G_DEFINE_AUTOPTR_CLEANUP_FUNC(fc_scene, fc_scene_free)

/* A new array with the keys of the options that it changes. */
json_t *fc_scene_options(const fc_scene *scene);

/* A new object of settings with every option that the scene changes, as it is at that time.
 * `before` is from fc_config_to_json. From the scene's length on, all are as before. */
json_t *fc_scene_settings(const fc_scene *scene, const json_t *before, double time_s);
