#include "receiver/audio/counts.h"

#include <math.h>

#define LARGEST_OFFSET_MS 5000

fc_histogram *fc_audio_offsets_new(void)
{
    return fc_histogram_new(0, LARGEST_OFFSET_MS, 1);
}

static double ratio(double part, double whole)
{
    return whole > 0 ? part / whole : NAN;
}

void fc_audio_counts_describe(const fc_audio_counts *counts, const fc_histogram *offsets,
                              json_t *object)
{
    double repaired_s = counts->redundant_s + counts->fec_s;
    double due_s = counts->received_s + repaired_s + counts->concealed_s;
    if (due_s <= 0)
        return;
    const struct {
        const char *path;
        double value;
    } figures[] = {
        {"audio.duration_s", due_s},
        {"audio.loss", (repaired_s + counts->concealed_s) / due_s},
        {"audio.repaired_s.redundancy", counts->redundant_s},
        {"audio.repaired_s.fec", counts->fec_s},
        {"audio.concealed_s", counts->concealed_s},
        {"audio.concealed_share", counts->concealed_s / due_s},
        {"audio.offset_ms.mean", ratio(counts->offset_sum_ms, counts->offsets)},
        {"audio.rate_kbps", counts->payload_bytes * 8 / 1000 / due_s},
        {"audio.header_bytes", ratio(counts->header_bytes, counts->packets)},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(figures); i++)
        fc_json_set_real(object, figures[i].path, figures[i].value);
    fc_json_set_int(object, "audio.breaks", (int64_t)counts->breaks);
    fc_json_set_int(object, "audio.splices", (int64_t)counts->splices);
    fc_json_set_int(object, "audio.packets", (int64_t)counts->packets);
    fc_json_set_int(object, "audio.late_packets", (int64_t)counts->late_packets);
    if (!offsets)
        return;
    fc_json_set_real(object, "audio.offset_ms.p95", fc_histogram_quantile(offsets, 0.95));
    fc_json_set_real(object, "audio.offset_ms.max", fc_histogram_quantile(offsets, 1));
}
