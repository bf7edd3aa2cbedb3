#include "common/output/containers.h"

#include <libavformat/avformat.h>
#include <string.h>

#include "common/base/redact.h"
#include "common/output/names.h"

/* A fragment or a cluster is written whole, so its length is the most that SIGKILL can take. */
#define FRAGMENTED                                                                                 \
    "movflags=empty_moov+default_base_moof+frag_keyframe+write_colr:frag_duration=500000"
#define CLUSTERED "cluster_time_limit=500"
/* With the length of its PES packet, a player need not wait for the next frame to show this one. */
#define PROMPT "omit_video_pes_length=0"

enum { Y4M, ANNEX_B };

static const fc_container containers[] = {
    [Y4M] = {.names = " .y4m ", .kind = FC_CONTAINER_Y4M},
    [ANNEX_B] = {.names = " .264 .h264 .avc ", .kind = FC_CONTAINER_ANNEX_B, .muxer = "h264"},
    {.names = " .yuv ", .kind = FC_CONTAINER_YUV},
    {" .mp4 .m4v ", FC_CONTAINER_MUXED, "mp4", .options = FRAGMENTED},
    {" .mov ", FC_CONTAINER_MUXED, "mov", .options = FRAGMENTED},
    {" .mkv ", FC_CONTAINER_MUXED, "matroska", .options = CLUSTERED, .holds_opus = true},
    {" .webm ", FC_CONTAINER_MUXED, "webm", CLUSTERED, .is_vp9 = true, .holds_opus = true},
    {" .ts udp: srt: ", FC_CONTAINER_MUXED, "mpegts", .options = PROMPT},
    {" .m2ts .mts ", FC_CONTAINER_MUXED, "mpegts", .options = "mpegts_m2ts_mode=1"},
    {" rtp: ", FC_CONTAINER_MUXED, .muxer = "rtp_mpegts"},
    {" .flv ", FC_CONTAINER_MUXED, .muxer = "flv", .only_h264 = true},
    {" .avi ", FC_CONTAINER_MUXED, "avi", .counts_frames = true},
};

static bool can_hold(const fc_container *container, bool coded)
{
    return !coded || (container->muxer && !container->is_vp9 && !container->counts_frames);
}

static const fc_container *refuse(const char *name, bool coded, GError **error)
{
    g_autoptr(GString) known = g_string_new("");
    for (size_t i = 0; i < G_N_ELEMENTS(containers); i++) {
        const char *first = containers[i].names;
        if (first[1] == '.' && can_hold(&containers[i], coded))
            g_string_append_len(known, first, (gssize)strcspn(first + 1, " ") + 1);
    }
    g_autofree char *shown = fc_redact(name);
    g_set_error(error, FC_ERROR, FC_ERROR_USAGE,
                "cannot write %s in the format of %s; use one of%s", coded ? "H.264" : "video",
                shown, known->str);
    return NULL;
}

const fc_container *fc_container_for(const char *name, bool coded, GError **error)
{
    g_autofree char *word = fc_is_url(name) ? g_strndup(name, strcspn(name, "/"))
                                            : g_ascii_strdown(fc_name_extension(name), -1);
    g_autofree char *spaced = g_strconcat(" ", word, " ", NULL);
    for (size_t i = 0; i < G_N_ELEMENTS(containers); i++) {
        if (strstr(containers[i].names, spaced))
            return can_hold(&containers[i], coded) ? &containers[i] : refuse(name, coded, error);
    }
    if (av_guess_format(NULL, word, NULL))
        return refuse(name, coded, error);
    return &containers[coded ? ANNEX_B : Y4M];
}
