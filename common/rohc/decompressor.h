/* A ROHC decompressor for U- and O-mode: RFC 3095 as corrected by RFC 4815, and RFC 4019. */
#pragma once

#include "common/rohc/compressor.h"

#define FC_ROHC_MAX_PACKET_BYTES (40 + 65535)

typedef enum {
    FC_ROHC_CHECK_AUTO, /* as ON, for a flow whose last IR or IR-DYN packet had a right checksum */
    FC_ROHC_CHECK_ON,   /* drop packets with a wrong UDP checksum, and use it to repair headers */
    FC_ROHC_CHECK_OFF,
} fc_rohc_check;

typedef struct {
    bool large_cids;
    fc_rohc_check check;
    fc_rohc_compressor *partner; /* borrowed; gets the feedback that arrives; may be NULL */
} fc_rohc_decompressor_settings;

typedef enum {
    FC_ROHC_DELIVERED,
    FC_ROHC_ONLY_FEEDBACK,
    FC_ROHC_ABSORBED, /* a segment before the last, or an IR or IR-DYN packet with no payload */
    /* The causes for dropping a packet. */
    FC_ROHC_MALFORMED,
    FC_ROHC_UNSUPPORTED, /* another profile, or R-mode */
    FC_ROHC_NO_CONTEXT,
    FC_ROHC_BAD_CRC,
    FC_ROHC_BAD_CHECKSUM,
    FC_ROHC_RESULT_COUNT,
} fc_rohc_result;

const char *fc_rohc_result_name(fc_rohc_result result);

typedef struct fc_rohc_decompressor fc_rohc_decompressor;

fc_rohc_decompressor *fc_rohc_decompressor_new(const fc_rohc_decompressor_settings *settings);
void fc_rohc_decompressor_free(fc_rohc_decompressor *decompressor);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(fc_rohc_decompressor, fc_rohc_decompressor_free)

/* Turns feedback on, and so asks for O-mode. It is off at first. */
void fc_rohc_decompressor_set_optimistic(fc_rohc_decompressor *decompressor, bool optimistic);

/* Appends the IP packet to `out` and fills `info` where it gives FC_ROHC_DELIVERED. A packet that
 * does not fit counts as malformed. */
fc_rohc_result fc_rohc_decompress(fc_rohc_decompressor *decompressor, int64_t now_us,
                                  const uint8_t *data, size_t size, fc_writer *out,
                                  fc_rohc_info *info);

/* When the waiting feedback should go even with no packet to ride on, or FC_NEVER. */
int64_t fc_rohc_feedback_due_us(const fc_rohc_decompressor *decompressor);

/* Writes up to `most` waiting feedback elements, and gives their number. */
size_t fc_rohc_take_feedback(fc_rohc_decompressor *decompressor, fc_writer *out, size_t most);
