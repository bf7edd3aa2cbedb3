/* The leg of a fan-out that serves one receiver: its own core, and what that makes of the shared
 * stream. */
#pragma once

#include "sender/core/fanout.h"
#include "sender/core/state.h"
#include "sender/fanout/forwarder.h"
#include "sender/fanout/refresh.h"

/* What legs need to know of the stream so far. */
typedef struct {
    fc_recent_frames recent;
    int64_t key;     /* the newest key picture, or -1 */
    int64_t anchor;  /* the newest frame of level 0, from which all that follow descend */
    int64_t restart; /* the newest frame in which the SNR layers restarted */
    fc_forwarded anchor_layers;
    int64_t oldest_selectable; /* as a reference frame; INT64_MAX where the coder cannot select */

    /* Of the order under way. */
    int temporal_layers, quality_layers;
    bool predicted;
    double fps;
    double rung[FC_MAX_RUNGS]; /* zeros where no rate decides */
} fc_shared_stream;

/* Makes a strategy tell of the structure that the frames really have. */
static inline void fc_shared_stream_impose(const fc_shared_stream *stream, fc_strategy *strategy)
{
    strategy->temporal_layers = stream->temporal_layers;
    strategy->predicted = stream->predicted;
}

struct fc_leg {
    char *name;
    fc_sender *sender;
    fc_sender_hooks hooks;         /* the driver's for it */
    const fc_sender_hooks *shared; /* the fan-out's */
    int64_t wake_us;
    bool failed;

    /* Its part in the order under way. */
    bool active; /* it has answered, its path is measured, and packets get through */
    bool blocked;
    fc_encode_order order;
    double fps, kbps, usual_kbps; /* the rates are 0 where it takes whatever is coded */
    bool asks[FC_REQUEST_COUNT];

    int64_t ordered_us;
    uint64_t connections;
    fc_forwarder forwarder;
    fc_receiver_ration ration;
    bool waiting; /* it was not sent the anchor */
    uint64_t withheld_frames, waited_frames;
    int64_t fed_us; /* when it last was not too slow for the stream */
    bool warned_of_starving;
};

/* The options of a leg's core. It plans one rate, which the fan-out divides into layers. */
fc_sender_config fc_leg_config(const fc_sender_config *shared);

/* `shared` must outlive it. */
fc_leg *fc_leg_new(const fc_sender_setup *setup, const char *name, const fc_sender_hooks *shared,
                   GError **error);
void fc_leg_free(fc_leg *leg);

bool fc_leg_is_ready(const fc_leg *leg);
int64_t fc_leg_advance(fc_leg *leg, int64_t now_us);

/* For each source frame in turn: its own order; then, once the stream's rungs are set, what it asks
 * of the coder; then the frames, which are borrowed. */
void fc_leg_order(fc_leg *leg, int64_t now_us, int64_t number, int temporal_layers);
fc_demand fc_leg_demand(const fc_leg *leg, const fc_shared_stream *stream);
void fc_leg_ask(fc_leg *leg, const fc_shared_stream *stream);
void fc_leg_forward(fc_leg *leg, int64_t now_us, const fc_shared_stream *stream,
                    const fc_coded_frame *frames);

/* A word or two, such as "calling" or "receiving". */
const char *fc_leg_state(const fc_leg *leg);
