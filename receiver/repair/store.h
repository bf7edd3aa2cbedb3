/* The video packets that have arrived, in order of sequence number, and those that have not. Parity
 * fills gaps as soon as it can. */
#pragma once

#include "common/fec/parity.h"
#include "common/rtp/rtcp.h"

/* Older packets are forgotten. */
#define FC_STORE_PACKETS 16384

typedef enum { FC_CAME_FIRST_TIME, FC_CAME_RESENT, FC_CAME_BY_PARITY } fc_came;

typedef struct {
    fc_rtp rtp;
    int64_t sequence;
    fc_came came;
    bool damaged;
} fc_stored_packet;

/* Tells of each new packet, and again when a whole copy replaces a damaged one. */
typedef void (*fc_store_listener)(void *user, const fc_stored_packet *packet);

typedef struct fc_store fc_store;

fc_store *fc_store_new(int64_t first_sequence, fc_store_listener listener, void *user);
void fc_store_free(fc_store *store);

/* Tells how far the sender has come, so that numbers unwrap rightly after a long outage. */
void fc_store_expect(fc_store *store, int64_t next_sequence);

void fc_store_add(fc_store *store, int64_t now_us, const fc_rtp *rtp, fc_came came, bool damaged);
void fc_store_add_parity(fc_store *store, int64_t now_us, const fc_parity *parity, uint16_t row);

/* Borrowed until the store next changes; NULL where it is missing. */
const fc_stored_packet *fc_store_get(const fc_store *store, int64_t sequence);

void fc_store_forget_before(fc_store *store, int64_t sequence);

/* Asks for the packets from `first` on that parity will not give, and that have been missing for
 * longer than reordering explains. Packets before `unplayed` are past their deadline and may
 * never come, so parity that needs them does not count. Gives how many entries it made. */
int fc_store_make_nacks(fc_store *store, int64_t now_us, int64_t first, int64_t unplayed,
                        fc_nack nacks[FC_MAX_NACKS]);

/* When a gap that no NACK has named yet is due for one, or FC_NEVER. */
int64_t fc_store_nack_due_us(const fc_store *store);
