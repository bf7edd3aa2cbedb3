/* Feedback elements (RFC 3095, sections 5.2.2 and 5.7.6). */
#pragma once

#include "common/rohc/format.h"

#define FC_ROHC_MAX_FEEDBACK_BYTES 8 /* of an element that we write */

typedef enum { FC_ROHC_ACK, FC_ROHC_NACK, FC_ROHC_STATIC_NACK } fc_rohc_ack_type;

typedef struct {
    unsigned cid;
    fc_rohc_ack_type type;
    uint8_t mode;   /* 0 where it is absent, or no CRC guards it */
    fc_rohc_lsb sn; /* no bits where it is not valid */
    bool rejects;   /* the decompressor cannot handle the flow */
} fc_rohc_feedback;

/* Writes a whole element: FEEDBACK-2 with a CRC, or FEEDBACK-1 where it has no mode. */
void fc_rohc_feedback_write(fc_writer *out, bool large_cids, const fc_rohc_feedback *feedback);

/* Reads an element's data, which follow its type and size. False where it must be ignored. */
bool fc_rohc_feedback_read(const uint8_t *data, size_t size, bool large_cids,
                           fc_rohc_feedback *feedback);
