/* Why a datagram was refused. Each cause has its own count. */
#pragma once

#include <stdbool.h>

#include "common/base/json.h"

typedef enum {
    FC_ACCEPTED,
    FC_REJECT_JUNK, /* not of this protocol */
    FC_REJECT_OVERSIZED,
    FC_REJECT_TRUNCATED, /* too short for what it claims to be */
    FC_REJECT_NO_CALL,   /* media before any set-up */
    FC_REJECT_WRONG_KEY, /* set-up under another key, or forged */
    FC_REJECT_VERSION,   /* set-up of another version of the protocol */
    FC_REJECT_OLD_SETUP, /* replayed or overtaken set-up */
    FC_REJECT_FORGED,    /* media that fails authentication */
    FC_REJECT_REPLAYED,
    FC_REJECT_MALFORMED, /* authentic, but unreadable */
    FC_VERDICT_COUNT,
} fc_verdict;

typedef struct {
    uint64_t count[FC_VERDICT_COUNT];
} fc_verdicts;

/* The count of each cause, and their total. */
json_t *fc_verdicts_summary(const fc_verdicts *verdicts);

/* What a datagram claims to be, by its first byte. */
#define FC_SETUP_MARK 0xf0
#define FC_AIR_MARK 0xf1

static inline bool fc_is_rtp_version(uint8_t first_byte)
{
    return first_byte >> 6 == 2;
}
