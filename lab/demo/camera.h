/* "Use my camera": a WHIP endpoint on the demo's page, whose publisher feeds both calls. */
#pragma once

#include "lab/demo/call.h"

/* All of it is borrowed. */
typedef struct {
    fc_dashboard *dashboard; /* which must serve */
    fc_demo_source *clip;    /* the calls' source while nobody publishes; not a live one */
    fc_demo_call *calls[FC_DEMO_CALLS];
    fc_log log;
} fc_demo_camera_setup;

typedef struct fc_demo_camera fc_demo_camera;

fc_demo_camera *fc_demo_camera_new(const fc_demo_camera_setup *setup, const fc_config *config,
                                   GError **error);
void fc_demo_camera_free(
    fc_demo_camera *camera); /* after the calls and before the dashboard; takes NULL */

/* Whether a publisher has come or gone since the last switch. Takes NULL. */
bool fc_demo_camera_has_changed(const fc_demo_camera *camera);
/* Prepares both calls anew with the other source, since their receivers compare with the clip. */
bool fc_demo_camera_switch(fc_demo_camera *camera, GError **error);

/* The source that stands in for the clip, or NULL. Takes NULL. */
const fc_demo_source *fc_demo_camera_source(const fc_demo_camera *camera);
