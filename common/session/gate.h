/* The sender's side of knock.h where several receivers may dial at a time. Each has a seat, which
 * follows it to a new address, and goes to its successor at the same one. */
#pragma once

#include "common/session/knock.h"

/* A seat is free again after this long without a knock. By then its cookies are void. */
#define FC_SEAT_LAPSE_US (10 * FC_SECOND)

typedef struct fc_gate fc_gate;

fc_gate *fc_gate_new(const fc_key *key, const fc_key *seed, int seats);
void fc_gate_free(fc_gate *gate); /* takes NULL */

typedef struct {
    fc_admission admission;
    int seat;  /* where it is admitted */
    bool full; /* it holds the key, and was turned away for want of a seat */
} fc_seating;

/* As fc_listener_on_datagram. */
fc_drop_reason fc_gate_on_datagram(fc_gate *gate, int64_t now_us, const char *source,
                                   const uint8_t *data, size_t size, fc_seating *result);

/* Frees a seat that has lapsed, and gives it; or -1. */
int fc_gate_expire(fc_gate *gate, int64_t now_us);
