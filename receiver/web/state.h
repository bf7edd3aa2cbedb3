/* The dashboard's state, which its start-up and its routes share. */
#pragma once

#include "common/web/site.h"
#include "common/webrtc/whep.h"
#include "receiver/web/call.h"
#include "receiver/web/stage.h"
#include "receiver/web/video.h"

typedef struct fc_dashboard {
    fc_web_call calls[FC_MAX_WEB_CALLS];
    fc_web_video *videos[FC_MAX_WEB_CALLS];
    fc_whep *wheps[FC_MAX_WEB_CALLS];
    json_t *at_reset[FC_MAX_WEB_CALLS]; /* the summaries when the totals were reset, or NULL */
    size_t call_count;
    size_t most_calls;    /* so many have a video and a WHEP endpoint */
    fc_web_video *mosaic; /* NULL for one call */
    fc_stage *stage;
    fc_site site;
    bool (*route_camera)(void *user, fc_request *request); /* or NULL */
    void *camera;
    fc_web_baselines baselines; /* zeros where there are none */
    bool moved;                 /* from the usual address, which was taken */
    bool attended;
    char *chart_js; /* the script itself; NULL where it could not be read */
    size_t chart_js_size;
} fc_dashboard;
