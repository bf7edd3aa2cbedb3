#include "sender/allocate/loss_pattern.h"

#include <math.h>

#include "common/fec/encoder.h"
#include "sender/allocate/strategy.h"

#define MOST_WAIT_US 300e3 /* the MAC drops what has waited longer */
#define HEALING_FRAMES 32
#define PAYBACK_SHARE 0.4   /* of each frame after a key picture */
#define YIELDING_FRAMES 2.0 /* in a longer queue, the other parts shrink or are shed */

/* A lost packet that FEC may still give. */
typedef struct {
    int frame, part;
} unknown;

typedef struct {
    const fc_pattern_setup *setup;
    fc_frame_fate *fates;
    uint64_t random;
    double now_us, steps_per_us;
    double booked_us;  /* when the sender, which expects a mean number of attempts, lets go of the
                          next packet */
    int window_frames; /* that an FEC packet covers */
    bool in_burst;
    float burst_starts, burst_goes_on;
    double packet_credit[FC_LAYER_COUNT], fec_credit[FC_LAYER_COUNT];
    /* Oldest first. Each FEC packet is an equation for the oldest that has none. */
    unknown unknowns[FC_FEC_SPAN];
    unsigned first, count, equations;
} run;

static float uniform(run *r)
{
    r->random = r->random * UINT64_C(6364136223846793005) + 1;
    return (float)(r->random >> 40) * 0x1p-24F;
}

static int state_at(run *r, double time_us)
{
    double step = r->steps_per_us > 0 ? time_us * r->steps_per_us : uniform(r) * 0x1p24F;
    return r->setup->course.states[(int64_t)step & (r->setup->course.steps - 1)];
}

static bool crosses(run *r, const fc_layer_traffic *layer, const fc_packet_odds *odds)
{
    const fc_pattern_setup *setup = r->setup;
    bool stale = r->now_us > r->booked_us + MOST_WAIT_US;
    r->booked_us += odds->first_us + (layer->attempts - 1) * odds->again_us;
    if (stale)
        return false;
    if (setup->path_loss > 0)
        r->in_burst = uniform(r) < (r->in_burst ? r->burst_goes_on : r->burst_starts);
    for (int attempt = 0; attempt <= layer->retries; attempt++) {
        r->now_us += attempt ? setup->retry_wait_us[attempt] + odds->again_us : odds->first_us;
        /* The worse end of a packet decides. */
        int state = state_at(r, r->now_us);
        if (r->steps_per_us > 0)
            state = MIN(state, state_at(r, r->now_us - odds->air_us));
        if (uniform(r) >= odds->loss[state])
            return !r->in_burst;
    }
    return false;
}

static const unknown *unknown_at(const run *r, unsigned place)
{
    return &r->unknowns[(r->first + place) % FC_FEC_SPAN];
}

/* Gives the oldest ones up, or settles them as whole now. */
static void settle(run *r, unsigned count, bool solved)
{
    for (unsigned i = 0; i < count; i++) {
        const unknown *lost = unknown_at(r, i);
        fc_part_fate *fate = &r->fates[lost->frame].part[lost->part];
        double late = ceil((r->now_us - r->setup->slack_us) / r->setup->frame_us - lost->frame);
        if (!solved || late > HEALING_FRAMES)
            fate->late = FC_NEVER_WHOLE;
        else if (late > fate->late)
            fate->late = (int16_t)late;
    }
    r->first += count;
    r->count -= count;
    r->equations = 0;
}

/* An unknown that leaves the window without an equation spoils those of the ones before it. */
static void move_window(run *r, int frame)
{
    while (r->count > r->equations) {
        const unknown *lost = unknown_at(r, r->equations);
        if (lost->frame > frame - r->window_frames && r->count < FC_FEC_SPAN)
            return;
        settle(r, r->equations + 1, false);
    }
}

static int take(double *credit, double wanted)
{
    int count = (int)floor(*credit + wanted + 0.5);
    *credit += wanted - count;
    return count;
}

