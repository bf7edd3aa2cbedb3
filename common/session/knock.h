/* How a receiver dials a sender that listens. Its knocks show the sender where to send its offers,
 * and keep a NAT's mapping alive. The sender follows a knock only once it returns a cookie that was
 * made for its source address, as in DTLS, so a replay or a forged source moves nothing. */
#pragma once

#include "common/session/handshake.h"

typedef enum {
    FC_KNOCKER_NOTHING,
    FC_KNOCKER_ANSWERED,
    FC_KNOCKER_WRONG_KEY, /* several knocks in a row were refused */
    FC_KNOCKER_WRONG_VERSION,
    FC_KNOCKER_REPLACED, /* the sender has taken another receiver */
    FC_KNOCKER_NO_SEAT,  /* it has as many as it takes */
} fc_knocker_event;

/* The receiver's side. */
typedef struct fc_knocker fc_knocker;

fc_knocker *fc_knocker_new(const fc_key *key, const fc_key *seed);
void fc_knocker_free(fc_knocker *knocker); /* takes NULL */

int64_t fc_knocker_due_us(const fc_knocker *knocker);
/* Gives the size written; `out` holds FC_MAX_DATAGRAM_BYTES. */
size_t fc_knocker_knock(fc_knocker *knocker, int64_t now_us, uint8_t *out);
/* A fresh offer has come, so the sender knows the way. */
void fc_knocker_on_offer(fc_knocker *knocker, int64_t now_us);

/* Whether the datagram claims to answer a knock. */
bool fc_knocker_takes(const uint8_t *data, size_t size);
fc_drop_reason fc_knocker_on_datagram(fc_knocker *knocker, const uint8_t *data, size_t size,
                                      fc_knocker_event *event);

typedef struct {
    bool admitted;     /* the knock's source is the receiver's address from now on */
    size_t reply_size; /* 0 for no reply; never above the knock's size */
    uint8_t reply[FC_MAX_DATAGRAM_BYTES];
} fc_admission;

/* A dismissal whose cookie is all this byte says that there is no seat: see gate.h. */
#define FC_NO_SEAT_BYTE 0xff

/* Decodes a knock. Where that fails, `result` may hold a refusal, as fc_handshake_refuse makes. */
fc_drop_reason fc_knock_open(fc_handshake_codec *codec, int64_t now_us, const uint8_t *data,
                             size_t size, int64_t *next_refusal_us, fc_handshake *knock,
                             fc_admission *result);

/* A cookie binds a receiver's run to its source address, for 5 to 10 s. */
typedef struct {
    const fc_key *seed;
    uint64_t generation; /* a new one voids all cookies */
} fc_cookie_jar;

void fc_cookie_make(const fc_cookie_jar *jar, int64_t time_us, const char *source,
                    const uint8_t *receiver, uint8_t cookie[FC_NONCE_BYTES]);
bool fc_cookie_holds(const fc_cookie_jar *jar, int64_t now_us, const char *source,
                     const fc_nonces *nonces);

/* The sender's side, for one receiver at a time. */
typedef struct fc_listener fc_listener;

fc_listener *fc_listener_new(const fc_key *key, const fc_key *seed);
void fc_listener_free(fc_listener *listener); /* takes NULL */

/* Whether the datagram claims to be a knock. */
bool fc_listener_takes(const uint8_t *data, size_t size);
/* `source` is any text that names the datagram's source address and port, and no other. */
fc_drop_reason fc_listener_on_datagram(fc_listener *listener, int64_t now_us, const char *source,
                                       const uint8_t *data, size_t size, fc_admission *result);
/* Whether the receiver has knocked lately, and so still consents to be sent to (RFC 7675). */
bool fc_listener_has_consent(const fc_listener *listener, int64_t now_us);
