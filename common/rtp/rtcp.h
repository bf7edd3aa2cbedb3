/* One RTCP datagram: compound where it has a sender or receiver report, else reduced (RFC 5506). */
#pragma once

#include "common/rtp/arrivals.h"
#include "common/rtp/report.h"

/* Entries in one datagram. Senders of version 0.1 read no more. */
#define FC_MAX_NACKS 32

typedef struct {
    uint64_t ntp_time;
    uint32_t timestamp;
    uint32_t packets, bytes;
} fc_sender_report;

typedef struct {
    uint8_t fraction_lost;
    int32_t lost;
    uint32_t highest_sequence;
    uint32_t jitter;
    uint32_t last_report, delay_since_report;
} fc_receiver_report;

/* A generic NACK (RFC 4585): one packet, and a bit for each of the 16 after it. */
typedef struct {
    uint16_t sequence;
    uint16_t following;
} fc_nack;

/* What the sender asks of the receiver's feedback. */
typedef struct {
    uint32_t limit_bps; /* on the return path, with headers; 0 for none */
} fc_feedback_request;

typedef struct {
    uint32_t index;        /* SRTCP's count of its author's packets; set by whoever unprotects it */
    uint32_t ssrc;         /* of its author */
    uint32_t cname_offset; /* written: it shares the CNAME of the SSRC so much lower */
    uint32_t video_ssrc;   /* that feedback is about */
    bool has_sender_report, has_receiver_report, has_arrivals, has_report, has_request;
    bool picture_lost; /* PLI */
    bool wants_key;    /* FIR, of RFC 5104 */
    uint8_t key_request_number;
    bool bye;
    fc_sender_report sender_report;
    fc_receiver_report receiver_report;
    fc_arrivals arrivals;
    fc_report report;
    fc_feedback_request request;
    int nack_count;
    fc_nack nacks[FC_MAX_NACKS];
} fc_rtcp;

/* Gives the size written; `out` holds FC_MAX_DATAGRAM_BYTES. */
size_t fc_rtcp_encode(const fc_rtcp *rtcp, uint8_t *out);

/* Passes over packet types that it does not know, and NACKs beyond the limit. */
bool fc_rtcp_decode(fc_rtcp *rtcp, const uint8_t *data, size_t size);

/* A time in NTP's 32.32 form, and the middle 32 bits of that. */
uint64_t fc_ntp_time(int64_t time_us);
uint32_t fc_ntp_short(int64_t time_us);
