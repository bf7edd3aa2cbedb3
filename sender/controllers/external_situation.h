/* The line that an external controller gets. docs/external.md promises its fields. */
#pragma once

#include "sender/controllers/controller.h"

#define FC_EXTERNAL_PROTOCOL 1

/* A line tells of at most so many packets, the newest. */
#define FC_EXTERNAL_PACKETS 2048

/* How far the lines have told of the packets. Starts as zeros. */
typedef struct {
    int64_t place;
    bool has_offset;
    int64_t offset_us; /* the first estimate stays, so that a better one makes no step in delay */
} fc_packet_cursor;

/* The line with id 0 has the protocol's version and the constants too. `advice` is the optimal
 * controller's strategy. The caller frees the line with free(). */
char *fc_external_situation(int64_t id, const fc_situation *situation, const fc_strategy *advice,
                            const fc_controller_host *host, fc_packet_cursor *packets);
