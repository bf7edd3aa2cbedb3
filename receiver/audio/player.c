#include "receiver/audio/player.h"

#include "common/audio/stretcher.h"

#define HELD_US (6 * FC_SECOND) /* beside a frame's sound: more than a frame is ever waited for */
#define STALE_US (100 * FC_MS)  /* a block that is later than this is not given */

/* Delays are kept as their extremes in recent spans of time. The least is forgotten sooner, so that
 * a path that has become longer is soon followed. */
#define SPAN_US (250 * FC_MS)
#define SPANS 32
#define LEAST_SPANS 4

/* What the sound bears with where the deadline is too short for it, and cannot grow. */
#define FIXED_JITTER_US (20 * FC_MS)

typedef struct {
    int64_t least_us, most_us;
} span;

struct fc_audio_player {
    fc_audio_player_setup setup;
    fc_audio_buffer *buffer;
    fc_stretcher stretcher;
    bool started;
    int64_t block_us; /* when the next block is to be heard; 0 before the first */
    int64_t delay_us; /* from capture, of the last block */
    int64_t recorded; /* the position up to which frames have taken samples */

    span spans[SPANS]; /* of the time from a packet's first sample to its arrival */
    int64_t span_count, span_end_us;
    int64_t expected_jitter_us;
};

fc_audio_player *fc_audio_player_new(const fc_audio_player_setup *setup)
{
    const fc_format *format = &setup->params->format;
    fc_audio_player *self = g_new0(fc_audio_player, 1);
    self->setup = *setup;
    self->stretcher.position = self->recorded =
        fc_frame_position(format, setup->params->first_frame);
    self->buffer =
        fc_audio_buffer_new(self->recorded, HELD_US + fc_format_time_us(format, 1), setup->counts);
    return self;
}

void fc_audio_player_free(fc_audio_player *self)
{
    if (self)
        fc_audio_buffer_free(self->buffer);
    g_free(self);
}

static void note_transit(fc_audio_player *self, int64_t now_us, int64_t transit_us)
{
    if (!self->span_count || now_us >= self->span_end_us) {
        self->span_end_us = now_us + SPAN_US;
        self->spans[self->span_count++ % SPANS] = (span){transit_us, transit_us};
    }
    span *last = &self->spans[(self->span_count - 1) % SPANS];
    *last = (span){MIN(last->least_us, transit_us), MAX(last->most_us, transit_us)};
}

int64_t fc_audio_player_need_us(const fc_audio_player *self, int64_t most_jitter_us)
{
    if (!self->span_count)
        return 0;
    span all = {INT64_MAX, 0};
    for (int64_t back = 1; back <= MIN(self->span_count, SPANS); back++) {
        const span *each = &self->spans[(self->span_count - back) % SPANS];
        all.least_us = back <= LEAST_SPANS ? MIN(all.least_us, each->least_us) : all.least_us;
        all.most_us = MAX(all.most_us, each->most_us);
    }
    all.most_us = MAX(all.most_us, all.least_us + self->expected_jitter_us);
    return MIN(all.most_us, all.least_us + most_jitter_us) + self->setup.lead_us + FC_BLOCK_US +
           FC_STRETCH_SLACK_US;
}

bool fc_audio_player_on_packet(fc_audio_player *self, const fc_audio_times *times,
                               const fc_rtp *rtp)
{
    int64_t present = fc_samples_in(times->now_us - times->origin_us);
    int64_t position = fc_unwrap32(rtp->timestamp - self->setup.params->first_timestamp, present);
    fc_red red;
    if (!fc_red_decode(&red, rtp) || position < 0 || position % FC_OPUS_SLOT_SAMPLES != 0)
        return false;
    self->setup.counts->payload_bytes += (double)rtp->size;
    fc_audio_buffer_add(self->buffer, position, &red);
    /* Long packets show a narrow path, on which any of them may meet a burst of video. */
    int samples = fc_opus_samples(&red.frames[red.count - 1]);
    self->expected_jitter_us = samples > FC_OPUS_SLOT_SAMPLES ? fc_samples_us(samples) : 0;
    /* A packet from the future shows that word of the call's start is still on its way. */
    int64_t transit_us = fc_samples_us(present - position + FC_OPUS_DELAY_SAMPLES);
    if (transit_us > 0 && transit_us < HELD_US) {
        note_transit(self, times->now_us, transit_us);
        self->started = true;
    }
    return true;
}

