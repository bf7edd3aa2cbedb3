#include "receiver/repair/jitter_buffer.h"

#include <math.h>

#include "common/rtp/codec.h"
#include "common/video/reorder.h"

#define UNKNOWN (-1)

typedef struct {
    int64_t first, last; /* sequence numbers, or UNKNOWN */
    int64_t packets;     /* undamaged */
    bool seen, repaired;
} part_state;

typedef struct {
    int64_t number; /* UNKNOWN for an empty slot */
    int64_t ref;
    int later_distance; /* these two as in fc_tag */
    unsigned b_pictures;
    int temporal_level;
    int64_t low, high; /* of the packets that have arrived */
    int64_t reference_end;
    part_state parts[FC_PART_COUNT];
    size_t bytes;
    bool chain_whole;
    bool changed; /* since it was last played out */
} frame;

struct fc_jitter_buffer {
    fc_jitter_buffer_start start;
    fc_packet_buffer *packet_buffer;
    fc_loss_counter *loss;
    fc_access_units *units; /* or NULL */
    int64_t next_to_play, newest, held;
    int64_t played_end; /* one past the last packet of the frames played so far */
    bool reordered;     /* a group with B pictures has been seen */
    fc_jitter_buffer_counts counts;
    frame frames[FC_JITTER_BUFFER_FRAMES];
};

static frame *find(const fc_jitter_buffer *buffer, int64_t number)
{
    const frame *slot = &buffer->frames[(uint64_t)number % FC_JITTER_BUFFER_FRAMES];
    return number >= 0 && slot->number == number ? (frame *)slot : NULL;
}

static int64_t oldest_kept(const fc_jitter_buffer *buffer)
{
    return MAX(buffer->next_to_play - FC_HEAL_FRAMES, 0);
}

static double frames_of(const void *user, uint32_t timestamp)
{
    const fc_jitter_buffer *buffer = user;
    double stride = buffer->start.stride;
    int64_t ticks = fc_unwrap32(timestamp - buffer->start.first_timestamp,
                                (int64_t)((double)buffer->next_to_play * stride));
    return (double)ticks / stride;
}

int64_t fc_jitter_buffer_number_of(const fc_jitter_buffer *buffer, uint32_t timestamp)
{
    double frames = frames_of(buffer, timestamp);
    return frames < 0 ? UNKNOWN : llround(frames);
}

static frame *open_frame(fc_jitter_buffer *buffer, int64_t number, const fc_buffered_packet *packet)
{
    const fc_tag *tag = &packet->rtp.tag;
    frame *slot = &buffer->frames[number % FC_JITTER_BUFFER_FRAMES];
    *slot = (frame){.number = number,
                    .ref = tag->ref_distance ? MAX(number - tag->ref_distance, 0) : -1,
                    .later_distance = tag->later_distance,
                    .b_pictures = tag->b_pictures,
                    .temporal_level = tag->temporal_level,
                    .low = packet->sequence,
                    .high = packet->sequence,
                    .reference_end = UNKNOWN};
    for (int part = 0; part < FC_PART_COUNT; part++)
        slot->parts[part].first = slot->parts[part].last = UNKNOWN;
    buffer->newest = MAX(buffer->newest, number);
    buffer->reordered |= tag->later_distance || tag->b_pictures;
    return slot;
}

static bool run_is_whole(int64_t first, int64_t last, int64_t packets)
{
    return first != UNKNOWN && last != UNKNOWN && packets == last - first + 1;
}

static bool reference_is_whole(const frame *f)
{
    int64_t packets = 0;
    for (int part = 0; part < FC_PART_FGS1; part++)
        packets += f->parts[part].packets;
    return run_is_whole(f->parts[FC_PART_BASE].first, f->reference_end, packets);
}

static bool has_whole_chain(const fc_jitter_buffer *buffer, int64_t number)
{
    const frame *f = find(buffer, number);
    return f && f->chain_whole;
}

/* No anchor predicts from a B picture, so these come last, in a pass for each of their levels. */
static void extend_b_chains(fc_jitter_buffer *buffer, int64_t from)
{
    for (int level = 1; level < FC_B_LEVELS; level++) {
        for (int64_t number = from - FC_B_GROUP_FRAMES; number <= buffer->newest; number++) {
            frame *f = find(buffer, number);
            if (f && f->later_distance && !f->chain_whole)
                f->chain_whole = reference_is_whole(f) && has_whole_chain(buffer, f->ref) &&
                                 has_whole_chain(buffer, number + f->later_distance);
        }
    }
}

static void extend_chains(fc_jitter_buffer *buffer, int64_t from)
{
    for (int64_t number = from; number <= buffer->newest; number++) {
        frame *f = find(buffer, number);
        if (!f || f->later_distance || f->chain_whole || !reference_is_whole(f))
            continue;
        f->chain_whole = f->ref < 0 || has_whole_chain(buffer, f->ref);
        if (f->chain_whole)
            buffer->held = MAX(buffer->held, number);
    }
    if (buffer->reordered)
        extend_b_chains(buffer, from);
}

