/* Who takes part in the demo: two senders, and the receivers of each. */
#pragma once

#include "lab/demo/baseline.h"

#define FC_DEMO_CALLS 2
#define FC_DEMO_MAX_RECEIVERS 3

typedef struct {
    const char *name; /* on the page and in the summary */
    int snr_db;       /* in a broadcast */
} fc_demo_place;

typedef struct {
    const char *name;
    const char *setting; /* all that sets it apart from the other sender; or NULL */
    fc_demo_place places[FC_DEMO_MAX_RECEIVERS];
    bool is_baseline; /* which sets it apart instead */
} fc_demo_party;

typedef struct {
    const char *noun, *where; /* "Two NOUN carry the video WHERE" */
    const char *order;        /* of the mosaic, in words */
    bool is_broadcast;
    int receivers; /* of each sender */
    fc_demo_party parties[FC_DEMO_CALLS];
    const char *const *suggested; /* for options that the user has left alone */
    const char *const *forced;
} fc_demo_lineup;

/* The demo's own defaults, as fc_program takes them. */
extern const char *const fc_demo_defaults[];

/* An adaptive call beside an ordinary one; and a layered broadcast beside a single-layer one. */
extern const fc_demo_lineup fc_demo_calls, fc_demo_broadcasts;

/* The configuration of one sender, and of its receivers but for their places. */
fc_config fc_demo_lineup_config(const fc_demo_lineup *lineup, int party,
                                const fc_demo_baseline *baseline, const fc_config *given);
