#include "sender/control/quality_watch.h"

#include "common/rtp/rtp.h"

static double *sum_before(fc_quality_watch *watch, int64_t number)
{
    return &watch->sum_before_db[number % FC_QUALITY_FRAMES];
}

static void add_frame(fc_quality_watch *watch, double mse)
{
    double sum_db = *sum_before(watch, watch->next_frame) + fc_psnr_db(mse);
    *sum_before(watch, ++watch->next_frame) = sum_db;
}

static void add_repeats(fc_quality_watch *watch, const fc_source_model *source, int64_t end)
{
    while (watch->next_frame < end) {
        double lag = (double)MAX(watch->next_frame - watch->last_coded, 1);
        add_frame(watch, watch->last_mse + fc_source_copy_excess(source, lag));
    }
}

void fc_quality_watch_on_frame(fc_quality_watch *watch, const fc_source_model *source,
                               const fc_coded_frame *frame)
{
    add_repeats(watch, source, frame->number);
    watch->last_coded = frame->number;
    watch->last_mse = fc_coded_frame_mse(frame);
    if (watch->next_frame == frame->number)
        add_frame(watch, watch->last_mse);
}

void fc_quality_watch_on_report(fc_quality_watch *watch, const fc_quality_report *report,
                                fc_situation *situation)
{
    int64_t frame = fc_unwrap16(report->next_frame, watch->next_frame);
    if (!report->psnr_sum_centidb || frame <= watch->reported_frame ||
        frame > watch->next_frame + FC_QUALITY_FRAMES / 2)
        return;
    add_repeats(watch, &situation->source, frame);
    if (watch->has_report && watch->next_frame - watch->reported_frame < FC_QUALITY_FRAMES) {
        situation->quality.frames += (double)(frame - watch->reported_frame);
        situation->quality.received_db +=
            (int32_t)(report->psnr_sum_centidb - watch->reported_centidb) / 100.0;
        situation->quality.encoded_db +=
            *sum_before(watch, frame) - *sum_before(watch, watch->reported_frame);
    }
    watch->has_report = true;
    watch->reported_frame = frame;
    watch->reported_centidb = report->psnr_sum_centidb;
}
