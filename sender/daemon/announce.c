#include "sender/daemon/announce.h"

#include <glib/gstdio.h>
#include <netdb.h>
#include <string.h>

#include "common/rtp/codec.h"

static bool choose_key(const char *path, fc_sdp *sdp, GError **error)
{
    GStatBuf status;
    bool filled = g_stat(path, &status) == 0;
    if (filled && !S_ISREG(status.st_mode))
        return fc_fail(error, FC_ERROR_USAGE, "--sdp: %s is not a plain file", path);
    if (filled && status.st_size > 0 && !fc_sdp_load(sdp, path, &(fc_log){0}, error)) {
        g_prefix_error(error, "--sdp will not overwrite ");
        return false;
    }
    /* The SSRC is part of SRTP's IV, so a fresh one makes it safe to use a key again. */
    fc_key drawn[2];
    if (!fc_key_generate(&drawn[0], error) || !fc_key_generate(&drawn[1], error))
        return false;
    memcpy(&sdp->ssrc, drawn[0].bytes, sizeof sdp->ssrc);
    if (!sdp->encrypted)
        memcpy(sdp->keys.master[0], drawn[1].bytes, FC_SRTP_MASTER_BYTES);
    fc_key_wipe(&drawn[1]);
    return sdp->encrypted = true;
}

fc_address fc_announce_audio_address(const fc_address *to, bool rtcp)
{
    fc_address address = *to;
    for (int i = 0; i < 2 + rtcp; i++)
        address = fc_address_next_port(&address);
    return address;
}

bool fc_announce_is_audio(uint32_t ssrc, const uint8_t *datagram, size_t size)
{
    enum { RTCP_SSRC_OFFSET = 4, RTP_SSRC_OFFSET = 8 };
    fc_reader reader = {.data = datagram, .size = size};
    fc_read_span(&reader, fc_is_rtcp(datagram, size) ? RTCP_SSRC_OFFSET : RTP_SSRC_OFFSET);
    return fc_read_u32(&reader) == ssrc + FC_RTP_AUDIO;
}

bool fc_announce(const char *path, const fc_address *to, const fc_input *input,
                 const fc_config *config, fc_sdp *sdp, GError **error)
{
    *sdp = (fc_sdp){0};
    if (!choose_key(path, sdp, error))
        return false;
    getnameinfo((const struct sockaddr *)&to->storage, to->size, sdp->host, sizeof sdp->host, NULL,
                0, NI_NUMERICHOST);
    sdp->port = fc_address_port(to);
    fc_address audio = fc_announce_audio_address(to, false);
    sdp->audio_port = input->has_audio ? fc_address_port(&audio) : 0;
    if (input->has_audio && sdp->port > UINT16_MAX - 3)
        return fc_fail(error, FC_ERROR_USAGE,
                       "--to: the sound needs the ports 2 and 3 above %u; take a lower one, or set "
                       "audio.enabled=off",
                       sdp->port);
    sdp->codec = fc_codec_of_encoder(config->video.encoder);
    sdp->payload_type = FC_RTP_FIRST_TYPE;
    sdp->fps = fc_format_fps(&input->format);
    sdp->profile_level_id =
        fc_coder_profile_level_id(input->coder, &config->video, config->control.max_kbps);
    g_autofree char *text = fc_sdp_encode(sdp);
    /* A file that is replaced keeps its permissions. */
    g_chmod(path, S_IRUSR | S_IWUSR);
    return g_file_set_contents_full(path, text, -1, G_FILE_SET_CONTENTS_CONSISTENT,
                                    S_IRUSR | S_IWUSR, error);
}
