#include "receiver/repair/assembly.h"

#include <math.h>

#include "common/rtp/h264.h"

#define UNKNOWN (-1)

typedef struct {
    int64_t first, last; /* sequence numbers, or UNKNOWN */
    int64_t packets;     /* undamaged */
    bool seen, repaired;
} part_state;

typedef struct {
    int64_t number; /* UNKNOWN for an empty slot */
    int64_t parent;
    int temporal_level;
    int64_t low, high; /* of the packets that have arrived */
    int64_t reference_end;
    part_state parts[FC_PART_COUNT];
    size_t bytes;
    bool chain_whole;
    bool changed; /* since it was last played out */
} frame;

struct fc_assembly {
    fc_assembly_start start;
    fc_store *store;
    int64_t next_to_play, newest, held;
    int64_t played_end; /* one past the last packet of the frames played so far */
    fc_assembly_counts counts;
    frame frames[FC_ASSEMBLY_FRAMES];
};

static frame *find(const fc_assembly *assembly, int64_t number)
{
    const frame *slot = &assembly->frames[(uint64_t)number % FC_ASSEMBLY_FRAMES];
    return number >= 0 && slot->number == number ? (frame *)slot : NULL;
}

static int64_t oldest_kept(const fc_assembly *assembly)
{
    return MAX(assembly->next_to_play - FC_HEAL_FRAMES, 0);
}

int64_t fc_assembly_number_of(const fc_assembly *assembly, uint32_t timestamp)
{
    double stride = assembly->start.stride;
    int64_t ticks = fc_unwrap32(timestamp - assembly->start.first_timestamp,
                                (int64_t)((double)assembly->next_to_play * stride));
    return ticks < 0 ? UNKNOWN : llround((double)ticks / stride);
}

