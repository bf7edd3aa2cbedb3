/* The pacer: what waits to be sent, and when it leaves. Packets get their sequence numbers, MCSs
 * and FEC only as they leave, so dropping a layer leaves no gap and the latest strategy applies. */
#pragma once

#include "sender/protect/dependency_tracker.h"
#include "sender/protect/rtx_buffer.h"
#include "sender/protect/transport.h"

/* A frame that would take the queue past this is dropped. */
#define FC_PACER_PACKETS 16384

/* No more FEC than this can cover one packet at a useful ratio. */
#define FC_REMEMBERED_FEC 256

typedef struct {
    int64_t place;      /* in the sent-packet history */
    int64_t first, end; /* of the video packets that it covers */
} fc_sent_fec;

typedef struct {
    fc_packetize *packetize;
    fc_transport transport;
    fc_rtx_buffer rtx_buffer;
    fc_dependency_tracker tracker;
    GQueue waiting;
    GQueue rtx_queue; /* sequence numbers, which go first; each is in the RTX buffer */
    double fec_credit[FC_LAYER_COUNT];
    fc_sent_fec sent_fec[FC_REMEMBERED_FEC];
    uint64_t fec_count;
    int64_t paced_us; /* the next packet may leave */
    int64_t sent_us;  /* the last one did */
    bool in_train;
    guint train_packets; /* that waited when the latest frame was added */
    uint32_t timestamp;  /* of the last video packet */
    uint64_t shed_packets;
    int64_t due_us;           /* as fc_pacer_run last gave it */
    int64_t held_us;          /* the latest frame, from its capture until it was added */
    uint64_t held_up_packets; /* see fc_pacer_count_held_up */
} fc_pacer;

/* Empties it for a new receiver, and frees all but the uplink. */
void fc_pacer_clear(fc_pacer *pacer);

typedef struct {
    uint32_t timestamp;
    int64_t shown_us;
    int64_t needed_us; /* the same, or sooner where B pictures before it predict from it */
} fc_frame_times;

void fc_pacer_add_frame(fc_pacer *pacer, const fc_coded_frame *frame, const fc_frame_times *times,
                        const fc_strategy *strategy);
void fc_pacer_retransmit(fc_pacer *pacer, fc_rtx_entry *packet);

/* The time that all that waits will take, on a path of this rate and on the radio. */
int64_t fc_pacer_backlog_us(const fc_pacer *pacer, int64_t now_us, const fc_strategy *strategy,
                            double path_kbps);

/* Drops the least valuable layer that waits and that no frame predicts from. False if none does. */
bool fc_pacer_shed(fc_pacer *pacer);

/* Drops all that waits if it is more than this, unless a key picture is among it. */
bool fc_pacer_flush(fc_pacer *pacer, double most_bytes);

/* Counts the waiting video packets that will be late only because this host has held them up: by
 * coding them late, or by not running the pacer. Call it before each fc_pacer_run. */
void fc_pacer_count_held_up(fc_pacer *pacer, int64_t now_us, const fc_strategy *strategy,
                            const fc_situation *situation);

/* Sends what is due, and gives the time for the next packet. */
int64_t fc_pacer_run(fc_pacer *pacer, int64_t now_us, const fc_strategy *strategy,
                     const fc_situation *situation);

/* Sends a packet of sound now, ahead of all that waits. Gives its place in the sent-packet history.
 */
int64_t fc_pacer_send_audio(fc_pacer *pacer, int64_t now_us, fc_rtp *rtp,
                            const fc_protection *protection, const fc_strategy *strategy);

/* Sends an empty packet, whose arrival shows that the link works and what was lost before it. */
void fc_pacer_probe(fc_pacer *pacer, int64_t now_us, const fc_strategy *strategy);

/* Queues packets of zeros, which measure the path where the video does not. They travel in the RTX
 * stream without a frame tag, so the receiver reports and discards them. */
void fc_pacer_pad(fc_pacer *pacer, int packets, int payload_bytes);
