/* Codes the sound that comes with a piece's pictures, as a second stream of its container. */
#pragma once

#include "common/output/muxer.h"
#include "common/output/writer.h"

typedef struct fc_audio_writer fc_audio_writer;

/* The stream begins with this item's picture. */
fc_audio_writer *fc_audio_writer_new(const fc_writer_context *context, const fc_item *first,
                                     GError **error);
void fc_audio_writer_free(fc_audio_writer *self); /* takes NULL */

/* Borrowed, for the muxer's header. */
const AVCodecContext *fc_audio_writer_codec(const fc_audio_writer *self);

/* Writes an item's sound. Where items or their sound are missing, it writes silence. */
bool fc_audio_writer_write(fc_audio_writer *self, fc_muxer *muxer, const fc_item *item,
                           GError **error);

/* Writes what the encoder holds back. */
bool fc_audio_writer_finish(fc_audio_writer *self, fc_muxer *muxer, GError **error);
