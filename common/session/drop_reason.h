/* Why a datagram was refused. Each cause has its own count. */
#pragma once

#include <stdbool.h>

#include "common/base/json.h"

typedef enum {
    FC_DROP_NONE,
    FC_DROP_JUNK, /* not of this protocol */
    FC_DROP_OVERSIZED,
    FC_DROP_TRUNCATED,     /* too short for what it claims to be */
    FC_DROP_NO_CALL,       /* media before any handshake */
    FC_DROP_WRONG_KEY,     /* handshake under another key, or forged */
    FC_DROP_VERSION,       /* handshake of another version of the protocol */
    FC_DROP_OLD_HANDSHAKE, /* replayed or overtaken handshake */
    FC_DROP_FORGED,        /* media that fails authentication */
    FC_DROP_REPLAYED,
    FC_DROP_MALFORMED,          /* authentic, but unreadable */
    FC_DROP_NO_FORWARD_SECRECY, /* authentic handshake that lacks what is required */
    FC_DROP_REASON_COUNT,
} fc_drop_reason;

typedef struct {
    uint64_t count[FC_DROP_REASON_COUNT];
} fc_drop_counts;

/* The count of each cause, and their total. */
json_t *fc_drop_counts_summary(const fc_drop_counts *drops);
/* Adds the counts to such a summary. */
void fc_drop_counts_add_to(const fc_drop_counts *drops, json_t *summary);

/* What a datagram claims to be, by its first byte. */
#define FC_HANDSHAKE_MARK 0xf0
#define FC_AIR_MARK 0xf1
#define FC_BROADCAST_MARK 0xf2

static inline bool fc_is_rtp_version(uint8_t first_byte)
{
    return first_byte >> 6 == 2;
}
