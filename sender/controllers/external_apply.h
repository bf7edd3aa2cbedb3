/* Lays an external controller's plan over a strategy, within the bounds that bind every controller.
 * Each function gives the name of a field that a bound has changed, or NULL. */
#pragma once

#include "sender/controllers/external_plan.h"

/* The most that this call allows in a field of the source or of the FEC; INFINITY for no bound. */
double fc_plan_bound(const fc_situation *situation, fc_plan_field field);

/* Before the physical-layer controller. */
const char *fc_plan_apply_source(const fc_external_plan *plan, const fc_situation *situation,
                                 fc_strategy *strategy);

/* After it. Lowers the rates until they and their FEC fit control.max-kbps. */
const char *fc_plan_apply_protection(const fc_external_plan *plan, const fc_situation *situation,
                                     fc_strategy *strategy);

/* The chance that one attempt at a packet of this payload fails on the latest channel, with
 * tx->loading filled for that. NAN where no report has told of the channel. */
double fc_plan_attempt_loss(const fc_situation *situation, fc_tx *tx, int payload_bytes);
