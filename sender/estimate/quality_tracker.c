#include "sender/estimate/quality_tracker.h"

#include "common/rtp/rtp.h"

static double *sum_before(fc_quality_tracker *tracker, int64_t number)
{
    return &tracker->sum_before_db[number % FC_QUALITY_FRAMES];
}

static void add_frame(fc_quality_tracker *tracker, double mse)
{
    double sum_db = *sum_before(tracker, tracker->next_frame) + fc_psnr_db(mse);
    *sum_before(tracker, ++tracker->next_frame) = sum_db;
}

static void add_repeats(fc_quality_tracker *tracker, const fc_source_model *source, int64_t end)
{
    tracker->next_frame = MAX(tracker->next_frame, end - FC_QUALITY_FRAMES);
    while (tracker->next_frame < end) {
        double lag = (double)MAX(tracker->next_frame - tracker->last_coded, 1);
        add_frame(tracker, tracker->last_mse + fc_source_copy_excess(source, lag));
    }
}

void fc_quality_tracker_on_frame(fc_quality_tracker *tracker, const fc_source_model *source,
                                 const fc_coded_frame *frame)
{
    add_repeats(tracker, source, frame->number);
    tracker->last_coded = frame->number;
    tracker->last_mse = fc_coded_frame_mse(frame);
    if (tracker->next_frame == frame->number)
        add_frame(tracker, tracker->last_mse);
}

void fc_quality_tracker_on_report(fc_quality_tracker *tracker, const fc_quality_report *report,
                                  fc_situation *situation)
{
    int64_t frame = fc_unwrap16(report->next_frame, tracker->next_frame);
    if (!report->psnr_sum_centidb || frame <= tracker->reported_frame ||
        frame > tracker->next_frame + FC_QUALITY_FRAMES / 2)
        return;
    add_repeats(tracker, &situation->source, frame);
    if (tracker->has_report && tracker->next_frame - tracker->reported_frame < FC_QUALITY_FRAMES) {
        situation->quality.frames += (double)(frame - tracker->reported_frame);
        situation->quality.received_db +=
            (int32_t)(report->psnr_sum_centidb - tracker->reported_centidb) / 100.0;
        situation->quality.encoded_db +=
            *sum_before(tracker, frame) - *sum_before(tracker, tracker->reported_frame);
    }
    tracker->has_report = true;
    tracker->reported_frame = frame;
    tracker->reported_centidb = report->psnr_sum_centidb;
}
