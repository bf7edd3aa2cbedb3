/* What the tests of the video coder share. */
#pragma once

#include "sender/encode/coder.h"

/* Scaling needs no GStreamer plugin. Loading their registry makes GLib outgrow its first table of
 * quarks, which it never frees and LeakSanitizer reports. */
void test_without_plugins(void);

/* A frame of a textured scene that pans, with a patch moving across it. */
fc_picture *test_scene(const fc_format *format, int scene, int64_t number);

/* Everything on: QP 28, three temporal layers, 1200-byte payloads, no FGS. */
fc_encode_order test_order(void);

fc_coder *test_coder(const char *settings, const fc_format *format);

/* Codes frame order->number of the scene, adds the frame to `frames` unless it is skipped, and
 * counts the number up. Gives the frame, borrowed, or NULL. */
fc_coded_frame *test_code(fc_coder *coder, const fc_format *format, int scene,
                          fc_encode_order *order, GPtrArray *frames);
GPtrArray *test_frames_new(void);

/* The frames of scene 0 from the order's number up to `count`, by a coder of their own. */
GPtrArray *test_code_frames(const char *settings, const fc_format *format, fc_encode_order order,
                            int count);

void test_assert_same_picture(const fc_picture *a, const fc_picture *b);

/* Fails unless libavcodec, given the recording of the frames up to a temporal level, gives exactly
 * their base pictures. */
void test_assert_ffmpeg_agrees(const fc_format *format, const GPtrArray *frames, int top_level);
