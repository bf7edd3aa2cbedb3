/* The dashboard: the page and its routes (docs/api.md) for one call or for several. All
 * functions and hooks belong to the loop's thread. */
#pragma once

#include <ev.h>

#include "common/audio/pcm.h"
#include "common/base/log.h"
#include "common/config/config.h"
#include "common/video/picture.h"
#include "common/web/site.h"
#include "receiver/web/call.h"
#include "receiver/web/stage.h"

typedef struct {
    const fc_config *config;
    fc_web_call calls[FC_MAX_WEB_CALLS]; /* those with a name */
    bool calls_change; /* by fc_dashboard_set_calls, which may then also give the first */
    fc_log log;
} fc_dashboard_setup;

typedef struct fc_dashboard fc_dashboard;

/* Copies all that it keeps. With web.listen=off it serves nothing, but still plays scenes. */
fc_dashboard *fc_dashboard_new(struct ev_loop *loop, const fc_dashboard_setup *setup,
                               GError **error);
void fc_dashboard_free(fc_dashboard *dashboard); /* takes NULL */

/* Replaces the calls. There must be at least one before the loop next runs. */
void fc_dashboard_set_calls(fc_dashboard *dashboard, const fc_web_call *calls, size_t count);

/* The page's address, with the token if that was made up; NULL where nothing is served. */
const char *fc_dashboard_url(const fc_dashboard *dashboard);
/* Says so where it is not at its usual address, which bookmarks and Prometheus will ask. */
void fc_dashboard_warn_if_moved(const fc_dashboard *dashboard, const fc_log *log);

/* Whether someone has opened the page or the video, or changed anything. */
bool fc_dashboard_is_attended(const fc_dashboard *dashboard);

/* Each picture of a call as it is shown; borrowed. */
void fc_dashboard_show(fc_dashboard *dashboard, size_t call, const fc_format *format,
                       fc_picture *picture);
/* Likewise the pictures of all calls in one. */
void fc_dashboard_show_mosaic(fc_dashboard *dashboard, const fc_format *format,
                              fc_picture *picture);
/* Likewise a call's sound. */
void fc_dashboard_play(fc_dashboard *dashboard, size_t call, const fc_audio_block *block);

fc_stage *fc_dashboard_stage(const fc_dashboard *dashboard);

const fc_site *fc_dashboard_site(const fc_dashboard *dashboard);
/* Puts "Use my camera" on the page. `route` serves WHIP, as fc_whip_route does; NULL takes it off.
 */
void fc_dashboard_offer_camera(fc_dashboard *dashboard,
                               bool (*route)(void *user, fc_request *request), void *user);
/* Lets the page choose among them. */
void fc_dashboard_offer_baselines(fc_dashboard *dashboard, const fc_web_baselines *baselines);
