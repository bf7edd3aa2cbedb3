/* The codecs that browsers and the daemons have in common. */
#pragma once

#include <libavcodec/codec_id.h>
#include <stdbool.h>

typedef enum { FC_WEBRTC_VIDEO, FC_WEBRTC_AUDIO, FC_WEBRTC_KINDS } fc_webrtc_kind;

typedef struct {
    const char *name; /* as in a=rtpmap */
    fc_webrtc_kind kind;
    int clock_hz;
    enum AVCodecID id;
    /* GStreamer's elements, which for sound lead to and from our PCM. The second starts with the
     * caps that it takes. */
    const char *depayloader, *payloader;
    const char *encoder, *encoder_options; /* libavcodec's; NULL where viewers are not sent it */
} fc_webrtc_codec;

#define FC_WEBRTC_CODECS 4

/* In the order of preference. */
extern const fc_webrtc_codec fc_webrtc_codecs[FC_WEBRTC_CODECS];
