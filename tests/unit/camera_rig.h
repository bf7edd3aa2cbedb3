/* A third party's camera and our receiver, on a virtual clock. The camera loops a clip, and the
 * pictures that are shown tell which frame they are and how long ago it was sent. */
#pragma once

#include <srtp2/srtp.h>

#include "common/base/random.h"
#include "receiver/core/receiver.h"
#include "tests/unit/x264_clip.h"

#define TEST_CLIP_FRAMES 90

typedef enum { TEST_MARK_FRAMES, TEST_MARK_NOTHING, TEST_MARK_EVERYTHING } test_markers;

typedef struct {
    int sent, shown; /* shown: exact pictures, each counted once */
    int damaged, repeated;
    int whole, lost;                  /* by the records' fates */
    double least_lag_ms, most_lag_ms; /* from sending to showing */
    double most_reported_ms;          /* as the records have it */
    double longest_freeze_ms;
} test_viewing;

typedef struct {
    /* The test may change these at any time. */
    uint32_t ssrc;
    uint16_t sequence;
    double timestamp;
    double stamped_fps, sent_fps;
    double unevenness; /* frames are up to this share of their time early or late, and so stamped */
    double jitter_ms;  /* of the network, which then reorders */
    test_markers markers;
    bool paused;
    bool has_rival;          /* another SSRC sends key pictures, and is not paused or stalled */
    int packets_until_stall; /* then the network holds packets for `stall_s` */
    double stall_s;
    int frames_to_lose;
    bool pads;          /* sends a packet of padding after each frame */
    bool stamps_sets_0; /* parameter sets have a timestamp of 0 */
    bool extension;     /* of 3 bytes with ID 1, which would be a valid frame tag */
    srtp_t srtp;        /* or NULL; the rig frees it */
    bool uses_mki;
    unsigned key_index;

    fc_receiver *receiver;
    GString *log;
    fc_format shown_format;

    GPtrArray *clip, *old_clip;
    guint position;
    uint16_t rival_sequence;
    int64_t now_us, wake_us, stalled_until_us, changed_us;
    double frame_us;
    int64_t sent_us[TEST_CLIP_FRAMES];
    GQueue network, playouts;
    fc_packet gated;
    fc_presenter *presenter;
    fc_random random;
    test_viewing viewing;
} test_camera;

/* A clip of 30 fps with a key picture each second. The lines follow the SDP's rtpmap. */
test_camera *test_camera_new(const char *x264_settings, const char *sdp_lines);
void test_camera_free(test_camera *camera);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(test_camera, test_camera_free)

/* The encoder starts over, and with a format it takes that. */
void test_camera_restart(test_camera *camera, const fc_format *format);

/* Tells of this time alone. */
test_viewing test_camera_run(test_camera *camera, double seconds);

/* A number from the receiver's summary. */
double test_camera_figure(const test_camera *camera, const char *path);
