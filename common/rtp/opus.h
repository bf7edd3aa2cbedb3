/* Opus in RTP (RFC 7587), with earlier frames as redundant blocks (RFC 2198). */
#pragma once

#include "common/audio/pcm.h"
#include "common/rtp/rtp.h"

#define FC_OPUS_TYPE (FC_RTP_FIRST_TYPE + FC_RTP_AUDIO)
#define FC_RED_TYPE (FC_OPUS_TYPE + 1)

/* A frame lasts one to three slots, and begins at the start of one. */
#define FC_OPUS_SLOT_SAMPLES 960
#define FC_OPUS_MAX_SLOTS 3
#define FC_OPUS_MAX_BYTES 1000

/* By which the decoder's output lags the encoder's input. */
#define FC_OPUS_DELAY_SAMPLES 312

/* A frame is of use only if it arrives about this long before its first sample is heard. */
#define FC_AUDIO_MARGIN_US (30 * FC_MS)

#define FC_RED_MAX_BLOCKS 8 /* with the primary */
#define FC_RED_HEADER_BYTES 4
#define FC_RED_MAX_AGE 16383

typedef struct {
    int age; /* in samples before the packet's timestamp; 0 for the primary */
    const uint8_t *data;
    size_t size;
} fc_opus_frame;

/* The primary comes last. */
typedef struct {
    int count;
    fc_opus_frame frames[FC_RED_MAX_BLOCKS];
} fc_red;

/* Sets the packet's type and payload, into which the frames must fit. */
void fc_red_encode(const fc_red *red, fc_rtp *rtp);

/* The frames borrow the packet's payload. False unless each is Opus of whole slots. */
bool fc_red_decode(fc_red *red, const fc_rtp *rtp);

/* These take a frame that fc_red_decode gave. */
int fc_opus_samples(const fc_opus_frame *frame);
/* How many of the samples before the frame its in-band FEC can rebuild; 0 where it has none. */
int fc_opus_fec_samples(const fc_opus_frame *frame);
