#include "receiver/core/receiver.h"

#include <string.h>

#include "common/session/srtp.h"
#include "receiver/core/call_native.h"
#include "receiver/core/call_third_party.h"
#include "receiver/core/state.h"

#define SHORTEST_LEAD_US (4 * FC_MS)
#define WARNING_INTERVAL_US (10 * FC_SECOND)
#define LACKS_SECRECY "the sender is of an older version, or has rtp.forward-secrecy=off"

static void fill_answer(fc_call_host *host)
{
    host->answer.phy = fc_phy_spec_of(&host->config);
    host->answer.air_percent = (uint8_t)host->config.link.air_percent;
    host->answer.deadline_ms =
        (uint16_t)(host->config.playout.deadline_ms ? host->config.playout.deadline_ms
                                                    : FC_USUAL_DEADLINE_MS);
    host->answer.plays_b_pictures = true;
    host->answer.knows_audio = true;
    host->answer.plays_audio = host->config.audio.enabled;
    host->answer.decodes_snr = true;
    host->answer.deadline_adapts = !host->config.playout.deadline_ms;
    host->answer.feedback = host->config.call.feedback;
}

fc_receiver *fc_receiver_new(const fc_receiver_setup *setup, G_GNUC_UNUSED GError **error)
{
    fc_rtp_init();
    fc_srtp_init();
    fc_receiver *receiver = g_new0(fc_receiver, 1);
    receiver->host.config = *setup->config;
    receiver->host.hooks = setup->hooks;
    receiver->host.lead_us = SHORTEST_LEAD_US;
    receiver->host.audio_offsets = fc_audio_offsets_new();
    fill_answer(&receiver->host);
    if (setup->sdp) {
        receiver->call = fc_call_new_third_party(&receiver->host, setup->sdp);
    } else {
        receiver->callee = fc_callee_new(&(fc_handshake_setup){
            setup->key, setup->seed, setup->config->rtp.forward_secrecy, setup->simulated});
        receiver->tuner = fc_tuner_new(&receiver->host, setup->key, setup->seed);
    }
    receiver->scorecard = fc_scorecard_new();
    return receiver;
}

void fc_receiver_free(fc_receiver *receiver)
{
    if (!receiver)
        return;
    fc_call_free(receiver->call);
    fc_callee_free(receiver->callee);
    fc_tuner_free(receiver->tuner);
    fc_scorecard_free(receiver->scorecard);
    fc_histogram_free(receiver->host.audio_offsets);
    g_free(receiver);
}

void fc_receiver_configure(fc_receiver *receiver, const fc_config *config)
{
    g_free(fc_config_take_live(&receiver->host.config, config));
    fill_answer(&receiver->host);
    fc_call *call = receiver->call;
    if (call && call->jitter_buffer)
        fc_deadline_configure(&call->deadline, &receiver->host.config.playout,
                              call->kind->has_handshake);
}

void fc_receiver_request_key(fc_receiver *receiver, int64_t now_us)
{
    fc_call *call = receiver->call;
    if (call && call->jitter_buffer)
        fc_feedback_request_key(&call->feedback, now_us, call->deadline.us);
}

bool fc_receiver_ask_sender(fc_receiver *receiver, const char *setting, GError **error)
{
    fc_config scratch = receiver->host.config;
    if (!fc_config_assign(&scratch, setting, error))
        return false;
    g_autofree char *written = g_strstrip(g_strndup(setting, strcspn(setting, "=")));
    const fc_option *option = fc_option_find(written, error);
    g_autofree char *key = fc_option_key(option);
    g_autofree char *value = fc_config_get(&scratch, option);
    if (!receiver->call)
        return fc_fail(error, FC_ERROR_RUNTIME, "no sender has called yet");
    if (!fc_option_is_listed(option, receiver->call->params.remote_keys))
        return fc_fail(error, FC_ERROR_USAGE,
                       "the sender does not let %s be set from here; see its control.remote", key);

    /* A newer value takes the place of one that is on its way. */
    fc_answer *answer = &receiver->host.answer;
    g_autoptr(GString) settings = g_string_new("");
    g_auto(GStrv) lines = g_strsplit(answer->settings, "\n", -1);
    g_autofree char *prefix = g_strconcat(key, "=", NULL);
    for (char **line = lines; *line; line++) {
        if (**line && !g_str_has_prefix(*line, prefix))
            g_string_append_printf(settings, "%s\n", *line);
    }
    g_string_append_printf(settings, "%s%s", prefix, value);
    if (settings->len >= sizeof answer->settings)
        return fc_fail(error, FC_ERROR_USAGE, "over %zu bytes of settings are waiting to be sent",
                       sizeof answer->settings - 1);
    g_strlcpy(answer->settings, settings->str, sizeof answer->settings);
    answer->settings_revision++;
    return true;
}

