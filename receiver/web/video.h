/* A call's pictures as JPEG for its viewers. They are coded on a worker, and only while someone
 * watches; pictures that come while it is busy give way to the newest. */
#pragma once

#include "common/video/picture.h"
#include "common/web/http.h"

typedef struct fc_web_video fc_web_video;

fc_web_video *fc_web_video_new(struct ev_loop *loop, fc_http *http);
void fc_web_video_free(fc_web_video *video); /* before the server; takes NULL */

void fc_web_video_show(fc_web_video *video, const fc_format *format,
                       fc_picture *picture); /* borrows both */

/* Answers with the stream, or with one picture. Before the first, the picture is grey. */
void fc_web_video_serve(fc_web_video *video, fc_request *request, bool once);
