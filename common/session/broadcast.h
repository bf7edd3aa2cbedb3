/* The messages of a broadcast, which the key file seals: the sender's announcements, and the
 * reports of receivers that have a return path. */
#pragma once

#include "common/rtp/report.h"
#include "common/session/derive.h"
#include "common/session/drop_reason.h"
#include "common/session/params.h"

#define FC_REPORTER_ID_BYTES 8

/* Random for each run of a sender. The media's keys come from it and the key file. */
typedef struct {
    uint8_t bytes[FC_NONCE_BYTES];
} fc_broadcast_id;

/* All that a receiver needs in order to join. */
typedef struct {
    fc_broadcast_id id;
    uint64_t counter;               /* it rises */
    int64_t sender_us;              /* when it left, on the clock of offer.origin_us */
    int64_t started_utc_us, utc_us; /* the time of day at the first announcement, and at this */
    uint32_t report_interval_ms;    /* the mean, for each receiver; 0 asks for none */
    uint16_t reporters;             /* that the sender hears from */
    fc_answer plan;                 /* the radio and the deadline that the sender plans for */
    /* Always with its parameters. Their first_frame is -1, unless a key picture follows at once. */
    fc_offer offer;
} fc_announcement;

typedef struct {
    fc_broadcast_id id;
    uint8_t reporter[FC_REPORTER_ID_BYTES]; /* random for each run of a receiver */
    uint32_t counter;                       /* it rises */
    int64_t sender_us;                      /* of the newest announcement, to show its age */
    double loss, burst;                     /* of late, before repair; mean packets in a row */
    fc_report report;
} fc_audience_report;

typedef struct fc_broadcast_codec fc_broadcast_codec;

fc_broadcast_codec *fc_broadcast_codec_new(const fc_key *key, const fc_key *seed);
void fc_broadcast_codec_free(fc_broadcast_codec *codec);

/* These give the size written; `out` holds FC_MAX_DATAGRAM_BYTES. */
size_t fc_announcement_encode(fc_broadcast_codec *codec, const fc_announcement *announcement,
                              uint8_t *out);
size_t fc_audience_report_encode(fc_broadcast_codec *codec, const fc_audience_report *report,
                                 uint8_t *out);

fc_drop_reason fc_announcement_decode(fc_broadcast_codec *codec, const uint8_t *data, size_t size,
                                      fc_announcement *announcement);
fc_drop_reason fc_audience_report_decode(fc_broadcast_codec *codec, const uint8_t *data,
                                         size_t size, fc_audience_report *report);

/* The forward keys are the broadcast's. The reverse ones are this codec's alone, so that no two
 * receivers could ever send under the same key. */
void fc_broadcast_keys(const fc_broadcast_codec *codec, const fc_broadcast_id *id,
                       fc_call_keys *keys);

bool fc_broadcast_id_equal(const fc_broadcast_id *a, const fc_broadcast_id *b);

/* What a receiver with these options would tell in a handshake, had it no return path. */
fc_answer fc_broadcast_plan_of(const fc_config *config);
#define FC_BROADCAST_PLAN_KEYS                                                                     \
    "link.phy link.coding link.ldpc-fill-ms link.stbc link.rx-antennas link.decisions "            \
    "link.bit-loading link.symbol-rate-ksps link.air-percent playout.deadline-ms"

/* NULL where a receiver with its own radio can decode what is sent for the other. Else the settings
 * that it lacks, for the caller to free. */
char *fc_broadcast_radio_needs(const fc_phy_spec *sent, const fc_phy_spec *own);
