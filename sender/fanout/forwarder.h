/* Selective forwarding: what one receiver gets of each frame of a shared stream. It never gets a
 * layer whose references it was not sent, so what is left decodes exactly. */
#pragma once

#include "sender/encode/thin.h"

#define FC_RECENT_FRAMES 16
#define FC_FORWARDED_FRAMES 64

/* The sizes of the stream's last frames, which stand for those to come. Starts as zeros. */
typedef struct {
    fc_coded_frame frames[FC_RECENT_FRAMES]; /* they own nothing */
    uint64_t count;
} fc_recent_frames;

void fc_recent_frames_add(fc_recent_frames *recent, const fc_coded_frame *frame);

typedef struct {
    int spatial_layers; /* 0 where it was not sent */
    int snr_layers;
} fc_forwarded;

/* Starts as zeros. */
typedef struct {
    fc_thinner thinner;
    struct {
        int64_t number;
        fc_forwarded layers;
    } sent[FC_FORWARDED_FRAMES];
    uint64_t count;
} fc_forwarder;

/* What a receiver's path has room for just now. */
typedef struct {
    double bytes; /* for each coded frame; 0 for no limit */
    /* The rungs that were coded for its rate or a lower one. It gets those whatever size they came
     * out at, as a receiver of its own would. */
    int rungs;
    int top_level;      /* -1 for no frame at all */
    int quality_layers; /* at most */
    bool may_drift;     /* no key picture can be asked for, so level 0 goes without its reference */
} fc_room;

fc_forwarded fc_forwarder_find(const fc_forwarder *forwarder, int64_t number);

/* A new frame without its `next`, or NULL. */
fc_coded_frame *fc_forwarder_take(fc_forwarder *forwarder, const fc_room *room,
                                  const fc_recent_frames *recent, const fc_coded_frame *frame);
