/* GStreamer pipelines around a microphone or speakers, or the description that stands for them. */
#pragma once

#include "common/runtime/gstreamer.h"

/* Our end of the pipeline has this name. */
#define FC_AUDIO_END "fadecast-audio"

typedef enum { FC_AUDIO_SOURCE, FC_AUDIO_SINK } fc_audio_role;

/* Gives a paused pipeline that ends in an appsink, or begins with an appsrc, for our PCM. Without a
 * description it takes the system's default device. It may block. An error names the package of a
 * missing element. */
GstElement *fc_audio_device_open(fc_audio_role role, const char *description, bool *is_live,
                                 GError **error);
