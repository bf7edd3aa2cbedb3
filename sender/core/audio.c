#include "sender/core/audio.h"

#include "common/rtp/opus.h"

#define LONGEST_DRAIN_US (500 * FC_MS)

/* The estimate falls only by steps, which on a narrow path would cost the first words. */
int64_t fc_sender_prepare_audio(fc_sender *sender, int64_t now_us, int packets)
{
    if (!sender->sends_audio)
        return 0;
    fc_capacity_filter *capacity = &sender->path.congestion.capacity;
    double kbps = fc_sent_history_first_kbps(sender->pacer.transport.history, packets);
    if (FC_PACING_GAIN * kbps < fc_capacity_filter_kbps(capacity))
        fc_capacity_filter_limit(capacity, 0, kbps);
    fc_sender_observe(sender, now_us);
    return MIN(sender->situation.queue_us, LONGEST_DRAIN_US);
}

int64_t fc_sender_video_opens_us(fc_sender *sender, int64_t now_us)
{
    static const fc_audio_budget none;
    bool gated = !sender->start.probing;
    return fc_video_gate_opens_us(&sender->video_gate, gated ? &sender->audio_budget : &none,
                                  now_us,
                                  sender->totals.sent.wire_bytes + sender->totals.handshake_bytes);
}

/* With feedback, the controller's state tells of a narrow link. */
static void warn_of_crowding(fc_sender *sender)
{
    if (sender->warned_of_audio || sender->answer.feedback ||
        !sender->audio_budget.crowds_out_video)
        return;
    sender->warned_of_audio = true;
    fc_log_warning(
        &sender->hooks.log,
        "the sound takes nearly all of the link even at its lowest rate, so few pictures or none "
        "will get through; audio.enabled=off leaves the link to the video");
}

int64_t fc_sender_run_audio(fc_sender *sender, int64_t now_us)
{
    if (!sender->sends_audio || sender->start.probing || sender->receiver_gone)
        return FC_NEVER;
    while (fc_audio_stream_due_us(sender->audio, sender->origin_us) <= now_us) {
        /* This may lengthen the packet. */
        fc_sender_observe(sender, now_us);
        warn_of_crowding(sender);
        if (fc_audio_stream_due_us(sender->audio, sender->origin_us) <= now_us)
            fc_audio_stream_send(sender->audio, &sender->situation, sender->origin_us,
                                 &sender->pacer, &sender->driver.strategy);
    }
    return fc_audio_stream_due_us(sender->audio, sender->origin_us);
}

void fc_sender_report_audio(fc_sender *sender, int64_t now_us, bool bye)
{
    if (!sender->sends_audio || sender->kind->hears_back)
        return;
    const fc_transport_counts *sent = &sender->totals.sent;
    int64_t position = fc_samples_in(now_us - sender->origin_us) + FC_OPUS_DELAY_SAMPLES;
    fc_rtcp rtcp = {
        .ssrc = sender->params.ssrc + FC_RTP_AUDIO,
        .cname_offset = FC_RTP_AUDIO,
        .has_sender_report = true,
        .sender_report = {.ntp_time = fc_ntp_time(now_us),
                          .timestamp = sender->params.first_timestamp + (uint32_t)position,
                          .packets = (uint32_t)sent->packets[FC_RTP_AUDIO],
                          .bytes = (uint32_t)sent->payload_bytes[FC_RTP_AUDIO]},
        .bye = bye};
    fc_transport_send_rtcp(&sender->pacer.transport, now_us, &rtcp,
                           &sender->audio_budget.protection);
}
