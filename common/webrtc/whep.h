/* A WHEP endpoint at /whep, with its page at /watch. Pictures are coded on a worker, once for all
 * viewers of a codec and only while there are any; those that come while it is busy give way to the
 * newest. */
#pragma once

#include "common/audio/pcm.h"
#include "common/video/picture.h"
#include "common/webrtc/signalling.h"

typedef struct fc_whep fc_whep;

/* Borrows the site, to whose loop these functions belong. */
fc_whep *fc_whep_new(const fc_site *site, const fc_config *config, const fc_log *log,
                     GError **error);
void fc_whep_free(fc_whep *whep); /* before the site; takes NULL */

/* As fc_signalling_route. */
bool fc_whep_route(fc_whep *whep, fc_request *request);

/* Borrows both. Before the first, viewers get a grey picture. */
void fc_whep_show(fc_whep *whep, const fc_format *format, fc_picture *picture);
void fc_whep_play(fc_whep *whep, const fc_audio_block *block); /* copies it */