static void on_packet(void *user, const fc_buffered_packet *packet, bool kept)
{
    fc_jitter_buffer *buffer = user;
    const fc_tag *tag = &packet->rtp.tag;
    int64_t number = fc_jitter_buffer_number_of(buffer, packet->rtp.timestamp);
    fc_loss_counter_on_packet(buffer->loss, packet, number);
    if (!kept)
        return;
    if (buffer->units)
        fc_access_units_on_packet(buffer->units, packet);
    buffer->counts.rebuilt += packet->via == FC_VIA_FEC;
    buffer->counts.rtx += packet->via == FC_VIA_RTX;
    buffer->counts.late += number < buffer->next_to_play;
    if (number < oldest_kept(buffer) || number >= oldest_kept(buffer) + FC_JITTER_BUFFER_FRAMES)
        return;

    frame *f = find(buffer, number);
    if (!f)
        f = open_frame(buffer, number, packet);
    part_state *part = &f->parts[tag->part];
    f->low = MIN(f->low, packet->sequence);
    f->high = MAX(f->high, packet->sequence);
    f->changed = part->seen = true;
    if (packet->damaged)
        return;
    f->bytes += packet->rtp.size;
    part->packets++;
    part->repaired |= packet->via != FC_VIA_FIRST_COPY;
    if (tag->first && (part->first == UNKNOWN || packet->sequence < part->first))
        part->first = packet->sequence;
    if (tag->last)
        part->last = packet->sequence;
    if (tag->ends_reference)
        f->reference_end = packet->sequence;
    extend_chains(buffer, number);
}

fc_jitter_buffer *fc_jitter_buffer_new(const fc_jitter_buffer_start *start)
{
    fc_jitter_buffer *buffer = g_new0(fc_jitter_buffer, 1);
    buffer->start = *start;
    buffer->packet_buffer = fc_packet_buffer_new(start->first_sequence, on_packet, buffer);
    buffer->loss = fc_loss_counter_new(start->first_frame, start->first_sequence);
    buffer->next_to_play = start->first_frame;
    buffer->played_end = start->first_sequence;
    buffer->newest = buffer->held = UNKNOWN;
    for (int i = 0; i < FC_JITTER_BUFFER_FRAMES; i++)
        buffer->frames[i].number = UNKNOWN;
    return buffer;
}

void fc_jitter_buffer_free(fc_jitter_buffer *buffer)
{
    if (!buffer)
        return;
    fc_packet_buffer_free(buffer->packet_buffer);
    fc_access_units_free(buffer->units);
    fc_loss_counter_free(buffer->loss);
    g_free(buffer);
}

void fc_jitter_buffer_use_access_units(fc_jitter_buffer *buffer)
{
    buffer->units =
        fc_access_units_new(buffer->packet_buffer, buffer->start.first_sequence, frames_of, buffer);
}

const fc_access_units *fc_jitter_buffer_access_units(const fc_jitter_buffer *buffer)
{
    return buffer->units;
}

static bool part_is_whole(const frame *f, int part)
{
    return run_is_whole(f->parts[part].first, f->parts[part].last, f->parts[part].packets);
}

static fc_received_frame depacketize_frame(fc_jitter_buffer *buffer, const frame *f)
{
    fc_received_frame joined = {.number = f->number,
                                .ref = f->ref,
                                .later_distance = f->later_distance,
                                .has_b_pictures = f->b_pictures,
                                .temporal_level = f->temporal_level,
                                .sequence = f->high,
                                .units = fc_units_new()};
    for (int part = 0; part < FC_PART_COUNT; part++)
        joined.whole[part] = part_is_whole(f, part);
    fc_depacketizer depacketizer = {.units = joined.units};
    const fc_codec_kind *codec = fc_codec_kind_of(buffer->start.codec);
    bool follows = false;
    for (int64_t at = MAX(f->low, f->high - FC_PACKET_BUFFER_PACKETS); at <= f->high; at++) {
        const fc_buffered_packet *packet = fc_packet_buffer_get(buffer->packet_buffer, at);
        if (packet && !codec->depacketize(&depacketizer, &packet->rtp, follows, packet->damaged))
            buffer->counts.malformed += !packet->damaged;
        follows = packet;
    }
    fc_depacketizer_clear(&depacketizer);
    return joined;
}

static const frame *next_frame_after(const fc_jitter_buffer *buffer, int64_t number)
{
    const frame *f = NULL;
    while (!f && number < buffer->newest)
        f = find(buffer, ++number);
    return f;
}

/* With B pictures, the next anchor names the frames that were sent between it and its reference. */
static bool was_not_sent(const fc_jitter_buffer *buffer, int64_t number)
{
    const frame *next = next_frame_after(buffer, number);
    while (next && next->later_distance)
        next = next_frame_after(buffer, next->number);
    if (!next || !buffer->reordered || next->ref < 0)
        return next && next->low == buffer->played_end;
    int64_t back = next->number - number;
    return next->ref < number &&
           (back >= FC_B_GROUP_FRAMES || !(next->b_pictures >> (back - 1) & 1));
}

