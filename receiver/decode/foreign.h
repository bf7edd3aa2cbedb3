/* Streams from stock peers, with any prediction structure, profile and pixel format. libavcodec
 * decodes them in their own order and conceals in its own way; a late frame heals nothing. */
#pragma once

#include "receiver/decode/modes.h"

typedef struct fc_foreign fc_foreign;

fc_foreign *fc_foreign_new(void); /* NULL where libavcodec has no H.264 decoder */
void fc_foreign_free(fc_foreign *foreign);

void fc_foreign_take(fc_foreign *foreign, const fc_received_frame *received);

/* A frame was lost whole, so the pictures up to the next key picture count as damaged. */
void fc_foreign_note_loss(fc_foreign *foreign);

/* The newest picture up to that frame, unless it has been given already. */
fc_choice fc_foreign_choose(fc_foreign *foreign, int64_t number);
