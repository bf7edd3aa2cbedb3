#include "common/rohc/trend.h"

#include <stdlib.h>

#include "common/rohc/format.h"

enum {
    SMALLEST_LIKELY_STRIDE = 32, /* a smaller common divisor may be chance */
    STEPS_PER_REVIEW = 32,
    MOST_SKIPPED_FRAMES = 8, /* steps of this many strides are no reason for a larger stride */
    PATIENCE = 3,            /* odd packets that it takes to change a pattern */
    LARGEST_ID_STEP = 255,
    STEADY_RULE_RUN = 8,
    MISS_WEIGHT = 3, /* a miss of the coverage rule counts as much as this many hits */
};

static uint32_t common_divisor(uint32_t a, uint32_t b)
{
    while (b) {
        uint32_t rest = a % b;
        a = b;
        b = rest;
    }
    return a;
}

/* The stride divides every step, so that packets that share a timestamp, skipped frames and steps
 * back all stay scaled. A lone odd step only moves the offset. */
static uint32_t follow_stride(fc_rohc_trend *trend, uint32_t stride, int32_t signed_step)
{
    uint32_t step = (uint32_t)llabs(signed_step);
    if (!step || step > FC_ROHC_MAX_SDVL)
        return stride;
    if (!trend->has_stride)
        stride = step;
    trend->has_stride = true;

    uint32_t divisor = common_divisor(stride, step);
    if (divisor != stride && (divisor >= SMALLEST_LIKELY_STRIDE || ++trend->odd_steps >= PATIENCE))
        stride = divisor;
    trend->recent_divisor = common_divisor(trend->recent_divisor, step);
    if (++trend->recent_steps == STEPS_PER_REVIEW) {
        if (trend->recent_divisor > (uint64_t)stride * MOST_SKIPPED_FRAMES)
            stride = trend->recent_divisor;
        trend->recent_divisor = trend->recent_steps = trend->odd_steps = 0;
    }
    return stride;
}

static bool id_counts_up(const fc_rohc_header *last, const fc_rohc_header *header, bool swapped)
{
    size_t i = header->ip_count - 1;
    return (uint16_t)(fc_rohc_id_offset(header->ip[i].id, swapped, header->sn) -
                      fc_rohc_id_offset(last->ip[i].id, swapped, last->sn)) < LARGEST_ID_STEP;
}

static void follow_id(fc_rohc_trend *trend, const fc_rohc_header *last, fc_rohc_header *header)
{
    fc_rohc_ip *ip = &header->ip[header->ip_count - 1];
    ip->id_random = last->ip[header->ip_count - 1].id_random;
    ip->id_swapped = last->ip[header->ip_count - 1].id_swapped;
    bool straight = id_counts_up(last, header, false);
    bool swapped = !straight && id_counts_up(last, header, true);
    bool random = !straight && !swapped;
    if (random == ip->id_random && swapped == ip->id_swapped) {
        trend->odd_ids = 0;
    } else if (++trend->odd_ids == PATIENCE) {
        trend->odd_ids = 0;
        ip->id_random = random;
        ip->id_swapped = swapped;
    }
}

bool fc_rohc_rule_fits(const fc_rohc_header *header, const fc_rohc_payload *payload)
{
    if (header->coverage_rule.kind == FC_ROHC_COVERAGE_FIXED)
        return header->coverage == header->coverage_rule.fixed;
    return header->coverage_rule.kind == FC_ROHC_COVERAGE_WHOLE &&
           header->coverage == fc_rohc_udp_size(header, payload);
}

static void follow_coverage(fc_rohc_trend *trend, const fc_rohc_header *last,
                            fc_rohc_header *header, const fc_rohc_payload *payload)
{
    fc_rohc_coverage_rule own = fc_rohc_rule_for(header, payload, FC_ROHC_COVERAGE_FIXED);
    trend->rule_run = fc_rohc_same_rule(own, trend->last_rule) ? trend->rule_run + 1 : 1;
    trend->last_rule = own;
    header->coverage_rule = !last || trend->rule_run >= STEADY_RULE_RUN ? own : last->coverage_rule;
    if (fc_rohc_rule_fits(header, payload)) {
        trend->rule_misses -= trend->rule_misses > 0;
    } else if ((trend->rule_misses += MISS_WEIGHT) > PATIENCE * MISS_WEIGHT) {
        trend->rule_misses = 0;
        header->coverage_rule = (fc_rohc_coverage_rule){.kind = FC_ROHC_COVERAGE_SENT};
    }
}

void fc_rohc_follow_trend(fc_rohc_trend *trend, const fc_rohc_header *last, fc_rohc_header *header,
                          const fc_rohc_payload *payload)
{
    if (header->ip_count > 1) /* an outer ID goes as it is */
        header->ip[0].id_random = header->ip[0].version == 4;
    if (fc_rohc_is_lite(header))
        follow_coverage(trend, last, header, payload);
    if (!last)
        return;
    header->ts_stride = follow_stride(trend, last->ts_stride, (int32_t)(header->ts - last->ts));
    if (header->ip_count && header->ip[header->ip_count - 1].version == 4)
        follow_id(trend, last, header);
}