static void send_part(run *r, int frame, int part, double size)
{
    const fc_pattern_setup *setup = r->setup;
    fc_frame_fate *fates = &r->fates[frame];
    fc_layer id =
        setup->codec->layer_of((fc_part)((int)setup->first_part + part), fates->key, fates->level);
    const fc_layer_traffic *layer = &setup->layer[id];
    double captured_us = frame * setup->frame_us;
    int packets = take(&r->packet_credit[id], fmax(layer->packets * size, 1)), missing = 0;
    fc_packet_odds shorter;
    const fc_packet_odds *odds = &layer->video;
    if (layer->packets * size < 1) {
        shorter = layer->video;
        shorter.first_us *= layer->packets * size;
        odds = &shorter;
    }
    for (int i = 0; i < packets; i++) {
        if (!crosses(r, layer, odds)) {
            move_window(r, frame);
            r->unknowns[(r->first + r->count++) % FC_FEC_SPAN] = (unknown){frame, part};
            missing++;
        } else if (r->now_us > captured_us + setup->slack_us) {
            fates->part[part].late =
                (int16_t)MAX(fates->part[part].late,
                             ceil((r->now_us - captured_us - setup->slack_us) / setup->frame_us));
            missing++;
        } else {
            missing += setup->one_slice && missing;
        }
    }
    fates->part[part].missing = (float)missing / (float)packets;
    bool spans = setup->fec_span > 1;
    int fec = id == FC_LAYER_KEY
                  ? (int)ceil(layer->fec * packets)
                  : take(&r->fec_credit[spans ? FC_LAYER_T0 : id], layer->fec * packets);
    move_window(r, frame);
    for (int i = 0; i < fec; i++) {
        if (crosses(r, layer, &layer->parity) && r->count && ++r->equations == r->count)
            settle(r, r->count, true);
    }
    if (!spans)
        settle(r, r->count, false);
}

static double others_us(const run *r, double captured_us, double wanted_us)
{
    return CLAMP(captured_us + YIELDING_FRAMES * r->setup->frame_us - r->now_us, 0, wanted_us);
}

/* Rate control works off any backlog that the sender can see, beyond this many frames' time. */
static void hold_back(run *r, double captured_us, double frames)
{
    const fc_pattern_setup *setup = r->setup;
    double seen_us = fmax(r->booked_us - captured_us - frames * setup->frame_us, 0);
    r->now_us = fmax(r->now_us - seen_us, captured_us + setup->before_us);
    r->booked_us = fmax(r->booked_us - seen_us, captured_us) + setup->before_us + setup->after_us;
}

void fc_loss_pattern_draw(const fc_pattern_setup *setup, int count, fc_frame_fate *fates)
{
    double goes_on = fmax(1 - 1 / setup->path_burst, setup->path_loss);
    run r = {
        .setup = setup,
        .fates = fates,
        .steps_per_us = setup->course.step_us > 0 ? 1 / setup->course.step_us : 0,
        .window_frames = (int)fmax(
            fmin(setup->fec_span + FC_FEC_HEALING_FRAMES, FC_FEC_SPAN / setup->sequence_step), 1),
        .burst_goes_on = (float)goes_on,
        .burst_starts = (float)((1 - goes_on) * setup->path_loss / (1 - setup->path_loss))};
    double debt_frames = 0;
    for (int frame = 0, position = 0; frame < count; frame++, position++) {
        bool first = frame % FC_PATTERN_EPISODE_FRAMES == 0;
        if (first || position == setup->gop_frames)
            position = 0;
        fates[frame] = (fc_frame_fate){.level = (uint8_t)fc_sdde_model_level(setup->tree, position),
                                       .key = !position,
                                       .first = first};
        /* Each frame has its own dice, so that two strategies meet the same luck. */
        r.random = (uint64_t)(frame * FC_PART_COUNT + (int)setup->first_part + 1) *
                   UINT64_C(0x9e3779b97f4a7c15);
        r.random ^= r.random >> 29;
        double captured_us = frame * setup->frame_us;
        r.now_us = fmax(r.now_us, captured_us) + others_us(&r, captured_us, setup->before_us);
        hold_back(&r, captured_us, 1 + debt_frames);
        double payback = position ? fmin(debt_frames, PAYBACK_SHARE) : 0;
        debt_frames = position ? debt_frames - payback : setup->key_frames - 1;
        if (!position)
            settle(&r, r.count, false);
        /* An upper spatial layer's key pictures are no layer of their own. */
        double upper_size = position || setup->codec->partitioned ? 1 - payback : setup->key_frames;
        for (int part = 0; part < setup->parts; part++)
            send_part(&r, frame, part, part ? upper_size : 1 - payback);
        r.now_us += others_us(&r, captured_us, setup->after_us);
    }
    settle(&r, r.count, true);
}
