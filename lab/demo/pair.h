/* The two sides that the demo compares, started and ended together, and shown on its dashboard. */
#pragma once

#include "lab/demo/daemon.h"
#include "receiver/web/dashboard.h"

/* All of it is borrowed. */
typedef struct {
    const fc_demo_site *site;
    const fc_config *config;
    const fc_demo_lineup *lineup;
    const fc_demo_baseline *baseline;
    fc_demo_source *source;
    const char *sounds[FC_DEMO_CALLS]; /* each sender's audio.input; NULL leaves it as it is */
    fc_dashboard *dashboard;
    /* Each picture of a receiver, counted as in the mosaic; borrowed. */
    void (*shown)(void *user, int tile, fc_picture *picture);
    /* A side is ready, or a daemon has ended. */
    void (*changed)(void *user);
    void *user;
} fc_demo_pair_setup;

typedef struct fc_demo_pair fc_demo_pair;

/* Its receivers become the dashboard's calls. */
fc_demo_pair *fc_demo_pair_new(const fc_demo_pair_setup *setup);
void fc_demo_pair_free(fc_demo_pair *pair); /* takes NULL */

/* As fc_demo_call's, for both. */
bool fc_demo_pair_prepare(fc_demo_pair *pair, GError **error);
bool fc_demo_pair_is_ready(const fc_demo_pair *pair);
bool fc_demo_pair_begin(fc_demo_pair *pair, GError **error);
void fc_demo_pair_stop(fc_demo_pair *pair);             /* takes NULL */
bool fc_demo_pair_is_running(const fc_demo_pair *pair); /* takes NULL */
bool fc_demo_pair_has_ended(const fc_demo_pair *pair, GError **error);

/* Of two calls: as fc_demo_call_set_baseline, for the second. */
bool fc_demo_pair_set_baseline(fc_demo_pair *pair, const fc_demo_baseline *baseline,
                               GError **error);

/* Each gives a new object, with that of each receiver, or null, under its name. */
json_t *fc_demo_pair_statuses(const fc_demo_pair *pair);
json_t *fc_demo_pair_summaries(const fc_demo_pair *pair);
