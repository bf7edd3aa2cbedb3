#include "sender/fanout/forwarder.h"

#include <math.h>

#include "common/video/snr.h"

/* The receiver's controller lowers its rate for a backlog, so little more is owed here. */
#define MOST_DEBT_FRAMES 2

void fc_recent_frames_add(fc_recent_frames *recent, const fc_coded_frame *frame)
{
    if (frame->ref < 0)
        return;
    fc_coded_frame *sizes = &recent->frames[recent->count++ % FC_RECENT_FRAMES];
    *sizes = *frame;
    sizes->units = NULL;
    sizes->recon = NULL;
    sizes->next = NULL;
}

fc_forwarded fc_forwarder_find(const fc_forwarder *forwarder, int64_t number)
{
    for (uint64_t back = 1; back <= MIN(forwarder->count, FC_FORWARDED_FRAMES); back++) {
        uint64_t at = (forwarder->count - back) % FC_FORWARDED_FRAMES;
        if (forwarder->sent[at].number == number)
            return forwarder->sent[at].layers;
    }
    return (fc_forwarded){0};
}

/* The layers of the frame that the receiver could decode. */
static fc_forwarded decodable(const fc_forwarder *forwarder, const fc_room *room,
                              const fc_coded_frame *frame)
{
    fc_forwarded of_ref = fc_forwarder_find(forwarder, frame->ref);
    fc_forwarded layers = {.spatial_layers = fc_spatial_layers_of(frame)};
    if (frame->temporal_level > room->top_level ||
        (frame->later_distance &&
         !fc_forwarder_find(forwarder, frame->number + frame->later_distance).spatial_layers))
        return (fc_forwarded){0};
    if (frame->ref >= 0 && (of_ref.spatial_layers || frame->temporal_level > 0 || !room->may_drift))
        layers.spatial_layers = MIN(layers.spatial_layers, of_ref.spatial_layers);
    for (int i = 0; i < room->quality_layers; i++) {
        fc_snr_presence presence = fc_snr_presence_of(frame->units, (fc_part)(FC_PART_FGS1 + i));
        if (presence == FC_SNR_ABSENT || (presence == FC_SNR_PREDICTS && of_ref.snr_layers <= i))
            break;
        layers.snr_layers++;
    }
    return layers;
}

static size_t bytes_of_parts(const fc_coded_frame *frame, int first, int count)
{
    size_t bytes = 0;
    for (int part = first; part < first + count; part++)
        bytes += frame->bytes[part];
    return bytes;
}

static fc_thinning decide(fc_forwarder *forwarder, const fc_room *room,
                          const fc_encode_order *budget, const fc_recent_frames *recent,
                          const fc_coded_frame *frame)
{
    const fc_coded_frame *ahead[1 + FC_RECENT_FRAMES] = {frame};
    int count = 1 + (int)MIN(recent->count, FC_RECENT_FRAMES);
    for (int i = 1; i < count; i++)
        ahead[i] = &recent->frames[i - 1];
    fc_forwarded most = decodable(forwarder, room, frame);
    fc_thinning thinning =
        fc_thinner_decide(&forwarder->thinner, budget, ahead, count, most.spatial_layers);
    if (room->rungs > 0) {
        thinning.spatial_layers = most.spatial_layers;
        thinning.snr_layers = MAX(thinning.snr_layers, room->rungs - 1);
        thinning.fgs_bytes =
            MAX(thinning.fgs_bytes, bytes_of_parts(frame, FC_PART_FGS1, room->rungs - 1));
    }
    thinning.snr_layers = MIN(thinning.snr_layers, most.snr_layers);
    thinning.fgs_bytes =
        MIN(thinning.fgs_bytes, bytes_of_parts(frame, FC_PART_FGS1, room->quality_layers));
    return thinning;
}

static fc_coded_frame *thinned_copy(const fc_coded_frame *frame, const fc_thinning *thinning)
{
    fc_coded_frame *copy = g_memdup2(frame, sizeof *frame);
    copy->units = g_array_ref(frame->units);
    copy->recon = frame->recon ? fc_picture_ref(frame->recon) : NULL;
    copy->next = NULL;
    fc_thinning_apply(thinning, copy);
    return copy;
}

fc_coded_frame *fc_forwarder_take(fc_forwarder *forwarder, const fc_room *room,
                                  const fc_recent_frames *recent, const fc_coded_frame *frame)
{
    const fc_encode_order budget = {.target_bytes = (int)ceil(room->bytes),
                                    .top_level = FC_MAX_TEMPORAL_LAYERS - 1};
    fc_thinning thinning = decide(forwarder, room, &budget, recent, frame);
    fc_coded_frame *copy = thinning.spatial_layers ? thinned_copy(frame, &thinning) : NULL;
    fc_thinner *thinner = &forwarder->thinner;
    fc_thinner_spend(thinner, &budget, FC_RECENT_FRAMES,
                     copy ? bytes_of_parts(copy, FC_PART_BASE, FC_PART_COUNT) : 0);
    thinner->credit_bytes = fmax(thinner->credit_bytes, -MOST_DEBT_FRAMES * room->bytes);
    if (copy) {
        uint64_t at = forwarder->count++ % FC_FORWARDED_FRAMES;
        forwarder->sent[at].number = frame->number;
        forwarder->sent[at].layers = (fc_forwarded){thinning.spatial_layers, thinning.snr_layers};
    }
    return copy;
}
