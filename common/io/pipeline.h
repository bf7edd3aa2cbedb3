/* The part that all GStreamer feeds share: from a decodebin on to pictures. */
#pragma once

#include "common/io/feed.h"

/* An element in the bin, or NULL with an error that names the missing plug-in. */
GstElement *fc_pipeline_add(GstElement *bin, const char *factory, GError **error);

/* The reason in an error message from a bus, as one line for the caller to free. */
char *fc_pipeline_complaint(GstMessage *message);

/* Takes the pipeline, which ends in the decodebin, and starts it. */
bool fc_pipeline_start(fc_feed *feed, GstElement *pipeline, GstElement *decoder, GError **error);

/* For fc_feed_kind. */
fc_picture *fc_pipeline_read(fc_feed *feed, int64_t *time_us, GError **error);
void fc_pipeline_close(fc_feed *feed);
