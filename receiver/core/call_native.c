#include "receiver/core/call_native.h"

#include "receiver/core/call.h"
#include "receiver/core/playout.h"

/* The first picture finds the decoder cold and its speed unknown. It goes early if it is whole. */
#define COLD_LEAD_SHARE 0.4 /* of the deadline */

int64_t fc_call_native_lead_us(const fc_call *call)
{
    const fc_call_host *host = call->host;
    bool cold = !host->ordered && fc_jitter_buffer_held(call->jitter_buffer) >= call->next_frame;
    int64_t deadline_us = MIN(call->deadline.us, FC_USUAL_DEADLINE_MS * FC_MS);
    return cold ? (int64_t)(COLD_LEAD_SHARE * (double)deadline_us) : host->lead_us;
}

static const fc_call_kind native = {
    .has_handshake = true,
    .sends_feedback = true,
    .on_rtp = fc_call_take_rtp,
    .lead_us = fc_call_native_lead_us,
};

fc_call *fc_call_new_native(fc_call_host *host, const fc_call_keys *keys,
                            const fc_session_params *params)
{
    fc_stack_options options = {.sending = FC_REVERSE,
                                .radio = host->answer.phy.kind != FC_PHY_NONE,
                                .udp_lite = params->udp_lite};
    fc_call *call = fc_call_new(host, &native, fc_stack_new(keys, options));
    call->params = *params;
    return call;
}

/* Offers count frames in 32 bits, which a call at 120 fps outlasts in 14 months. */
static int64_t frames_known(const fc_call *call, const fc_offer *offer)
{
    int64_t first_frame = offer->has_params ? offer->params.first_frame : 0;
    return MAX(MAX(call->captured_frames, first_frame), (int64_t)offer->captured_frames);
}

void fc_call_on_offer(fc_call *call, int64_t now_us, const fc_offer *offer)
{
    call->heard_us = call->offered_us = now_us;
    call->origin_us = offer->origin_us;
    call->captured_frames = fc_unwrap32(offer->captured_frames, frames_known(call, offer));
    call->sender = offer->view;
    if (offer->has_params) {
        fc_format format = call->params.format;
        fc_codec codec = call->params.codec;
        call->params = offer->params;
        call->params.format = format;
        call->params.codec = codec;
        fc_stack_set_rohc(call->stack, call->params.rohc_mode);
        if (call->params.renews_keys)
            fc_stack_renew_keys_after(call->stack, (uint32_t)call->host->config.rtp.key_lifetime);
    }
    if (!call->jitter_buffer && call->params.first_frame >= 0)
        fc_call_start(call, now_us, fc_rtp_stride(&call->params.format, false), " with fresh keys");
    if (!call->jitter_buffer)
        return;
    for (uint32_t i = 0; i < FC_RTP_STREAM_COUNT; i++) {
        int64_t next_sequence = (int64_t)offer->next_sequence[i];
        fc_stack_expect(call->stack, call->params.ssrc + i, next_sequence);
        call->feedback.logs[i].expected = next_sequence;
    }
    fc_packet_buffer_expect(fc_jitter_buffer_packets(call->jitter_buffer),
                            (int64_t)offer->next_sequence[FC_RTP_VIDEO]);
    fc_loss_counter_on_sent(fc_jitter_buffer_loss(call->jitter_buffer), call->captured_frames - 1,
                            (int64_t)offer->next_sequence[FC_RTP_VIDEO]);
    if (call->vanished)
        fc_log_info(&call->host->hooks.log, "the sender is back");
    int64_t timeout_us = (int64_t)(call->host->config.call.timeout_s * FC_SECOND);
    if (call->vanished || now_us - fc_playout_capture_us(call, call->next_frame) >
                              2 * timeout_us + call->deadline.longest_us)
        fc_playout_catch_up(call, now_us);
    call->vanished = false;
}
