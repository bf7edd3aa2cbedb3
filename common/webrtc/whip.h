/* A WHIP endpoint at /whip, which takes one publisher at a time and decodes what it sends. */
#pragma once

#include <libavutil/frame.h>

#include "common/audio/pcm.h"
#include "common/webrtc/signalling.h"

typedef struct {
    const char *page_path;
    /* From GStreamer's threads. The frame is borrowed, and its size may change at any time. */
    void (*picture)(void *user, const AVFrame *frame);
    /* Likewise, with the time on fc_clock_us at which the first sample counts as captured. */
    void (*sound)(void *user, int64_t time_us, const fc_sample *samples, int64_t count);
    void *user;
    fc_log log;
} fc_whip_setup;

typedef struct fc_whip fc_whip;

/* Borrows the site, to whose loop these functions belong. */
fc_whip *fc_whip_new(const fc_site *site, const fc_config *config, const fc_whip_setup *setup,
                     GError **error);
void fc_whip_free(fc_whip *whip); /* before the site; takes NULL */

/* As fc_signalling_route. */
bool fc_whip_route(fc_whip *whip, fc_request *request);

bool fc_whip_has_publisher(const fc_whip *whip);
