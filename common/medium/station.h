/* Stop-and-wait ARQ between one transmit queue and the far end that listens to it: frames, ACKs,
 * retries and the filter for duplicates. The MAC tells it when. */
#pragma once

#include "common/base/histogram.h"
#include "common/medium/aggregate.h"
#include "common/medium/delivery.h"
#include "common/medium/minstrel.h"
#include "common/radio/radio.h"

/* What the stations share. */
typedef struct {
    fc_radio *radio;
    fc_phy_spec spec;
    fc_framing framing;
    fc_medium_hooks hooks;
    size_t max_packets;
    int64_t max_age_us;
    int64_t fill_us;      /* the longest that a packet waits for others to share its frame */
    int minstrel_retries; /* 0 where each packet's sender chooses its MCS and retries */
    fc_channel_load load;
} fc_mac_shared;

/* Counters that the stations of one direction share. */
typedef struct {
    int64_t outcomes[FC_FRAME_OUTCOME_COUNT]; /* of data frames */
    int64_t retries, lost_acks, duplicates;
    int64_t full_drops, age_drops, radio_drops;
    double arrived_kbps_sum; /* of the MCSs at which frames arrived */
    double snr_db_sum;       /* of the frames whose signalling was heard */
    fc_histogram *wait_ms;   /* from the queue's tail to the first attempt */
} fc_mac_counts;

typedef struct {
    fc_mac_shared *shared;
    fc_mac_counts *counts;
    GQueue queue;
    fc_aggregate aggregate; /* of the attempt under way */
    fc_minstrel minstrel;
    /* Of the first packet in the queue: */
    bool adapts; /* follows the chain */
    fc_retry_chain chain;
    uint16_t sequence;
    int attempts;
    bool arrived; /* by any attempt */
    bool heard;   /* by the latest attempt */
    /* The far end's memory: */
    bool knows_sequence;
    uint16_t known_sequence;
} fc_station;

void fc_station_clear(fc_station *station);

/* Takes the parcel, and drops it where the queue is full. */
void fc_station_push(fc_station *station, fc_parcel *parcel);
void fc_station_drop_stale(fc_station *station, int64_t now_us);

/* From when the first packet, which must exist, may contend for the air. */
int64_t fc_station_ready_us(const fc_station *station);
/* Settles its MCS, and which packets go with it. */
void fc_station_begin_attempt(fc_station *station, int64_t now_us);

/* The parts of that attempt. The second is 0 where it asks for no ACK. */
int64_t fc_station_frame_us(const fc_station *station);
int64_t fc_station_ack_us(const fc_station *station);

/* Runs the frame through the radio, and delivers it. */
void fc_station_end_frame(fc_station *station, int64_t start_us, int64_t now_us);
/* Runs any acknowledgement through the radio, then keeps the packet for a retry or lets it go. */
void fc_station_end_attempt(fc_station *station, int64_t now_us);
