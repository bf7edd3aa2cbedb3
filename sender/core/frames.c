/* Takes the frames that the coder gives: counts them, learns from them and queues them. */
#include "common/video/nal.h"
#include "sender/core/sender.h"
#include "sender/core/state.h"

/* Of padding. */
#define LEAST_TRAIN_PACKETS 3
#define MOST_TRAIN_PACKETS 24

static void count_frame(fc_sender_totals *totals, const fc_codec_kind *codec,
                        const fc_coded_frame *frame)
{
    totals->frames++;
    totals->key_frames += frame->ref < 0;
    totals->rps_frames += frame->rps && frame->ref >= 0;
    totals->qp_sum += frame->qp;
    totals->psnr_sum_db += fc_psnr_db(fc_coded_frame_mse(frame));
    totals->expected_mse_sum += frame->expected_mse;
    for (int part = 0; part < FC_PART_COUNT; part++)
        totals->layer_bytes[codec->layer_of(part, frame->ref < 0, frame->temporal_level)] +=
            frame->bytes[part];
    for (guint i = 0; i < frame->units->len; i++) {
        size_t size;
        const uint8_t *unit =
            g_bytes_get_data(g_array_index(frame->units, fc_unit, i).bytes, &size);
        totals->reduced_ref_bytes += fc_nal_type_of(unit) == FC_NAL_REDUCED_REF ? size : 0;
    }
}

uint32_t fc_sender_timestamp(const fc_sender *sender, double frames)
{
    return sender->params.first_timestamp +
           (uint32_t)(int64_t)(frames * fc_rtp_stride(&sender->params.format,
                                                      sender->kind->exact_timestamps));
}

void fc_sender_pad(fc_sender *sender)
{
    fc_pacer_pad(&sender->pacer,
                 sender->driver.host.probe_packets - (int)sender->pacer.waiting.length,
                 sender->driver.host.padding_bytes);
    if (!sender->answer.feedback || !fc_driver_heeds_path(&sender->driver, &sender->config))
        return;
    int bytes = fc_path_estimator_take_padding(&sender->path, &sender->situation);
    int size = MIN(sender->driver.strategy.payload_bytes, bytes / LEAST_TRAIN_PACKETS);
    if (size > 0)
        fc_pacer_pad(&sender->pacer, MIN(bytes / size, MOST_TRAIN_PACKETS), size);
}

static int64_t shown_us(const fc_sender *sender, int64_t number)
{
    return fc_sender_capture_us(sender, number) + sender->situation.deadline_us +
           sender->situation.reorder_us;
}

void fc_sender_note_frame(fc_sender *sender, const fc_coded_frame *frame)
{
    sender->last_qp = frame->qp;
    sender->last_anchor = MAX(sender->last_anchor, frame->number);
    count_frame(&sender->totals, fc_codec_kind_of(sender->params.codec), frame);
    const fc_strategy *strategy = &sender->driver.strategy;
    const fc_coding_costs costs = {strategy->temporal_layers,
                                   strategy->gop_frames,
                                   sender->config.video.spatial_layers,
                                   strategy->predicted,
                                   fc_strategy_useful_share(strategy, &sender->situation),
                                   fc_strategy_quality_share(strategy)};
    fc_source_model_add(&sender->situation.source, frame, &costs);
}

static void take_frame(fc_sender *sender, int64_t now_us, const fc_coded_frame *frame)
{
    if (frame->ref < 0 && sender->kind->on_key_picture)
        sender->kind->on_key_picture(sender->session, sender, now_us, frame->number);
    sender->needs_key &= frame->ref >= 0;
    fc_sender_note_frame(sender, frame);
    const fc_frame_times times = {.timestamp = fc_sender_timestamp(sender, (double)frame->number),
                                  .shown_us = shown_us(sender, frame->number),
                                  .needed_us = shown_us(sender, fc_coded_frame_first_need(frame))};
    sender->pacer.held_us = now_us - fc_sender_capture_us(sender, sender->last_anchor);
    fc_pacer_add_frame(&sender->pacer, frame, &times, &sender->driver.strategy);
}

void fc_sender_on_frame(fc_sender *sender, int64_t now_us, fc_coded_frame *frame, int64_t cost_us)
{
    fc_overuse_detector_on_frame(&sender->overuse, now_us, cost_us, &sender->hooks.log);
    if (frame && sender->kind->relay)
        sender->kind->relay->on_frame(sender->session, now_us, frame);
    /* A frame that was ordered for an earlier receiver is of no use to this one. */
    fc_coded_frame *first = frame;
    while (first && first->number < sender->params.first_frame)
        first = first->next;
    if (first && fc_sender_is_connected(sender)) {
        for (const fc_coded_frame *each = first; each; each = each->next)
            take_frame(sender, now_us, each);
        for (const fc_coded_frame *each = fc_coded_frame_shown_after(first, -1); each;
             each = fc_coded_frame_shown_after(first, each->number))
            fc_quality_tracker_on_frame(&sender->quality, &sender->situation.source, each);
        fc_sender_pad(sender);
    }
    fc_coded_frame_free(frame);
}

void fc_sender_on_audio(fc_sender *sender, int64_t position, const fc_sample *samples,
                        int64_t count)
{
    if (sender->kind->relay)
        sender->kind->relay->on_audio(sender->session, position, samples, count);
    else if (sender->audio && sender->finished_us == FC_NEVER)
        fc_audio_stream_write(sender->audio, position, samples, count);
}
