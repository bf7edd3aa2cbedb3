/* A ROHC compressor for U- and O-mode, with the uncompressed, RTP, UDP and UDP-Lite profiles. */
#pragma once

#include "common/rohc/feedback.h"
#include "common/rohc/settings.h"

/* The most that compression adds to an IP packet. */
#define FC_ROHC_MAX_GROWTH_BYTES 64

/* The compressor keeps this many flows, and then reuses the CID that has been idle longest. */
#define FC_ROHC_SMALL_CID_FLOWS (FC_ROHC_MAX_SMALL_CID + 1)
#define FC_ROHC_LARGE_CID_FLOWS 1024

typedef struct fc_rohc_compressor fc_rohc_compressor;

fc_rohc_compressor *fc_rohc_compressor_new(const fc_rohc_compressor_settings *settings);
void fc_rohc_compressor_free(fc_rohc_compressor *compressor);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(fc_rohc_compressor, fc_rohc_compressor_free)

/* Lets feedback move contexts to O-mode. Without this, as at first, feedback is ignored. */
void fc_rohc_compressor_set_optimistic(fc_rohc_compressor *compressor, bool optimistic);

/* Takes it that a decompressor has just begun to listen. */
void fc_rohc_compressor_refresh(fc_rohc_compressor *compressor);

/* Appends the ROHC packet to `out`. False where the input is not IP, or `out` is too small. */
bool fc_rohc_compress(fc_rohc_compressor *compressor, int64_t now_us, const uint8_t *packet,
                      size_t size, fc_writer *out, fc_rohc_info *info);

/* Takes the data of one feedback element. */
void fc_rohc_compressor_hear(fc_rohc_compressor *compressor, const uint8_t *data, size_t size);

/* How many sound elements of a type it has been given. */
uint64_t fc_rohc_compressor_heard(const fc_rohc_compressor *compressor, fc_rohc_ack_type type);
