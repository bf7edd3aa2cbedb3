/* The wire formats and encodings that the compressor and the decompressor share. */
#pragma once

#include "common/rohc/header.h"

enum {
    FC_ROHC_PADDING = 0xe0, /* and Add-CID, with the CID in the low four bits */
    FC_ROHC_FEEDBACK = 0xf0,
    FC_ROHC_IR_DYN = 0xf8,
    FC_ROHC_CCE = 0xf9,
    FC_ROHC_CCE_ON = 0xfa,
    FC_ROHC_CCE_OFF = 0xfb,
    FC_ROHC_IR_STATIC = 0xfc,
    FC_ROHC_IR = 0xfd,
    FC_ROHC_SEGMENT = 0xfe,
    FC_ROHC_LAST_SEGMENT = 0xff,
};

/* The flags of extension 3: its first octet, that of an IP header, and that of RTP. */
enum {
    FC_ROHC_X3 = 0xc0,
    FC_ROHC_X3_SN = 0x20,
    FC_ROHC_X3_TS = 0x10,
    FC_ROHC_X3_SCALED = 0x08,
    FC_ROHC_X3_ID = 0x04,
    FC_ROHC_X3_IP = 0x02,
    FC_ROHC_X3_RTP = 0x01,
};
enum {
    FC_ROHC_IP_TOS = 0x80,
    FC_ROHC_IP_TTL = 0x40,
    FC_ROHC_IP_DF = 0x20,
    FC_ROHC_IP_PROTOCOL = 0x10,
    FC_ROHC_IP_EXTENSIONS = 0x08,
    FC_ROHC_IP_NBO = 0x04,
    FC_ROHC_IP_RND = 0x02,
    FC_ROHC_IP_MORE = 0x01, /* ip2 for the inner header, I2 for the outer */
};
enum {
    FC_ROHC_RTP_PT = 0x20,
    FC_ROHC_RTP_M = 0x10,
    FC_ROHC_RTP_X = 0x08,
    FC_ROHC_RTP_CSRCS = 0x04,
    FC_ROHC_RTP_TS_STRIDE = 0x02,
    FC_ROHC_RTP_TIME_STRIDE = 0x01,
};

#define FC_ROHC_MAX_SMALL_CID 15
#define FC_ROHC_MAX_LARGE_CID 16383
#define FC_ROHC_MAX_SDVL ((1U << 29) - 1)

/* The least significant bits of a value. */
typedef struct {
    uint64_t value;
    unsigned bits;
} fc_rohc_lsb;

typedef struct {
    fc_rohc_lsb sn, ts, id, outer_id, marker, extended, crc;
} fc_rohc_fields;

/* A picture has a character for each bit: 0, 1, or the first letter of a member of fc_rohc_fields,
 * with x for `extended`. */
typedef struct {
    const char *name;
    const char *picture;
    const char *const *extensions; /* the pictures of extensions 0 to 2, where it has an X bit */
} fc_rohc_format;

/* The base headers that a context may use, smallest first, ending with a NULL name. */
const fc_rohc_format *fc_rohc_formats(const fc_rohc_header *context);

/* Reads a picture whose first octet is already read. Where that does not match, nothing changes. */
bool fc_rohc_read_picture(const char *picture, uint8_t first, fc_reader *in,
                          fc_rohc_fields *fields);
/* Adds the picture's bits to the fields' counts. */
void fc_rohc_count_picture(const char *picture, fc_rohc_fields *fields);
/* Writes the highest of the counted bits, and takes them off the counts. */
void fc_rohc_write_picture(const char *picture, fc_writer *out, fc_rohc_fields *fields);

void fc_rohc_append(fc_rohc_lsb *field, uint32_t value, unsigned bits);

/* How far from the reference the value lies, in the interval that starts `p` below it. */
int64_t fc_rohc_lsb_step(uint64_t reference, fc_rohc_lsb field, int64_t p);
uint16_t fc_rohc_decode_sn(uint16_t reference, fc_rohc_lsb field, bool rtp);
/* An unscaled field has a stride of 1. With no bits, the timestamp follows the SN's step. */
uint32_t fc_rohc_decode_ts(uint32_t reference, fc_rohc_lsb field, uint32_t stride, int sn_step);

/* Self-describing variable-length values, of 7, 14, 21 or 29 bits. */
fc_rohc_lsb fc_rohc_read_sdvl(fc_reader *in);
void fc_rohc_write_sdvl_bits(fc_writer *out, fc_rohc_lsb field);
void fc_rohc_write_sdvl(fc_writer *out, uint32_t value);

/* Writes a packet's first octet, with the CID around it. */
void fc_rohc_write_start(fc_writer *out, bool large_cids, unsigned cid, uint8_t first);

/* What a packet was, for reports. */
typedef struct {
    const char *type; /* "IR", "UO-1", ... */
    int extension;    /* -1 for none */
    unsigned cid;
    fc_rohc_profile profile;
    size_t header_bytes;   /* with the CID and the checksum, without padding and feedback */
    size_t original_bytes; /* of the headers that those stand for */
    bool repaired;         /* the usual reading of it was wrong, and another was right */
} fc_rohc_info;
