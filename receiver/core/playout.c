#include "receiver/core/playout.h"

/* Where nothing shows that the source has a frame, the video may have ended with word of that
 * still on its way. The frame's order is made at its deadline, so that nothing late gets into it,
 * and then waits this long. The display keeps the last picture meanwhile. */
#define UNSURE_WAIT_US (600 * FC_MS)

int64_t fc_playout_capture_us(const fc_call *call, int64_t number)
{
    return call->origin_us + fc_format_time_us(&call->params.format, number);
}

void fc_playout_catch_up(fc_call *call, int64_t now_us)
{
    int64_t elapsed_us = now_us - call->origin_us - call->deadline.us;
    double due = (double)elapsed_us / FC_SECOND * fc_format_fps(&call->params.format);
    call->next_frame = MAX(call->next_frame, (int64_t)CLAMP(due, 0, (double)FC_MAX_FRAME_NUMBER));
}

static fc_playout *make_order(fc_call *call, int64_t now_us)
{
    const fc_call_host *host = call->host;
    fc_playout *playout = fc_playout_new();
    playout->call = call->number;
    playout->format = call->params.format;
    playout->codec = call->params.codec;
    playout->loops = call->params.loops;
    playout->concealment = host->config.playout.concealment;
    fc_frame_record *record = &playout->record;
    record->number = call->next_frame++;
    record->capture_us = fc_playout_capture_us(call, record->number);
    record->deadline_us = record->capture_us + call->deadline.us;
    record->warm_up = fc_is_warm_up(&playout->format, record->number - call->params.first_frame,
                                    host->config.playout.warm_up_s);
    if (call->deadline.adapts)
        record->deadline_us =
            MAX(record->deadline_us,
                call->waiting || now_us > record->deadline_us ? now_us + host->lead_us : 0);
    fc_played_frame played = {
        .delay_us = record->deadline_us - record->capture_us,
        .waited = call->waiting && fc_jitter_buffer_newest(call->jitter_buffer) >= record->number};
    call->waiting = false;
    played.rebuilt = fc_jitter_buffer_count(call->jitter_buffer)->rebuilt;
    fc_jitter_buffer_play(call->jitter_buffer, playout);
    played.repaired = record->fate[FC_PART_BASE] == FC_FATE_REPAIRED;
    fc_deadline_on_frame(&call->deadline, now_us, &played, &host->hooks.log);
    call->host->answer.deadline_ms = (uint16_t)MAX(call->deadline.us / FC_MS, 1);
    if (call->audio)
        playout->audio = fc_audio_player_on_frame(call->audio, record->number, played.delay_us,
                                                  &playout->audio_lead_us);
    if (call->kind->amend_order)
        call->kind->amend_order(call, now_us, playout);
    return playout;
}

static void release_orders(fc_call *call, int64_t now_us)
{
    fc_call_host *host = call->host;
    int64_t end = call->params.end_frame;
    int64_t known =
        MAX(MAX(call->captured_frames, end), fc_jitter_buffer_newest(call->jitter_buffer) + 1);
    for (fc_playout *playout; (playout = g_queue_peek_head(&call->unsure));) {
        const fc_frame_record *record = &playout->record;
        bool overdue = now_us > record->deadline_us + UNSURE_WAIT_US;
        if (end >= 0 && record->number >= end) {
            fc_playout_drop_unsure(call);
        } else if (record->number < known || overdue) {
            host->ordered++;
            host->hooks.playout(host->hooks.user, g_queue_pop_head(&call->unsure));
        } else {
            break;
        }
    }
    for (GList *node = call->unsure.head; node; node = node->next)
        ((fc_playout *)node->data)->held_back = true;
}

/* A frame that is not ready at its deadline may be waited for. */
static int64_t order_due_us(fc_call *call, int64_t now_us)
{
    int64_t end = call->params.end_frame;
    if (call->next_frame >= (end >= 0 ? end : FC_MAX_FRAME_NUMBER))
        return FC_NEVER;
    int64_t lead_us = call->kind->lead_us(call);
    if (lead_us < 0)
        return FC_NEVER;
    int64_t start_us = fc_playout_capture_us(call, call->next_frame) - lead_us;
    if (now_us >= start_us + call->deadline.us && call->kind->ready_us)
        return MAX(start_us + call->deadline.us, call->kind->ready_us(call));
    if (now_us < start_us + call->deadline.us || call->deadline.longest_us <= call->deadline.us ||
        fc_jitter_buffer_is_ready(call->jitter_buffer, call->next_frame))
        return start_us + call->deadline.us;
    call->waiting = true;
    return start_us + call->deadline.longest_us;
}

int64_t fc_playout_run(fc_call *call, int64_t now_us)
{
    while (order_due_us(call, now_us) <= now_us)
        g_queue_push_tail(&call->unsure, make_order(call, now_us));
    release_orders(call, now_us);
    return order_due_us(call, now_us);
}

void fc_playout_on_packet(fc_call *call, int64_t now_us, const fc_rtp *rtp)
{
    int64_t number = fc_jitter_buffer_number_of(call->jitter_buffer, rtp->timestamp);
    int64_t transit_us = now_us - fc_playout_capture_us(call, number);
    if (rtp->sequence != (uint16_t)(call->last_sequence + 1))
        fc_deadline_on_loss(&call->deadline);
    call->last_sequence = rtp->sequence;
    /* A negative time shows that word of the video's start is still on its way. */
    if (!rtp->tag.first || number < 0 || transit_us < -FC_MS)
        return;
    fc_totals recent = fc_meter_last_second(&call->host->meter);
    double wire_us =
        (double)rtp->size * 8 * FC_MS / fmax(fc_totals_kbps(&recent, recent.wire_bytes), 1);
    fc_deadline_on_packet(&call->deadline, now_us,
                          transit_us - (int64_t)fmin(wire_us, (double)call->deadline.frame_us),
                          call->sender.rtt_ms * FC_MS);
}

void fc_playout_drop_unsure(fc_call *call)
{
    g_queue_clear_full(&call->unsure, (GDestroyNotify)fc_playout_free);
}
