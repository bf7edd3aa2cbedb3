#include "receiver/core/call_audio.h"

/* The jitter of the sound for which a deadline that follows the path makes room. */
#define MOST_JITTER_US (120 * FC_MS)
#define LOW_DELAY_JITTER_US (30 * FC_MS)

void fc_call_start_audio(fc_call *call)
{
    fc_call_host *host = call->host;
    const fc_audio_player_setup setup = {.params = &call->params,
                                         .counts = &host->meter.totals.audio,
                                         .offsets = host->audio_offsets,
                                         .lead_us =
                                             MAX(host->hooks.audio_lead_us, FC_AUDIO_LEAD_US),
                                         .play = host->hooks.audio,
                                         .user = host->hooks.user};
    g_clear_pointer(&call->audio, fc_audio_player_free);
    if (!host->config.audio.enabled)
        return;
    if (call->params.audio)
        call->audio = fc_audio_player_new(&setup);
    /* Every sender that knows of sound also renews its keys. */
    else if (call->kind->sends_feedback && call->kind->has_handshake && !call->params.renews_keys)
        fc_log_info(&host->hooks.log, "the call has no sound: the sender is of an older version");
}

static fc_audio_times times_of(const fc_call *call, int64_t now_us)
{
    return (fc_audio_times){now_us, call->origin_us, call->deadline.us};
}

bool fc_call_take_audio(fc_call *call, int64_t now_us, const fc_rtp *rtp)
{
    const fc_audio_times times = times_of(call, now_us);
    if (!fc_audio_player_on_packet(call->audio, &times, rtp))
        return false;
    int64_t jitter_us = call->deadline.low_delay ? LOW_DELAY_JITTER_US : MOST_JITTER_US;
    fc_deadline_on_audio(&call->deadline, fc_audio_player_need_us(call->audio, jitter_us));
    return true;
}

int64_t fc_call_run_audio(fc_call *call, int64_t now_us, bool is_over)
{
    if (call->audio && is_over)
        fc_audio_player_finish(call->audio);
    if (!call->audio || is_over)
        return FC_NEVER;
    const fc_audio_times times = times_of(call, now_us);
    return fc_audio_player_advance(call->audio, &times);
}
