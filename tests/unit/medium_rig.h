/* A medium on a virtual clock that records what leaves it. */
#pragma once

#include "tests/unit/support.h"

#include "common/medium/medium.h"

/* The driver's clock at the medium's time zero. The rig's own times count from it. */
#define RIG_ZERO_US (1234 * FC_SECOND)

typedef struct {
    int64_t time_us;
    fc_direction direction;
    uint32_t number; /* the order in which it was sent */
    bool failed, damaged, has_csi;
    float snr_db;
    int wrong_bits;
    size_t first_wrong_byte;
} rig_arrival;

typedef struct {
    fc_config config;
    fc_medium *medium;
    GArray *arrivals;
    uint32_t sent;
    fc_tx tx;
    json_t *summary;
} medium_rig;

/* `settings` are as for test_config, and `netem` is the value of path.netem. */
medium_rig *rig_new(const char *settings, const char *netem);
medium_rig *rig_of_config(const fc_config *config);
void rig_free(medium_rig *rig);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(medium_rig, rig_free)

/* Sends a UDP packet of this size on the wire, with rig->tx, and does not advance. */
void rig_send(medium_rig *rig, int64_t time_us, fc_direction direction, size_t wire_bytes);
/* Sends packets forward at even spaces from time zero, and finishes. */
void rig_stream(medium_rig *rig, int count, int64_t space_us, size_t wire_bytes);
/* Runs until the medium is empty, and checks that its counters account for every packet. */
void rig_finish(medium_rig *rig);

const rig_arrival *rig_at(const medium_rig *rig, size_t index);
/* The packets delivered one way from `from_us` until before `to_us`. */
int rig_count(const medium_rig *rig, fc_direction direction, int64_t from_us, int64_t to_us);
/* A number in the summary, after rig_finish. */
double rig_number(const medium_rig *rig, const char *path);
