#include "receiver/repair/loss_counter.h"

typedef struct {
    int64_t sequence;
    bool first_copy;
} timely_packet;

typedef struct {
    int64_t frame;
    int64_t end; /* the packets before this one are due by the frame's deadline */
} bound;

struct fc_loss_counter {
    fc_loss_counts counts;
    int64_t first_frame;
    int64_t next_frame;  /* whose deadline has not come */
    int64_t counted_end; /* one past the last packet that is counted */
    int64_t timely_end;  /* one past the last that came in time */
    timely_packet timely[FC_PACKET_BUFFER_PACKETS];
    bound bounds[FC_LOSS_COUNTER_FRAMES];
};

fc_loss_counter *fc_loss_counter_new(int64_t first_frame, int64_t first_sequence)
{
    fc_loss_counter *counter = g_new0(fc_loss_counter, 1);
    counter->first_frame = counter->next_frame = first_frame;
    counter->counted_end = counter->timely_end = first_sequence;
    counter->timely[0].sequence = counter->bounds[0].frame = -1;
    return counter;
}

void fc_loss_counter_free(fc_loss_counter *counter)
{
    g_free(counter);
}

static timely_packet *place_of(fc_loss_counter *counter, int64_t sequence)
{
    return &counter->timely[(uint64_t)sequence % FC_PACKET_BUFFER_PACKETS];
}

static void count_up_to(fc_loss_counter *counter, int64_t end)
{
    fc_loss_counts *counts = &counter->counts;
    counts->unheard_frames = 0;
    if (end <= counter->counted_end)
        return;
    int64_t due = end - counter->counted_end, timely = 0, first_copies = 0;
    for (int64_t at = MAX(counter->counted_end, counter->timely_end - FC_PACKET_BUFFER_PACKETS);
         at < MIN(end, counter->timely_end); at++) {
        const timely_packet *packet = place_of(counter, at);
        timely += packet->sequence == at;
        first_copies += packet->sequence == at && packet->first_copy;
    }
    counts->due += due;
    counts->missing_before_repair += due - first_copies;
    counts->missing_after_repair += due - timely;
    counter->counted_end = end;
}

void fc_loss_counter_on_sent(fc_loss_counter *counter, int64_t frame, int64_t next_sequence)
{
    if (frame < counter->next_frame) {
        count_up_to(counter, next_sequence);
    } else if (frame - counter->next_frame < FC_LOSS_COUNTER_FRAMES) {
        bound *known = &counter->bounds[frame % FC_LOSS_COUNTER_FRAMES];
        *known = (bound){frame, MAX(known->end, next_sequence)};
    }
}

void fc_loss_counter_on_packet(fc_loss_counter *counter, const fc_buffered_packet *packet,
                               int64_t frame)
{
    /* One who joins a broadcast is not owed what was still queued before its first frame. */
    const fc_tag *tag = &packet->rtp.tag;
    if (frame >= 0 && frame < counter->first_frame)
        return;
    if (frame > 0 && frame == counter->first_frame && tag->first && tag->part == FC_PART_BASE &&
        !counter->counts.due)
        counter->counted_end = MAX(counter->counted_end, packet->sequence);
    if (frame >= counter->next_frame && !packet->damaged) {
        timely_packet *place = place_of(counter, packet->sequence);
        if (place->sequence != packet->sequence)
            *place = (timely_packet){.sequence = packet->sequence};
        place->first_copy |= packet->via == FC_VIA_FIRST_COPY;
        counter->timely_end = MAX(counter->timely_end, packet->sequence + 1);
    }
    fc_loss_counter_on_sent(counter, frame, packet->sequence + 1);
}

void fc_loss_counter_on_deadline(fc_loss_counter *counter, int64_t frame)
{
    const bound *known = &counter->bounds[frame % FC_LOSS_COUNTER_FRAMES];
    counter->next_frame = frame + 1;
    counter->counts.unheard_frames++;
    if (known->frame == frame)
        count_up_to(counter, known->end);
}

const fc_loss_counts *fc_loss_counter_counts(const fc_loss_counter *counter)
{
    return &counter->counts;
}
