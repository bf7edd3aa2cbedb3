/* The fan-out's state, shared by its own source files alone. */
#pragma once

#include "sender/core/leg.h"

struct fc_fanout {
    fc_sender *sender;     /* has the options, the timeline, the CPU's load and the coded totals */
    fc_sender_setup setup; /* the model for the legs' */
    fc_key key;
    bool open;
    GPtrArray *legs;
    uint64_t added;
    json_t *former_rows;
    int64_t first_ready_us; /* FC_NEVER until a leg is */

    fc_shared_stream stream;
    fc_ladder ladder;
    int planned_count;
    double frame_credit;
    fc_stream_ration ration;
    bool granted[FC_REQUEST_COUNT]; /* in the order under way */
};

static inline fc_leg *fc_fanout_leg(const fc_fanout *fanout, guint index)
{
    return g_ptr_array_index(fanout->legs, index);
}