void fc_receiver_on_overflow(fc_receiver *receiver, int64_t now_us, uint64_t count)
{
    const fc_call *call = receiver->call;
    if (call && call->jitter_buffer)
        fc_host_drops_add(&receiver->host_drops, now_us, call->deadline.us, count);
}

int64_t fc_receiver_harmless_wait_us(const fc_receiver *receiver)
{
    return receiver->call ? receiver->call->deadline.us / 2 : FC_NEVER;
}

void fc_receiver_on_wait(fc_receiver *receiver, int64_t now_us, int64_t waited_us)
{
    if (waited_us > fc_receiver_harmless_wait_us(receiver))
        fc_receiver_on_overflow(receiver, now_us, 1);
}

static void start_call(fc_receiver *receiver, const fc_session_params *params)
{
    bool secrecy = fc_callee_has_forward_secrecy(receiver->callee);
    receiver->forward_secrecy = secrecy && (receiver->forward_secrecy || !receiver->call);
    if (!secrecy && receiver->host.config.rtp.forward_secrecy != FC_SECRECY_OFF)
        fc_log_warning(&receiver->host.hooks.log, "this call has no forward secrecy: %s",
                       LACKS_SECRECY);
    fc_call_keys keys;
    fc_callee_keys(receiver->callee, &keys);
    fc_call_free(receiver->call);
    fill_answer(&receiver->host);
    receiver->call = fc_call_new_native(&receiver->host, &keys, params);
    fc_call_keys_wipe(&keys);
}

static fc_drop_reason on_handshake(fc_receiver *receiver, int64_t now_us, const uint8_t *data,
                                   size_t size)
{
    fc_call_host *host = &receiver->host;
    fc_callee_result result;
    if (receiver->call &&
        fc_stack_keys_are_worn(receiver->call->stack, (uint32_t)host->config.rtp.key_lifetime))
        fc_callee_renew(receiver->callee);
    fc_drop_reason drop =
        fc_callee_on_datagram(receiver->callee, now_us, data, size, &host->answer, &result);
    if (result.reply_size)
        host->hooks.reply(host->hooks.user, result.reply, result.reply_size);
    if (result.event == FC_CALLEE_NOTHING)
        return drop;
    if (result.event == FC_CALLEE_NEW_CALL)
        start_call(receiver, &result.offer.params);
    else
        fc_receiver_on_overflow(receiver, now_us, result.offer.unsent - receiver->unsent);
    receiver->unsent = result.offer.unsent;
    if (result.offer.settings_revision == host->answer.settings_revision)
        host->answer.settings[0] = '\0';
    host->hooks.peer_confirmed(host->hooks.user);
    fc_call_on_offer(receiver->call, now_us, &result.offer);
    return drop;
}

static fc_drop_reason on_announcement(fc_receiver *receiver, int64_t now_us, const uint8_t *data,
                                      size_t size)
{
    fc_tuner_result result;
    fc_drop_reason drop =
        fc_tuner_on_datagram(receiver->tuner, now_us, data, size, &receiver->call, &result);
    if (!result.followed)
        return drop;
    /* The keys of an earlier call are gone, so its sender must call afresh. */
    if (result.joined) {
        fc_callee_renew(receiver->callee);
        receiver->forward_secrecy = false;
    } else {
        fc_receiver_on_overflow(receiver, now_us, result.unsent - receiver->unsent);
    }
    receiver->unsent = result.unsent;
    receiver->host.hooks.peer_confirmed(receiver->host.hooks.user);
    return drop;
}

static fc_drop_reason dispatch(fc_receiver *receiver, int64_t now_us, const uint8_t *data,
                               size_t size)
{
    if (size > FC_MAX_DATAGRAM_BYTES)
        return FC_DROP_OVERSIZED;
    if (size == 0)
        return FC_DROP_TRUNCATED;
    if (data[0] == FC_HANDSHAKE_MARK && receiver->callee)
        return on_handshake(receiver, now_us, data, size);
    if (data[0] == FC_BROADCAST_MARK && receiver->tuner)
        return on_announcement(receiver, now_us, data, size);
    if (data[0] != FC_AIR_MARK && !fc_is_rtp_version(data[0]))
        return FC_DROP_JUNK;
    return receiver->call ? fc_call_on_datagram(receiver->call, now_us, data, size)
                          : FC_DROP_NO_CALL;
}

