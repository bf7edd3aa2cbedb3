/* What the two ends tell each other in handshake messages. Each message holds its author's whole
 * state, so any one that arrives is enough. */
#pragma once

#include "common/base/cursor.h"
#include "common/radio/phy.h"
#include "common/rtp/rtp.h"
#include "common/session/derive.h"

#define FC_MAX_FRAME_NUMBER (INT64_C(1) << 36) /* 18 years at the highest rate */
#define FC_USUAL_DEADLINE_MS 200               /* wherever the path allows it */
#define FC_MAX_NAME_BYTES 128
#define FC_MAX_SETTINGS_BYTES 256

/* The stream. An offer leaves it out once the receiver has its revision. */
typedef struct {
    fc_format format;
    fc_codec codec;
    bool loops;
    bool udp_lite;
    uint32_t ssrc;
    uint16_t first_sequence;  /* of every stream */
    uint32_t first_timestamp; /* of frame 0 */
    int64_t first_frame;      /* for this receiver; -1 until the call has started */
    int64_t end_frame;        /* the number of source frames; -1 until the source has ended */
    fc_rohc_mode rohc_mode;
    bool renews_keys; /* the sender follows new SRTCP keys, which older ones do not */
    bool b_pictures;
    bool audio; /* the source has sound */
    char source_name[FC_MAX_NAME_BYTES];
    char remote_keys[FC_MAX_SETTINGS_BYTES]; /* options that the receiver may set */
} fc_session_params;

/* The sender's state, for display only. */
typedef struct {
    char controller[16];
    char state[16];
    char reason[96];
    uint8_t mcs; /* of temporal level 0 */
    uint8_t qp;
    bool unequal;
    bool protects_alike; /* all layers, although `unequal` lets them differ */
    uint16_t feedback_age_ms;
    uint16_t rtt_ms;
} fc_sender_view;

typedef struct {
    uint32_t revision; /* of `params` */
    bool has_params;
    fc_session_params params;
    int64_t origin_us; /* the capture of frame 0, on the receiver's clock */
    uint32_t captured_frames;
    uint64_t next_sequence[FC_RTP_STREAM_COUNT]; /* with their rollovers */
    uint32_t settings_revision;                  /* the last that the sender has seen */
    fc_sender_view view;
    uint32_t unsent; /* media datagrams that never left the sender's host, or too late; it wraps */
    bool asks_for_snr;   /* whether the receiver decodes SNR layers */
    bool asks_for_share; /* the sender wants forward secrecy */
} fc_offer;

typedef struct {
    fc_phy_spec phy;
    uint8_t air_percent; /* for a sender to which no report tells its share of the air */
    uint16_t deadline_ms;
    fc_codec codec; /* that of the offered parameters, if the receiver knows it */
    bool feedback;
    uint32_t params_revision; /* the last that the receiver has seen */
    uint32_t settings_revision;
    char settings[FC_MAX_SETTINGS_BYTES]; /* lines of section.key=value, until they are seen */
    bool decodes_snr;                     /* told only to a sender that asks */
    bool plays_b_pictures;                /* told only to a sender that offers them */
    bool deadline_adapts;          /* told with that: the deadline will grow by their delay */
    fc_key_share share;            /* the receiver's, in a challenge to a sender that asks */
    bool knows_audio, plays_audio; /* told only to a sender that offers sound */
} fc_answer;

void fc_offer_encode(const fc_offer *offer, fc_writer *writer);
bool fc_offer_decode(fc_offer *offer, fc_reader *reader);
void fc_answer_encode(const fc_answer *answer, fc_writer *writer);
bool fc_answer_decode(fc_answer *answer, fc_reader *reader);
