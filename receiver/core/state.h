/* The receiver core's state, shared by its own source files alone. */
#pragma once

#include "common/session/callee.h"
#include "receiver/core/call.h"
#include "receiver/core/call_broadcast.h"
#include "receiver/core/host_drops.h"
#include "receiver/quality/scorecard.h"

struct fc_receiver {
    fc_call_host host;
    fc_callee *callee;    /* NULL where the sender is a third-party endpoint */
    fc_tuner *tuner;      /* likewise */
    fc_call *call;        /* the latest, or NULL */
    bool forward_secrecy; /* every call has had it */
    fc_scorecard *scorecard;
    int64_t shown;
    int64_t shown_deadline_us; /* from capture, of the latest frame shown */
    double peak_cost_us;
    int64_t advanced_us;
    fc_host_drops host_drops;
    uint32_t unsent; /* as the sender last told */
    int64_t next_warning_us[FC_DROP_REASON_COUNT];
};
