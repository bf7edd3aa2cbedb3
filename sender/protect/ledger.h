/* The tree of the frames sent lately: which the receiver holds, and which it will never have. */
#pragma once

#include "sender/encode/coder.h"

#define FC_LEDGER_FRAMES 1024

typedef struct {
    int64_t number, parent;
    int64_t index; /* among the coded frames */
    int64_t deadline_us;
    bool leaf; /* no frame will predict from it */
    bool given_up;
    bool lost;    /* given up, or descends from such a frame */
    bool refresh; /* a key picture or a step back */
} fc_ledger_frame;

/* Starts as zeros, then fc_ledger_reset. */
typedef struct {
    fc_ledger_frame frames[FC_LEDGER_FRAMES];
    int64_t count, newest, held;
    int64_t refreshed;                /* the latest key picture or step back */
    int64_t lost[FC_MAX_LOST_FRAMES]; /* the roots of the lost branches */
    int lost_count;
    uint64_t given_up;
} fc_ledger;

/* For a receiver that holds nothing. */
void fc_ledger_reset(fc_ledger *ledger);

void fc_ledger_add(fc_ledger *ledger, const fc_coded_frame *frame, int64_t deadline_us, bool leaf);
const fc_ledger_frame *fc_ledger_find(const fc_ledger *ledger, int64_t number);

void fc_ledger_set_held(fc_ledger *ledger, int64_t number);
void fc_ledger_give_up(fc_ledger *ledger, int64_t number);

/* Gives up all after the held frame, unless a refresh that is due after `since_us` will mend it. */
void fc_ledger_give_up_all(fc_ledger *ledger, int64_t since_us);

/* Gives up the frames after the held one that were due before this time. */
void fc_ledger_expire(fc_ledger *ledger, int64_t deadline_us);

/* Whether a frame that is due after `time_us`, or one yet to be coded, needs this one. */
bool fc_ledger_is_needed(const fc_ledger *ledger, int64_t number, int64_t time_us);
