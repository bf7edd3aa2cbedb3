/* Every packet sent, in order, and what RFC 8888 feedback has said of it. */
#pragma once

#include "common/radio/phy.h"
#include "common/rtp/arrivals.h"

/* Older packets are forgotten, their fate unknown. */
#define FC_FLIGHT_PACKETS 16384

typedef enum { FC_FLYING, FC_ARRIVED, FC_LOST, FC_UNREPORTED } fc_flight_fate;

typedef struct {
    int64_t sent_us;
    int64_t arrived_us; /* on the receiver's clock */
    int32_t air_us;     /* the wait and air time that the sender expected on the radio */
    uint16_t bytes;     /* on the path */
    uint8_t mode, retries;
    bool in_train; /* it was waiting when the one before left */
    fc_flight_fate fate;
} fc_flight;

typedef struct fc_flight_log fc_flight_log;

fc_flight_log *fc_flight_log_new(uint32_t ssrc, int64_t first_sequence);
void fc_flight_log_free(fc_flight_log *log);

/* The sequence number, with its rollovers, that the stream's next packet takes. */
int64_t fc_flight_next_sequence(const fc_flight_log *log, fc_stream stream);

/* Gives the packet's place in the order of sending. */
int64_t fc_flight_add(fc_flight_log *log, fc_stream stream, const fc_flight *flight);

/* `offset_us` is roughly the receiver's clock less ours. Gives a round-trip time, or -1. */
int64_t fc_flight_on_report(fc_flight_log *log, int64_t now_us, int64_t offset_us,
                            const fc_arrivals *arrivals);

/* Takes, in order, the packets that arrived or that reordering can no longer explain. */
bool fc_flight_settle(fc_flight_log *log, int64_t now_us, fc_flight *flight);

/* FC_FLYING until the packet is settled or has arrived. */
fc_flight_fate fc_flight_fate_of(const fc_flight_log *log, int64_t place);

/* One past the highest video packet that the receiver has reported. */
int64_t fc_flight_reported_end(const fc_flight_log *log);

/* Walks the packets sent after the last that is known to have arrived; NULL ends them. */
const fc_flight *fc_flight_unanswered(const fc_flight_log *log, int64_t index);
