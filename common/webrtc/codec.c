#include "common/webrtc/codec.h"

#include <gst/audio/audio-format.h>

#define PCM "audio/x-raw,format=" GST_AUDIO_NE(S16) ",layout=interleaved,rate=48000,channels=2"
#define RECOVERS " request-keyframe=true wait-for-keyframe=true"

const fc_webrtc_codec fc_webrtc_codecs[FC_WEBRTC_CODECS] = {
    {"H264", FC_WEBRTC_VIDEO, 90000, AV_CODEC_ID_H264,
     "rtph264depay" RECOVERS " ! video/x-h264,stream-format=byte-stream,alignment=au",
     "video/x-h264,stream-format=byte-stream,alignment=au ! rtph264pay "
     "aggregate-mode=zero-latency",
     "libx264", "preset=superfast:tune=zerolatency:profile=baseline:crf=18:forced-idr=1"},
    {"VP8", FC_WEBRTC_VIDEO, 90000, AV_CODEC_ID_VP8, "rtpvp8depay" RECOVERS,
     "video/x-vp8 ! rtpvp8pay picture-id-mode=15-bit", "libvpx",
     "deadline=realtime:cpu-used=-12:lag-in-frames=0:crf=8"},
    {"VP9", FC_WEBRTC_VIDEO, 90000, AV_CODEC_ID_VP9, .depayloader = "rtpvp9depay" RECOVERS},
    {"OPUS", FC_WEBRTC_AUDIO, 48000, AV_CODEC_ID_OPUS,
     "rtpopusdepay ! opusdec plc=true ! audioconvert ! capsfilter caps=" PCM,
     PCM " ! opusenc bitrate=96000 frame-size=10 audio-type=restricted-lowdelay ! rtpopuspay",
     "libopus", ""},
};
