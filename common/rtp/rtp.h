/* RTP packets (RFC 3550), with the frame tag that Fadecast puts in a header extension (RFC 8285).
 */
#pragma once

#include "common/base/cursor.h"
#include "common/video/picture.h"
#include "common/video/unit.h"

#define FC_RTP_CLOCK_HZ 90000
#define FC_RTP_HEADER_BYTES 12
#define FC_RTP_EXTENSION_BYTES 8
#define FC_RTP_MAX_PAYLOAD_BYTES 1500
#define FC_RTX_OVERHEAD_BYTES 2 /* the original sequence number */
#define FC_TAG_BYTES 3
#define FC_TAG_EXTENSION_ID 1
#define FC_TAG_EXTENSION_URI "urn:x-fadecast:rtp-hdrext:frame-tag"
#define FC_MAX_EXTENSION_ID 14 /* in the one-byte form */

/* Sequence numbers have 16 bits, so a packet further back than this cannot be named. It is the
 * limit on the packet rate times the deadline: 6500 packets a second at the longest. */
#define FC_RTP_WINDOW_PACKETS 32768

/* Stream n of a call has the video's SSRC plus n, and payload type FC_RTP_FIRST_TYPE plus n. */
typedef enum {
    FC_RTP_VIDEO,
    FC_RTP_FEC,
    FC_RTP_RTX,
    FC_RTP_AUDIO,
    FC_RTP_STREAM_COUNT
} fc_rtp_stream;
#define FC_RTP_VIDEO_STREAMS FC_RTP_AUDIO /* all that a call without sound has */
#define FC_RTP_FIRST_TYPE 96

/* Where a packet stands in its frame, and the frame in the prediction tree. */
typedef struct {
    fc_part part;
    int temporal_level;
    bool first, last;      /* of its part */
    bool ends_reference;   /* the last packet that later frames predict from */
    uint16_t ref_distance; /* in source frames; 0 for a key picture */
    /* In a group with B pictures, whose distances are at most FC_B_GROUP_FRAMES: */
    uint8_t later_distance; /* of a B picture, to the later frame that it also predicts from */
    uint8_t b_pictures;     /* of the anchor: bit n says that the frame n + 1 before it is one */
} fc_tag;

typedef struct {
    uint32_t ssrc;
    uint32_t timestamp;
    uint16_t sequence;
    uint8_t payload_type;
    bool marker;
    bool has_tag;
    fc_tag tag;
    size_t size;
    uint8_t payload[FC_RTP_MAX_PAYLOAD_BYTES];
} fc_rtp;

void fc_tag_encode(const fc_tag *tag, fc_writer *writer);
bool fc_tag_decode(fc_tag *tag, fc_reader *reader);

/* Gives the size written; `out` holds FC_MAX_DATAGRAM_BYTES. */
size_t fc_rtp_encode(const fc_rtp *rtp, uint8_t *out);
bool fc_rtp_decode(fc_rtp *rtp, const uint8_t *data, size_t size);

/* For a session that maps the tag to another extension ID, or with 0 to none. */
bool fc_rtp_decode_mapped(fc_rtp *rtp, const uint8_t *data, size_t size, uint8_t tag_id);

/* Tells RTCP from RTP on one port (RFC 5761). */
static inline bool fc_is_rtcp(const uint8_t *data, size_t size)
{
    return size >= 2 && data[1] >= 192 && data[1] <= 223;
}

/* Turns a packet into the payload of its retransmission (RFC 4588), and back. The caller sets the
 * stream's own SSRC, type and sequence number afterwards. */
void fc_rtx_encode(fc_rtp *rtp);
bool fc_rtx_decode(fc_rtp *rtp);

/* The count nearest to `near` whose low bits are the given ones. */
static inline int64_t fc_unwrap16(uint16_t low, int64_t near)
{
    return near + (int16_t)(uint16_t)(low - (uint16_t)near);
}

static inline int64_t fc_unwrap32(uint32_t low, int64_t near)
{
    return near + (int32_t)(low - (uint32_t)near);
}

/* Timestamp ticks from one source frame to the next: exact, as third-party peers have them, or else
 * whole, which compresses well. */
double fc_rtp_stride(const fc_format *format, bool exact);

/* Prepares GStreamer's buffers, which hold RTP and RTCP. It may be called from any thread. */
void fc_rtp_init(void);
