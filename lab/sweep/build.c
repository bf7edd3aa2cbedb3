#include "lab/sweep/build.h"

#include <libavcodec/avcodec.h>
#include <libavformat/avformat.h>
#include <libswresample/swresample.h>
#include <libswscale/swscale.h>
#include <opus.h>
#include <wels/codec_api.h>
#include <x264_config.h>

static json_t *ffmpeg_version(unsigned version)
{
    return json_sprintf("%u.%u.%u", AV_VERSION_MAJOR(version), AV_VERSION_MINOR(version),
                        AV_VERSION_MICRO(version));
}

json_t *fc_build_identity(void)
{
    OpenH264Version openh264 = WelsGetCodecVersion();
    return json_pack(
        "{sssssosssosososo}", "sources", fc_source_hash, "x264", X264_POINTVER, "openh264",
        json_sprintf("%u.%u.%u", openh264.uMajor, openh264.uMinor, openh264.uRevision), "opus",
        opus_get_version_string(), "libavcodec", ffmpeg_version(avcodec_version()), "libavformat",
        ffmpeg_version(avformat_version()), "libswscale", ffmpeg_version(swscale_version()),
        "libswresample", ffmpeg_version(swresample_version()));
}
