#include "sender/audio/redundancy.h"

#define TOLERATED_LOSS 0.004 /* of frames, before in-band FEC */
#define UNHEARD_LOSS 0.05    /* assumed where nothing reports it */
#define MOST_LOSS 0.5
#define PROVEN_LOSS 0.03 /* the path's estimate begins above 0 */
#define LOSS_MEMORY_PACKETS 200
#define RATE_MEMORY_MS 1000.0
#define CREDIT_MS 200

/* Copies that leave this far apart seldom meet the same burst. */
#define SPACING_US (35 * FC_MS)

fc_kept_audio *fc_redundancy_add(fc_redundancy *self)
{
    fc_kept_audio *frame = &self->frames[self->count++ % FC_KEPT_AUDIO_FRAMES];
    frame->copies = 0;
    frame->counted = false;
    return frame;
}

double fc_redundancy_loss(const fc_redundancy *self, const fc_situation *situation)
{
    double loss = situation->has_feedback ? self->loss : UNHEARD_LOSS;
    for (int i = 0; i < situation->audience.count; i++)
        loss = fmax(loss, situation->audience.members[i].loss);
    return fmin(situation->loss > PROVEN_LOSS ? fmax(loss, situation->loss) : loss, MOST_LOSS);
}

/* From the sending of a packet until its fate should be known. */
static int64_t news_us(const fc_situation *situation)
{
    return situation->usual_rtt_us + situation->report_interval_us + 2 * situation->jitter_us;
}

/* The copies that may yet arrive, or -1 where one has. */
static int hopeful_copies(const fc_kept_audio *frame, const fc_situation *situation,
                          const fc_sent_history *history, double loss)
{
    /* Where packets are seldom lost, one that is overdue is in a queue. */
    int64_t patience_us = loss > TOLERATED_LOSS ? news_us(situation) : FC_NEVER;
    int hopeful = 0;
    for (int i = 0; i < frame->copies; i++) {
        fc_packet_status status = fc_sent_history_status(history, frame->place[i]);
        if (status == FC_ARRIVED)
            return -1;
        hopeful += !situation->can_retransmit ||
                   (status != FC_LOST && situation->now_us - frame->sent_us[i] <= patience_us);
    }
    return hopeful;
}

/* `last_us` is the latest time at which a copy is of use. */
static bool needs_copy(const fc_redundancy *self, const fc_kept_audio *frame,
                       const fc_situation *situation, const fc_sent_history *history,
                       int64_t last_us, int64_t packet_us)
{
    if (situation->now_us > last_us || frame->copies == FC_MAX_AUDIO_COPIES)
        return false;
    double loss = fc_redundancy_loss(self, situation);
    int hopeful = hopeful_copies(frame, situation, history, loss);
    if (hopeful <= 0)
        return hopeful == 0;
    int64_t sent_us = frame->sent_us[frame->copies - 1];
    bool can_wait =
        situation->can_retransmit && sent_us + news_us(situation) + packet_us <= last_us;
    bool last_chance = situation->now_us + packet_us > last_us;
    return !can_wait && pow(loss, hopeful) > TOLERATED_LOSS &&
           (last_chance || situation->now_us - sent_us >= SPACING_US);
}

static void count_loss(fc_redundancy *self, fc_kept_audio *frame, const fc_sent_history *history)
{
    fc_packet_status status = fc_sent_history_status(history, frame->place[0]);
    if (frame->counted || (status != FC_ARRIVED && status != FC_LOST))
        return;
    frame->counted = true;
    self->loss += ((status == FC_LOST) - self->loss) / LOSS_MEMORY_PACKETS;
}

void fc_redundancy_choose(fc_redundancy *self, const fc_situation *situation,
                          const fc_audio_budget *budget, const fc_sent_history *history,
                          int64_t origin_us, fc_red *red)
{
    fc_kept_audio *newest = &self->frames[(self->count - 1) % FC_KEPT_AUDIO_FRAMES];
    int64_t useful_us =
        situation->deadline_us + situation->reorder_us - situation->transit_us - FC_AUDIO_MARGIN_US;
    self->credit_bytes = fmin(self->credit_bytes + budget->repair_kbps * budget->packet_ms / 8,
                              budget->repair_kbps * CREDIT_MS / 8);
    double room_bytes =
        fmin(self->credit_bytes, situation->max_payload_bytes - (double)newest->size);
    double taken_bytes = 0;
    red->count = 0;
    for (int64_t i = MAX(self->count - FC_KEPT_AUDIO_FRAMES, 0); i < self->count - 1; i++) {
        fc_kept_audio *frame = &self->frames[i % FC_KEPT_AUDIO_FRAMES];
        int64_t age = newest->position - frame->position;
        double bytes = (double)frame->size + FC_RED_HEADER_BYTES;
        count_loss(self, frame, history);
        if (age > FC_RED_MAX_AGE || red->count == FC_RED_MAX_BLOCKS - 1 ||
            taken_bytes + bytes >= room_bytes ||
            !needs_copy(self, frame, situation, history,
                        origin_us + fc_samples_us(frame->position) + useful_us,
                        budget->packet_ms * FC_MS))
            continue;
        taken_bytes += bytes;
        self->chosen[red->count] = frame;
        red->frames[red->count++] = (fc_opus_frame){(int)age, frame->data, frame->size};
    }
    self->chosen[red->count] = newest;
    red->frames[red->count++] = (fc_opus_frame){0, newest->data, newest->size};
    self->credit_bytes -= taken_bytes;
    self->kbps += (taken_bytes * 8 - self->kbps * budget->packet_ms) / RATE_MEMORY_MS;
}

void fc_redundancy_on_sent(fc_redundancy *self, int64_t now_us, const fc_red *red, int64_t place)
{
    for (int i = 0; i < red->count; i++) {
        fc_kept_audio *frame = self->chosen[i];
        frame->place[frame->copies] = place;
        frame->sent_us[frame->copies++] = now_us;
    }
}
