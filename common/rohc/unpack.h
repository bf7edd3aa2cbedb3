/* Reads compressed headers, of types 0, 1 and 2, and works out their fields from a context. */
#pragma once

#include "common/rohc/extension.h"

/* A packet on its way through the decompressor. */
typedef struct {
    fc_rohc_header header;
    fc_rohc_payload payload;
    fc_rohc_image image;
    fc_rohc_list_news news[FC_ROHC_LIST_COUNT];
    fc_rohc_info info;
    bool updates; /* it set fields that seldom change */

    /* Compressed headers alone have these. */
    fc_rohc_fields fields;
    fc_rohc_sequences sequences[FC_ROHC_MAX_IP_HEADERS];
    bool unscaled;
} fc_rohc_packet;

/* Reads all that follows the first octet and the CID. The payload may come to lie in `scratch`. */
bool fc_rohc_unpack(uint8_t first, fc_reader in, const fc_rohc_header *context,
                    fc_rohc_list_memory *const *memories, GByteArray *scratch,
                    fc_rohc_packet *packet);

/* The timestamp in its usual interval, `elapsed_us` after the context's packet arrived. */
uint32_t fc_rohc_usual_ts(const fc_rohc_packet *packet, const fc_rohc_header *context, uint16_t sn,
                          int64_t elapsed_us);

/* Completes the header for this SN and timestamp, and builds the image. False where it is too long.
 */
bool fc_rohc_resolve(fc_rohc_packet *packet, const fc_rohc_header *context, uint16_t sn,
                     uint32_t ts);
bool fc_rohc_crc_matches(const fc_rohc_packet *packet);

/* The context after this packet: its header, without what holds for the one packet alone. */
fc_rohc_header fc_rohc_next_context(const fc_rohc_packet *packet, const fc_rohc_header *context);
