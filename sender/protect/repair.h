/* Repair by deadline: for each missing packet, send it again, let it go, or give its frame up so
 * that the encoder steps around it. */
#pragma once

#include "sender/protect/outbox.h"

void fc_repair_on_feedback(fc_outbox *outbox, const fc_rtcp *rtcp, const fc_situation *situation);
