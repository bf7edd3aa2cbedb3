/* The receiver's side of the handshake. A call starts only on an offer that holds a nonce
 * which no call has used, so a replayed message changes nothing. */
#pragma once

#include "common/session/ephemeral.h"
#include "common/session/handshake.h"

typedef enum {
    FC_CALLEE_NOTHING,
    FC_CALLEE_NEW_CALL, /* fresh keys, and an offer with the session parameters */
    FC_CALLEE_OFFER,    /* a newer offer in the current call */
} fc_callee_event;

typedef struct {
    fc_callee_event event;
    fc_offer offer;
    size_t reply_size; /* 0 for no reply */
    uint8_t reply[FC_MAX_DATAGRAM_BYTES];
} fc_callee_result;

typedef struct fc_callee fc_callee;

fc_callee *fc_callee_new(const fc_handshake_setup *setup);
void fc_callee_free(fc_callee *callee);

/* Replies with `answer`, after setting its stream_revision. */
fc_drop_reason fc_callee_on_datagram(fc_callee *callee, int64_t now_us, const uint8_t *data,
                                     size_t size, const fc_answer *answer,
                                     fc_callee_result *result);

/* Challenges the sender afresh, which starts a call with new keys. */
void fc_callee_renew(fc_callee *callee);

void fc_callee_keys(const fc_callee *callee, fc_call_keys *keys);
bool fc_callee_has_forward_secrecy(const fc_callee *callee);
