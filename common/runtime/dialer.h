/* Finds the address at which a HOST:PORT answers. While none does, it tries each in turn, as RFC
 * 8305 does, resolves the name again, and tells the likely cause. It sends nothing itself. */
#pragma once

#include <ev.h>

#include "common/base/log.h"
#include "common/runtime/address.h"

typedef struct {
    const char *name;             /* HOST:PORT */
    const fc_address_list *known; /* optional: its addresses, where they have been looked up */
    bool one_way; /* no answer is owed, so only an error counts against an address */
    /* Optional: whether an address that a later lookup gives may be used. */
    bool (*allows)(void *user, const fc_address *address);
    void *user;
    fc_log log;
} fc_dialer_setup;

typedef struct fc_dialer fc_dialer;

/* Never blocks. Fails only where the name can never be a destination. */
fc_dialer *fc_dialer_new(struct ev_loop *loop, const fc_dialer_setup *setup, GError **error);
void fc_dialer_free(fc_dialer *dialer); /* takes NULL */

/* Borrowed, and NULL until the name resolves: the address whose turn it is to be called; and the
 * one that answered last, or else the same. */
const fc_address *fc_dialer_candidate(const fc_dialer *dialer);
const fc_address *fc_dialer_peer(const fc_dialer *dialer);

bool fc_dialer_has(const fc_dialer *dialer, const fc_address *address);

void fc_dialer_on_answer(fc_dialer *dialer, const fc_address *from);
/* Takes an errno; EKEYREJECTED is a refusal of the key. */
void fc_dialer_on_unreachable(fc_dialer *dialer, const fc_address *to, int cause);

/* Why nobody answers, as a borrowed line. NULL while someone does, or soon may. */
const char *fc_dialer_trouble(const fc_dialer *dialer);