void fc_receiver_on_datagram(fc_receiver *receiver, int64_t now_us, const uint8_t *data,
                             size_t size)
{
    static const char *const warnings[FC_DROP_REASON_COUNT] = {
        [FC_DROP_WRONG_KEY] = "wrong key: a sender is calling with a different key file",
        [FC_DROP_FORGED] = "datagrams fail authentication: they are forged, or under another key",
        [FC_DROP_VERSION] = "a sender is calling with another version of the protocol",
        [FC_DROP_NO_FORWARD_SECRECY] = ("forward secrecy is required, but " LACKS_SECRECY),
    };
    fc_drop_reason drop = dispatch(receiver, now_us, data, size);
    receiver->host.drops.count[drop]++;
    if (warnings[drop] && now_us >= receiver->next_warning_us[drop]) {
        receiver->next_warning_us[drop] = now_us + WARNING_INTERVAL_US;
        fc_log_warning(&receiver->host.hooks.log, "%s", warnings[drop]);
    }
}

void fc_receiver_on_delivery(fc_receiver *receiver, int64_t now_us, const fc_delivery *delivery)
{
    if (receiver->call)
        fc_call_on_delivery(receiver->call, now_us, delivery);
}

static void add_to_totals(fc_totals *totals, const fc_frame_record *record)
{
    totals->frames++;
    totals->clean_frames += record->shown == FC_SHOWN_CLEAN;
    totals->missing_frames += fc_record_is_missing(record);
    totals->delay_sum_ms += fc_record_delay_ms(record);
    totals->picture_age_sum_ms += fc_record_picture_age_ms(record);
    if (isfinite(record->psnr_estimate_db)) {
        totals->estimated_frames++;
        totals->estimate_sum_db += record->psnr_estimate_db + record->psnr_revision_db;
    }
    if (isfinite(record->psnr_db) && isfinite(record->ssim)) {
        totals->scored_frames++;
        totals->psnr_sum_db += record->psnr_db;
        totals->ssim_sum += record->ssim;
    }
}

void fc_receiver_on_shown(fc_receiver *receiver, const fc_frame_record *record, int64_t cost_us)
{
    fc_call_host *host = &receiver->host;
    receiver->shown++;
    receiver->shown_deadline_us = record->deadline_us - record->capture_us;
    fc_scorecard_add(receiver->scorecard, record);
    add_to_totals(&host->meter.totals, record);
    if (receiver->call && receiver->call->jitter_buffer)
        fc_feedback_on_shown(&receiver->call->feedback, receiver->call->jitter_buffer, record);

    /* The lead follows the slowest recent frames, and falls back over a few seconds. */
    receiver->peak_cost_us = fmax((double)cost_us, receiver->peak_cost_us * 0.99);
    host->lead_us = MIN(SHORTEST_LEAD_US + (int64_t)(1.25 * receiver->peak_cost_us),
                        host->answer.deadline_ms * FC_MS / 4);
}

int64_t fc_receiver_advance(fc_receiver *receiver, int64_t now_us)
{
    fc_call *call = receiver->call;
    if (call && call->jitter_buffer && !fc_call_is_over(call) && now_us >= call->origin_us)
        fc_meter_run(&receiver->host.meter, MIN(now_us - receiver->advanced_us, FC_SECOND));
    receiver->advanced_us = now_us;
    if (!call)
        return FC_NEVER;
    int64_t wake_us = fc_call_advance(call, now_us);
    fc_call_carry_counts(call);
    fc_host_drops_settle(&receiver->host_drops, now_us, &receiver->host.meter.totals);
    return wake_us;
}

bool fc_receiver_in_call(const fc_receiver *receiver)
{
    return receiver->call && receiver->call->jitter_buffer && !fc_receiver_ended(receiver);
}

bool fc_receiver_lost_sender(const fc_receiver *receiver)
{
    return receiver->call && fc_call_lost_sender(receiver->call);
}

bool fc_receiver_ended(const fc_receiver *receiver)
{
    return receiver->call && fc_call_is_over(receiver->call) &&
           receiver->shown == receiver->host.ordered;
}