static int64_t end_position(const fc_audio_player *self)
{
    const fc_session_params *params = self->setup.params;
    return params->end_frame < 0 ? FC_NEVER : fc_frame_position(&params->format, params->end_frame);
}

GBytes *fc_audio_player_on_frame(fc_audio_player *self, int64_t number, int64_t delay_us,
                                 int64_t *lead_us)
{
    const fc_format *format = &self->setup.params->format;
    const fc_pcm_ring *ring = fc_audio_buffer_samples(self->buffer);
    self->started = true;
    if (self->stretcher.sounding) {
        double offset_ms = (double)(self->delay_us - delay_us) / FC_MS;
        self->setup.counts->offset_sum_ms += offset_ms;
        self->setup.counts->offsets++;
        fc_histogram_add(self->setup.offsets, fabs(offset_ms));
    }
    int64_t until = fc_frame_position(format, number + 1);
    fc_audio_buffer_decode(self->buffer, until, false);
    until = MAX(MIN(until, fc_pcm_ring_end(ring)), self->recorded);
    int64_t from =
        MAX(self->recorded, until - fc_samples_in(HELD_US + fc_format_time_us(format, 1)));
    self->recorded = until;
    *lead_us = fc_samples_us(from - fc_frame_position(format, number));
    return fc_pcm_ring_copy(ring, from, until - from);
}

static void give(fc_audio_player *self, fc_audio_block *block)
{
    block->time_us = self->block_us;
    self->block_us += FC_BLOCK_US;
    if (self->setup.play)
        self->setup.play(self->setup.user, block);
}

static void play_block(fc_audio_player *self, const fc_audio_times *times)
{
    fc_stretcher *stretcher = &self->stretcher;
    int64_t need_us = self->span_count ? fc_audio_player_need_us(self, FIXED_JITTER_US)
                                       : FC_USUAL_DEADLINE_MS * FC_MS;
    int64_t delay_us = MAX(times->deadline_us, need_us);
    int64_t elapsed_us = self->block_us - times->origin_us;
    int64_t wanted = fc_samples_in(elapsed_us - delay_us);
    fc_audio_buffer_decode(self->buffer,
                           MIN(fc_stretcher_reach(stretcher, wanted), end_position(self)), true);
    fc_audio_block block;
    uint64_t splices = stretcher->splices;
    if (stretcher->position + FC_BLOCK_SAMPLES >= end_position(self) - FC_BLOCK_SAMPLES)
        fc_stretcher_pause(stretcher, fc_audio_buffer_samples(self->buffer), block.samples);
    else
        fc_stretcher_run(stretcher, fc_audio_buffer_samples(self->buffer), wanted, block.samples);
    self->setup.counts->splices += (double)(stretcher->splices - splices);
    self->delay_us = elapsed_us - fc_samples_us(stretcher->position - FC_BLOCK_SAMPLES);
    give(self, &block);
}

int64_t fc_audio_player_advance(fc_audio_player *self, const fc_audio_times *times)
{
    if (!self->started)
        return FC_NEVER;
    int64_t horizon_us = times->now_us + self->setup.lead_us;
    if (self->block_us < times->now_us - STALE_US) {
        self->block_us = horizon_us;
        self->stretcher.sounding = false;
    }
    while (self->block_us <= horizon_us)
        play_block(self, times);
    return self->block_us - self->setup.lead_us;
}

void fc_audio_player_finish(fc_audio_player *self)
{
    fc_stretcher *stretcher = &self->stretcher;
    const fc_pcm_ring *ring = fc_audio_buffer_samples(self->buffer);
    int64_t end = MIN(self->recorded, stretcher->position + FC_AUDIO_HZ);
    while (stretcher->sounding) {
        fc_audio_block block;
        if (stretcher->position + 2 * (int64_t)FC_BLOCK_SAMPLES <= end)
            fc_stretcher_run(stretcher, ring, stretcher->position, block.samples);
        else
            fc_stretcher_pause(stretcher, ring, block.samples);
        give(self, &block);
    }
}