/* Where nothing of a part came, a gap in the sequence numbers tells loss from absence. */
static fc_fate fate_of(const fc_jitter_buffer *buffer, int64_t number, int part)
{
    const frame *f = find(buffer, number);
    if (f && part_is_whole(f, part))
        return f->parts[part].repaired ? FC_FATE_REPAIRED : FC_FATE_RECEIVED;
    if (f && f->parts[part].seen)
        return FC_FATE_PARTIAL;
    if (f && part == FC_PART_TEXTURE && fc_codec_kind_of(buffer->start.codec)->partitioned)
        return f->reference_end == UNKNOWN ? FC_FATE_LOST : FC_FATE_ABSENT;
    if (part != FC_PART_BASE)
        return FC_FATE_ABSENT;
    return !f && was_not_sent(buffer, number) ? FC_FATE_ABSENT : FC_FATE_LOST;
}

/* The frame's packets reach to the next frame's first, where that is known. */
static int64_t end_of(const fc_jitter_buffer *buffer, const frame *f)
{
    const frame *next = next_frame_after(buffer, f->number);
    bool bounded = !buffer->reordered && next && next->number == f->number + 1 &&
                   next->parts[FC_PART_BASE].first >= 0;
    return bounded ? next->low : f->high + 1;
}

static void play_frames(fc_jitter_buffer *buffer, fc_playout *playout)
{
    for (int64_t number = oldest_kept(buffer); number <= buffer->newest; number++) {
        frame *f = find(buffer, number);
        if (f && f->changed) {
            fc_received_frame joined = depacketize_frame(buffer, f);
            g_array_append_val(playout->frames, joined);
            f->changed = false;
        }
    }
    for (int part = 0; part < FC_PART_COUNT; part++)
        playout->record.fate[part] = fate_of(buffer, playout->record.number, part);
}

void fc_jitter_buffer_play(fc_jitter_buffer *buffer, fc_playout *playout)
{
    fc_frame_record *record = &playout->record;
    if (buffer->units)
        buffer->counts.malformed += fc_access_units_play(buffer->units, playout);
    else
        play_frames(buffer, playout);
    const frame *f = find(buffer, record->number);
    record->temporal_level = f ? f->temporal_level : -1;
    record->key = f && f->ref < 0;
    record->bytes = f ? f->bytes : 0;
    if (f)
        buffer->played_end = MAX(buffer->played_end, end_of(buffer, f));
    fc_loss_counter_on_deadline(buffer->loss, record->number);

    buffer->next_to_play = record->number + 1;
    const frame *expired = find(buffer, oldest_kept(buffer) - 1);
    if (expired)
        fc_packet_buffer_forget_before(buffer->packet_buffer, expired->high + 1 - FC_FEC_SPAN);
}

fc_packet_buffer *fc_jitter_buffer_packets(fc_jitter_buffer *buffer)
{
    return buffer->packet_buffer;
}

fc_loss_counter *fc_jitter_buffer_loss(fc_jitter_buffer *buffer)
{
    return buffer->loss;
}

bool fc_jitter_buffer_is_ready(const fc_jitter_buffer *buffer, int64_t number)
{
    const frame *f = find(buffer, number);
    return f ? f->chain_whole : fate_of(buffer, number, FC_PART_BASE) == FC_FATE_ABSENT;
}

int64_t fc_jitter_buffer_held(const fc_jitter_buffer *buffer)
{
    return buffer->held;
}

void fc_jitter_buffer_distrust(fc_jitter_buffer *buffer)
{
    for (int i = 0; i < FC_JITTER_BUFFER_FRAMES; i++)
        buffer->frames[i].chain_whole = false;
    buffer->held = UNKNOWN;
    extend_chains(buffer, buffer->next_to_play);
}

bool fc_jitter_buffer_is_broken(const fc_jitter_buffer *buffer)
{
    return buffer->newest > buffer->held &&
           buffer->next_to_play > MAX(buffer->held + 1, buffer->start.first_frame);
}

int64_t fc_jitter_buffer_newest(const fc_jitter_buffer *buffer)
{
    return buffer->newest;
}

static int64_t first_useful(const fc_jitter_buffer *buffer)
{
    int64_t number = MIN(buffer->held, buffer->next_to_play - 1);
    number = MAX(number, oldest_kept(buffer) - 1);
    for (int tries = 0; number >= 0 && tries < FC_JITTER_BUFFER_FRAMES; number--, tries++) {
        const frame *f = find(buffer, number);
        if (f && !f->later_distance)
            return f->high + 1;
    }
    return buffer->start.first_sequence;
}

int fc_jitter_buffer_make_nacks(fc_jitter_buffer *buffer, int64_t now_us,
                                fc_nack nacks[FC_MAX_NACKS])
{
    return fc_packet_buffer_make_nacks(buffer->packet_buffer, now_us, first_useful(buffer),
                                       buffer->played_end, nacks);
}

const fc_jitter_buffer_counts *fc_jitter_buffer_count(const fc_jitter_buffer *buffer)
{
    return &buffer->counts;
}