static frame *open_frame(fc_assembly *assembly, int64_t number, const fc_stored_packet *packet)
{
    const fc_tag *tag = &packet->rtp.tag;
    frame *slot = &assembly->frames[number % FC_ASSEMBLY_FRAMES];
    *slot = (frame){.number = number,
                    .parent = tag->parent_distance ? MAX(number - tag->parent_distance, 0) : -1,
                    .temporal_level = tag->temporal_level,
                    .low = packet->sequence,
                    .high = packet->sequence,
                    .reference_end = UNKNOWN};
    for (int part = 0; part < FC_PART_COUNT; part++)
        slot->parts[part].first = slot->parts[part].last = UNKNOWN;
    assembly->newest = MAX(assembly->newest, number);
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

static void extend_chains(fc_assembly *assembly, int64_t from)
{
    for (int64_t number = from; number <= assembly->newest; number++) {
        frame *f = find(assembly, number);
        if (!f || f->chain_whole || !reference_is_whole(f))
            continue;
        const frame *parent = find(assembly, f->parent);
        f->chain_whole = f->parent < 0 || (parent && parent->chain_whole);
        if (f->chain_whole)
            assembly->held = MAX(assembly->held, number);
    }
}

static void on_packet(void *user, const fc_stored_packet *packet)
{
    fc_assembly *assembly = user;
    const fc_tag *tag = &packet->rtp.tag;
    int64_t number = fc_assembly_number_of(assembly, packet->rtp.timestamp);
    assembly->counts.rebuilt += packet->came == FC_CAME_BY_PARITY;
    assembly->counts.resent += packet->came == FC_CAME_RESENT;
    assembly->counts.late += number < assembly->next_to_play;
    if (number < oldest_kept(assembly) || number >= oldest_kept(assembly) + FC_ASSEMBLY_FRAMES)
        return;

    frame *f = find(assembly, number);
    if (!f)
        f = open_frame(assembly, number, packet);
    part_state *part = &f->parts[tag->part];
    f->low = MIN(f->low, packet->sequence);
    f->high = MAX(f->high, packet->sequence);
    f->changed = part->seen = true;
    if (packet->damaged)
        return;
    f->bytes += packet->rtp.size;
    part->packets++;
    part->repaired |= packet->came != FC_CAME_FIRST_TIME;
    if (tag->first && (part->first == UNKNOWN || packet->sequence < part->first))
        part->first = packet->sequence;
    if (tag->last)
        part->last = packet->sequence;
    if (tag->ends_reference)
        f->reference_end = packet->sequence;
    extend_chains(assembly, number);
}

fc_assembly *fc_assembly_new(const fc_assembly_start *start)
{
    fc_assembly *assembly = g_new0(fc_assembly, 1);
    assembly->start = *start;
    assembly->store = fc_store_new(start->first_sequence, on_packet, assembly);
    assembly->next_to_play = start->first_frame;
    assembly->played_end = start->first_sequence;
    assembly->newest = assembly->held = UNKNOWN;
    for (int i = 0; i < FC_ASSEMBLY_FRAMES; i++)
        assembly->frames[i].number = UNKNOWN;
    return assembly;
}

void fc_assembly_free(fc_assembly *assembly)
{
    if (assembly)
        fc_store_free(assembly->store);
    g_free(assembly);
}

static bool part_is_whole(const frame *f, int part)
{
    return run_is_whole(f->parts[part].first, f->parts[part].last, f->parts[part].packets);
}

static fc_received_frame join_frame(fc_assembly *assembly, const frame *f)
{
    fc_received_frame joined = {.number = f->number,
                                .parent = f->parent,
                                .temporal_level = f->temporal_level,
                                .sequence = f->high,
                                .nals = fc_nals_new()};
    for (int part = 0; part < FC_PART_COUNT; part++)
        joined.whole[part] = part_is_whole(f, part);
    fc_h264_joiner joiner = {.nals = joined.nals};
    bool follows = false;
    for (int64_t at = MAX(f->low, f->high - FC_STORE_PACKETS); at <= f->high; at++) {
        const fc_stored_packet *packet = fc_store_get(assembly->store, at);
        if (packet && !fc_h264_join(&joiner, &packet->rtp, follows, packet->damaged))
            assembly->counts.malformed += !packet->damaged;
        follows = packet;
    }
    fc_h264_joiner_clear(&joiner);
    return joined;
}

static const frame *next_frame_after(const fc_assembly *assembly, int64_t number)
{
    const frame *f = NULL;
    while (!f && number < assembly->newest)
        f = find(assembly, ++number);
    return f;
}

/* Where nothing of a part came, a gap in the sequence numbers tells loss from absence. */
static fc_fate fate_of(const fc_assembly *assembly, int64_t number, int part)
{
    const frame *f = find(assembly, number);
    if (f && part_is_whole(f, part))
        return f->parts[part].repaired ? FC_FATE_REPAIRED : FC_FATE_RECEIVED;
    if (f && f->parts[part].seen)
        return FC_FATE_PARTIAL;
    if (part != FC_PART_BASE)
        return FC_FATE_ABSENT;
    const frame *next = next_frame_after(assembly, number);
    return !f && next && next->low == assembly->played_end ? FC_FATE_ABSENT : FC_FATE_LOST;
}

/* The frame's packets reach to the next frame's first, where that is known. */
static void count_missing(fc_assembly *assembly, const frame *f)
{
    const frame *next = next_frame_after(assembly, f->number);
    bool bounded = next && next->number == f->number + 1 && next->parts[FC_PART_BASE].first >= 0;
    for (int64_t end = bounded ? next->low : f->high + 1; assembly->played_end < end;) {
        const fc_stored_packet *packet = fc_store_get(assembly->store, assembly->played_end++);
        assembly->counts.due++;
        assembly->counts.missing_at_deadline += !packet || packet->damaged;
    }
}

void fc_assembly_play(fc_assembly *assembly, fc_playout *playout)
{
    fc_frame_record *record = &playout->record;
    for (int64_t number = oldest_kept(assembly); number <= assembly->newest; number++) {
        frame *f = find(assembly, number);
        if (f && f->changed) {
            fc_received_frame joined = join_frame(assembly, f);
            g_array_append_val(playout->frames, joined);
            f->changed = false;
        }
    }
    const frame *f = find(assembly, record->number);
    record->temporal_level = f ? f->temporal_level : -1;
    record->key = f && f->parent < 0;
    record->bytes = f ? f->bytes : 0;
    for (int part = 0; part < FC_PART_COUNT; part++)
        record->fate[part] = fate_of(assembly, record->number, part);
    if (f)
        count_missing(assembly, f);

    assembly->next_to_play = record->number + 1;
    const frame *expired = find(assembly, oldest_kept(assembly) - 1);
    if (expired)
        fc_store_forget_before(assembly->store, expired->high + 1 - FC_PARITY_SPAN);
}

fc_store *fc_assembly_store(fc_assembly *assembly)
{
    return assembly->store;
}

int64_t fc_assembly_held(const fc_assembly *assembly)
{
    return assembly->held;
}

void fc_assembly_distrust(fc_assembly *assembly)
{
    for (int i = 0; i < FC_ASSEMBLY_FRAMES; i++)
        assembly->frames[i].chain_whole = false;
    assembly->held = UNKNOWN;
    extend_chains(assembly, assembly->next_to_play);
}

bool fc_assembly_is_broken(const fc_assembly *assembly)
{
    return assembly->newest > assembly->held &&
           assembly->next_to_play > MAX(assembly->held + 1, assembly->start.first_frame);
}

int64_t fc_assembly_newest(const fc_assembly *assembly)
{
    return assembly->newest;
}

static int64_t first_useful(const fc_assembly *assembly)
{
    int64_t number = MIN(assembly->held, assembly->next_to_play - 1);
    number = MAX(number, oldest_kept(assembly) - 1);
    for (int tries = 0; number >= 0 && tries < FC_ASSEMBLY_FRAMES; number--, tries++) {
        const frame *f = find(assembly, number);
        if (f)
            return f->high + 1;
    }
    return assembly->start.first_sequence;
}

int fc_assembly_make_nacks(fc_assembly *assembly, int64_t now_us, fc_nack nacks[FC_MAX_NACKS])
{
    return fc_store_make_nacks(assembly->store, now_us, first_useful(assembly),
                               assembly->played_end, nacks);
}

const fc_assembly_counts *fc_assembly_count(const fc_assembly *assembly)
{
    return &assembly->counts;
}
