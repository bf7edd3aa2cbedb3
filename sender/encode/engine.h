/* The encoders behind the coder. An engine codes each picture as it is told, at once. */
#pragma once

#include "common/video/h264.h"
#include "sender/encode/coder.h"
#include "sender/encode/level.h"

/* What cannot change without opening the engine anew, and so without a key picture. */
typedef struct {
    fc_format format; /* of the largest layer; the size is even */
    int spatial_layers;
    int temporal_layers; /* binds only an engine that does not steer */
    fc_preset preset;
    int resync_bytes;
    fc_level level; /* of the largest layer */
    int b_levels;   /* FC_B_LEVELS for an engine that is given groups, or 0 */
} fc_engine_setup;

typedef struct {
    const fc_picture *picture;
    int64_t number;       /* of the source frame */
    int64_t ticket;       /* counts the engine's jobs from 0 */
    int64_t ref_ticket;   /* -1 for a key picture */
    fc_slice_place place; /* for an engine that steers */
    int level;
    int qp;
    int spatial_layers; /* how many to give */
    int size_qp_step;   /* from each of them to the one below */
    int payload_bytes;
    int effort;
} fc_engine_job;

/* The caller owns all of it, and makes `units`. */
typedef struct {
    GArray *units;
    fc_picture *decoded[FC_MAX_SPATIAL_LAYERS];
} fc_engine_output;

typedef struct fc_engine fc_engine;

typedef struct {
    /* Whether it takes any of its recent pictures as the reference frame. One that does not follows
     * the dyadic pattern by itself, and must be given every frame of it, once. */
    bool steers;
    int history;  /* how many jobs back a reference frame may be */
    int min_size; /* of the smallest layer's width and height */
    /* What the base layer's SPS will say; see fc_sps. */
    uint32_t (*profile_level_id)(const fc_engine_setup *setup);
    fc_engine *(*open)(const fc_engine_setup *setup, GError **error);
    void (*close)(fc_engine *engine);
    bool (*encode)(fc_engine *engine, const fc_engine_job *job, fc_engine_output *output,
                   GError **error);
    /* Optional, for a setup with B pictures: codes an anchor or a key picture, and the B pictures
     * before it. The jobs are in decoding order, and their tickets rise with their frames' numbers.
     * A P picture predicts from the last anchor, whatever its `ref_ticket` of 0 or more. */
    bool (*encode_group)(fc_engine *engine, const fc_engine_job *jobs, int count,
                         fc_engine_output *outputs, GError **error);
} fc_engine_kind;

extern const fc_engine_kind fc_engine_x264;
extern const fc_engine_kind fc_engine_openh264;
extern const fc_engine_kind fc_engine_mpeg4;
