/* A window for the pictures, driven from a worker. It skips frames when it is slow, and if it
 * fails or is closed the call goes on without it. */
#pragma once

#include <ev.h>

#include "common/base/error.h"
#include "common/base/log.h"
#include "common/video/picture.h"

typedef struct fc_display fc_display;

/* Reads the value of --display, which is NULL where the flag is absent. */
bool fc_display_choose(const char *choice, bool *window, GError **error);

/* The window opens with the first picture. */
fc_display *fc_display_new(struct ev_loop *loop, const fc_log *log);
void fc_display_free(fc_display *display); /* takes NULL */

void fc_display_show(fc_display *display, const fc_format *format, fc_picture *picture);
