/* Bitstreams from third-party endpoints, with any prediction structure, profile and pixel format.
 * libavcodec decodes them in their own order and conceals in its own way; a late frame heals
 * nothing. */
#pragma once

#include "receiver/decode/concealers.h"

typedef struct fc_third_party_decoder fc_third_party_decoder;

fc_third_party_decoder *
fc_third_party_decoder_new(void); /* NULL where libavcodec has no H.264 decoder */
void fc_third_party_decoder_free(fc_third_party_decoder *self);

void fc_third_party_decoder_take(fc_third_party_decoder *self, const fc_received_frame *received);

/* The newest picture up to that frame, unless it has been given already. */
fc_shown_picture fc_third_party_decoder_choose(fc_third_party_decoder *self, int64_t number);
