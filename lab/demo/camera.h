/* "Use my camera": a WHIP endpoint on the demo's page, whose publisher feeds both calls. */
#pragma once

#include "lab/demo/source.h"
#include "receiver/web/dashboard.h"

/* All of it is borrowed. */
typedef struct {
    fc_dashboard *dashboard; /* which must serve */
    const fc_format *format; /* of the clip for which it stands in */
    fc_log log;
} fc_demo_camera_setup;

typedef struct fc_demo_camera fc_demo_camera;

fc_demo_camera *fc_demo_camera_new(const fc_demo_camera_setup *setup, const fc_config *config,
                                   GError **error);
/* After the calls and before the dashboard. Takes NULL. */
void fc_demo_camera_free(fc_demo_camera *camera);

/* Whether a publisher has come or gone since the last switch. Takes NULL. */
bool fc_demo_camera_has_changed(const fc_demo_camera *camera);
/* Makes a new source if there is a publisher now, and frees the old one, which no call may still
 * use. Takes NULL. */
bool fc_demo_camera_switch(fc_demo_camera *camera, GError **error);

/* The source that stands in for the clip, or NULL. Takes NULL. */
fc_demo_source *fc_demo_camera_source(const fc_demo_camera *camera);
/* While there is one: the audio.input of this call's sender. */
const char *fc_demo_camera_sound(const fc_demo_camera *camera, int call);
