/* SDP's security descriptions (RFC 4568): the static SRTP keys of an a=crypto line. */
#pragma once

#include "common/session/derive.h"

#define FC_SDES_SUITE "AES_CM_128_HMAC_SHA1_80"
#define FC_MAX_SDES_KEYS 16
#define FC_MAX_MKI_BYTES 128

typedef struct {
    int count;
    size_t mki_bytes; /* 0 where packets carry no master key identifier */
    uint8_t master[FC_MAX_SDES_KEYS][FC_SRTP_MASTER_BYTES];
    uint8_t mki[FC_MAX_SDES_KEYS][FC_MAX_MKI_BYTES];
} fc_sdes_keys;

/* Takes the attribute's value. A line for another suite is no error, and gives no keys. Errors
 * never quote a key. */
bool fc_sdes_decode(fc_sdes_keys *keys, const char *line, GError **error);
