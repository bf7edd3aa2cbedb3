/* Learns how a flow's fields behave: the timestamp's stride, the IPv4 ID and the UDP-Lite coverage.
 * All zero is the state of a new flow. */
#pragma once

#include "common/rohc/header.h"

typedef struct {
    bool has_stride;
    uint32_t recent_divisor; /* of the timestamp's recent steps */
    unsigned recent_steps, odd_steps;
    unsigned odd_ids;
    fc_rohc_coverage_rule last_rule; /* that would have fitted the last packet */
    unsigned rule_run, rule_misses;
} fc_rohc_trend;

/* Sets the header's stride, ID flags and coverage rule. `last` is NULL for a flow's first packet.
 */
void fc_rohc_follow_trend(fc_rohc_trend *trend, const fc_rohc_header *last, fc_rohc_header *header,
                          const fc_rohc_payload *payload);

/* Whether the header's rule gives its coverage without the field. */
bool fc_rohc_rule_fits(const fc_rohc_header *header, const fc_rohc_payload *payload);
