/* From webrtcbin's answer to the reduced offer, to the answer that the peer gets. */
#pragma once

#include "common/webrtc/offer.h"

/* webrtcbin leaves out the offer's header extensions, and without them it sends no transport-wide
 * feedback, by which a publisher sets its rate. */
void fc_answer_add_extensions(GstSDPMessage *answer, const GstSDPMessage *reduced);

/* Adds the format parameters and the sections that are not used. The caller frees it. */
char *fc_answer_complete(const GstSDPMessage *answer, const fc_offer *offer);
