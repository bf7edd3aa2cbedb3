/* What congestion control believes of the path, shared by its own source files. */
#pragma once

#include "sender/estimate/capacity_filter.h"
#include "sender/estimate/delay_filter.h"
#include "sender/estimate/delivery_rate.h"
#include "sender/estimate/loss_filter.h"

typedef enum { FC_TEST_NONE, FC_TEST_QUEUE, FC_TEST_LOSS } fc_test_kind;

typedef struct {
    fc_test_kind kind;
    int stage;      /* each cuts deeper */
    bool hidden;    /* the queue may lie within what passes for the base delay */
    double base_us; /* at the start */
    double before_kbps, delivered_kbps;
    double most_us; /* of the delay */

    /* What the packets that were sent since the last cut have shown. */
    int64_t from_us;
    double least_us;
    double half_us[2], half_packets[2]; /* sums of the delay over each half of the stretch */
    fc_loss_counts losses;
} fc_congestion_test;

/* What the path passed from the first suspect loss on. A policer's bucket is empty at each packet
 * that it drops, as a queue is full, so between two drops it passes just its own rate. */
typedef struct {
    double bytes, us;
    double kbps; /* up to the latest loss; 0 where that time is too short to tell */
} fc_passed_rate;

typedef struct {
    fc_delay_filter delay;
    fc_capacity_filter capacity;
    fc_loss_filter loss;
    fc_delivery_rate delivery;
    fc_passed_rate passed;
    fc_congestion_test test;

    bool has_radio;
    double proven_kbps;    /* the most that has been delivered, or was assumed at the start */
    double allowance_kbps; /* infinite while the capacity is the only limit */
    int64_t cut_us;        /* when the rate was last cut */
    double policer_kbps;   /* above which loss has been found to rise; 0 where it has not */
    double policer_loss;   /* the share that was lost then */
    int policer_hits;
    double widest_kbps; /* the most that the bottleneck has shown of late */
    int searches;       /* for a hidden queue, since one was last found */
    int64_t drained_us; /* when a cut last drained a queue; 0 before the first */
    bool contended;     /* queues keep coming back, so another flow is taking what a cut leaves */

    int64_t updated_us, last_sent_us;
    int run;              /* losses in a row so far */
    int64_t run_start_us; /* when the first of them was sent */
    bool run_excused;
} fc_congestion;

/* The rate that the capacity and the allowance leave. */
double fc_congestion_untested_kbps(const fc_congestion *congestion);

/* At least this time, and long enough for jitter not to matter. */
double fc_congestion_span_us(const fc_congestion *congestion, double least_us);

double fc_congestion_delivered_kbps(const fc_congestion *congestion);

/* The standing queue that the call must answer for, which may be negative. With a small share of
 * the link it puts some down to its rivals. */
double fc_congestion_own_queue_us(const fc_congestion *congestion);
