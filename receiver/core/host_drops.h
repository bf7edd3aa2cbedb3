/* Keeps datagrams that either end's own socket dropped out of the network's loss. A socket tells
 * only how many, so as many of the video packets that next go missing are put down to it. */
#pragma once

#include "receiver/core/meter.h"

/* Starts as zeros. */
typedef struct {
    double unexplained; /* drops that no missing packet has been put down to */
    int64_t until_us;   /* by then, every packet among them has been missed */
    double missing_before_repair, missing_after_repair; /* the totals when last seen */
    double missing;                                     /* all packets put down to a socket */
} fc_host_drops;

void fc_host_drops_add(fc_host_drops *drops, int64_t now_us, int64_t deadline_us, uint64_t count);

/* Takes the sockets' part out of the losses that the totals have gained since the last call. */
void fc_host_drops_settle(fc_host_drops *drops, int64_t now_us, fc_totals *totals);
