/* What waits to be sent, and its pacing. Packets get their sequence numbers, radio modes and parity
 * only as they leave, so dropping a layer leaves no gap and the latest plan applies. */
#pragma once

#include "sender/protect/history.h"
#include "sender/protect/ledger.h"
#include "sender/protect/uplink.h"

/* A frame that would take the queue past this is dropped. */
#define FC_OUTBOX_PACKETS 16384

typedef struct {
    fc_uplink uplink;
    fc_history history;
    fc_ledger ledger;
    GQueue waiting;
    GQueue resends; /* sequence numbers, which go first; each is in the history */
    double parity_credit[FC_LAYER_COUNT];
    int64_t paced_us; /* the next packet may leave */
    int64_t sent_us;  /* the last one did */
    bool in_train;
    uint32_t timestamp; /* of the last video packet */
    uint64_t shed_packets;
} fc_outbox;

/* Empties it for a new receiver, and frees all but the uplink. */
void fc_outbox_clear(fc_outbox *outbox);

void fc_outbox_add_frame(fc_outbox *outbox, const fc_coded_frame *frame, uint32_t timestamp,
                         int64_t deadline_us, const fc_plan *plan);
void fc_outbox_resend(fc_outbox *outbox, fc_sent_packet *packet);

/* The time that all that waits will take, on a path of this rate and on the radio. */
int64_t fc_outbox_backlog_us(const fc_outbox *outbox, int64_t now_us, const fc_plan *plan,
                             double path_kbps);

/* Drops the least valuable layer that waits and that no frame predicts from. False if none does. */
bool fc_outbox_shed(fc_outbox *outbox);

/* Sends what is due, and gives the time for the next packet. */
int64_t fc_outbox_run(fc_outbox *outbox, int64_t now_us, const fc_plan *plan,
                      const fc_situation *situation);

/* Sends an empty packet, whose arrival shows that the link works and what was lost before it. */
void fc_outbox_probe(fc_outbox *outbox, int64_t now_us, const fc_plan *plan);
