/* The sender's side of the handshake. Offers go on for the whole call: they find a
 * receiver that has restarted, carry changed parameters, and compare the two clocks. */
#pragma once

#include "common/session/ephemeral.h"
#include "common/session/handshake.h"

typedef enum {
    FC_CALLER_NOTHING,
    FC_CALLER_CONNECTED, /* fresh keys and an answer */
    FC_CALLER_ANSWERED,
    FC_CALLER_WRONG_KEY, /* several offers in a row were refused */
    FC_CALLER_WRONG_VERSION,
    FC_CALLER_REPLACED,           /* the receiver has taken another sender */
    FC_CALLER_NO_FORWARD_SECRECY, /* it is required, and the receiver lacks it */
} fc_caller_event;

typedef struct fc_caller fc_caller;

fc_caller *fc_caller_new(const fc_handshake_setup *setup);
void fc_caller_free(fc_caller *caller);

/* Has the session parameters sent at once, and often, until the receiver has them. */
void fc_caller_revise(fc_caller *caller, int64_t now_us);
bool fc_caller_is_known(const fc_caller *caller);

/* Ends that hurry, for a path that so many offers would block. */
void fc_caller_calm(fc_caller *caller);

/* Calls afresh with a new nonce, for new keys. False where a handshake is under way already. */
bool fc_caller_renew(fc_caller *caller);

/* Has the next offer sent soon. */
void fc_caller_hurry(fc_caller *caller);

int64_t fc_caller_due_us(const fc_caller *caller);

/* Makes an offer whose origin_us is on the sender's clock. `out` holds FC_MAX_DATAGRAM_BYTES. */
size_t fc_caller_offer(fc_caller *caller, int64_t now_us, const fc_offer *offer, uint8_t *out);

fc_drop_reason fc_caller_on_datagram(fc_caller *caller, int64_t now_us, const uint8_t *data,
                                     size_t size, fc_caller_event *event);

/* These are valid after FC_CALLER_CONNECTED. */
const fc_answer *fc_caller_answer(const fc_caller *caller);
void fc_caller_keys(const fc_caller *caller, fc_call_keys *keys);
bool fc_caller_has_forward_secrecy(const fc_caller *caller);
int64_t fc_caller_answered_us(const fc_caller *caller);
/* The receiver's clock less the sender's. */
int64_t fc_caller_offset_us(const fc_caller *caller);
