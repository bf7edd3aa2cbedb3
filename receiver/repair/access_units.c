#include "receiver/repair/access_units.h"

#include "common/base/units.h"
#include "common/rtp/h264.h"
#include "common/rtp/h264_summary.h"

typedef struct {
    int64_t end; /* one past its last packet; 0 where it has none */
    int64_t arrived_us;
    fc_fate fate[FC_PART_COUNT];
} frame;

struct fc_access_units {
    const fc_packet_buffer *packets;
    fc_frames_of *frames_of;
    const void *user;
    int64_t next_frame, played_us;
    int64_t cursor; /* the first packet that has not been handed over */
    int64_t end;    /* one past the newest packet */
    frame late;     /* packets of frames that have been played */
    bool markers_wrong;
    int64_t layered_frame; /* the last handed over, if it lacked only upper layers */
    frame frames[FC_ACCESS_UNIT_FRAMES];
};

fc_access_units *fc_access_units_new(const fc_packet_buffer *packets, int64_t first_sequence,
                                     fc_frames_of *frames_of, const void *user)
{
    fc_access_units *units = g_new0(fc_access_units, 1);
    units->packets = packets;
    units->frames_of = frames_of;
    units->user = user;
    units->cursor = units->end = first_sequence;
    units->layered_frame = INT64_MIN;
    return units;
}

void fc_access_units_free(fc_access_units *units)
{
    g_free(units);
}

static const fc_rtp *rtp_at(const fc_access_units *units, int64_t sequence)
{
    const fc_buffered_packet *packet = fc_packet_buffer_get(units->packets, sequence);
    return packet ? &packet->rtp : NULL;
}

static frame *frame_of(const fc_access_units *units, int64_t number)
{
    int64_t ahead = number - units->next_frame;
    bool kept = ahead >= 0 && ahead < FC_ACCESS_UNIT_FRAMES;
    return (frame *)(kept ? &units->frames[number % FC_ACCESS_UNIT_FRAMES] : &units->late);
}

void fc_access_units_on_packet(fc_access_units *units, const fc_buffered_packet *packet)
{
    const fc_rtp *rtp = &packet->rtp;
    frame *f = frame_of(units, llround(units->frames_of(units->user, rtp->timestamp)));
    f->end = MAX(f->end, packet->sequence + 1);
    f->arrived_us = packet->arrived_us;
    units->end = MAX(units->end, packet->sequence + 1);

    const fc_rtp *before = rtp_at(units, packet->sequence - 1);
    if (!before)
        return;
    bool same_frame = before->timestamp == rtp->timestamp;
    if (same_frame ? before->marker && fc_h264_summarise(rtp).has_slice
                   : !before->marker && fc_h264_summarise(before).has_slice)
        units->markers_wrong = true;
}

static int64_t due_end(const fc_access_units *units)
{
    return MAX(frame_of(units, units->next_frame)->end, units->late.end);
}

static int64_t first_kept(const fc_access_units *units)
{
    return MAX(units->cursor, units->end - FC_PACKET_BUFFER_PACKETS);
}

int64_t fc_access_units_ready_us(const fc_access_units *units, int64_t patience_us)
{
    int64_t end = due_end(units);
    const fc_rtp *last = rtp_at(units, end - 1);
    if (end <= units->cursor || !last)
        return 0;
    bool marked = last->marker && !units->markers_wrong;
    if (end == units->end && !marked &&
        !(units->markers_wrong && fc_h264_summarise(last).ends_unit))
        return FC_NEVER;
    bool whole = marked || rtp_at(units, end);
    for (int64_t at = end - 1; whole && at >= first_kept(units); at--)
        whole = rtp_at(units, at);
    int64_t arrived_us =
        MAX(frame_of(units, units->next_frame)->arrived_us, units->late.arrived_us);
    return whole ? 0 : arrived_us + patience_us;
}

/* Without markers to go by, a frame that nothing has followed yet is taken to be complete. */
static bool ends_part(const fc_access_units *units, const fc_rtp *rtp, int64_t sequence)
{
    if (!fc_h264_summarise(rtp).ends_unit)
        return false;
    return rtp_at(units, sequence + 1) ||
           (units->markers_wrong ? sequence + 1 == units->end : rtp->tag.last);
}

/* Says which parts the packets from `first` to `last` hold whole. */
static void judge(fc_access_units *units, int64_t first, int64_t last, fc_received_frame *unit)
{
    frame *f = frame_of(units, unit->number);
    for (int part = 0; part < FC_PART_COUNT; part++) {
        int64_t low = INT64_MAX, high = 0, count = 0;
        for (int64_t at = first; at <= last; at++) {
            const fc_rtp *rtp = rtp_at(units, at);
            if (rtp && rtp->tag.part == (fc_part)part) {
                low = MIN(low, at);
                high = at;
                count++;
            }
        }
        if (!count)
            continue;
        unit->whole[part] = count == high - low + 1 && rtp_at(units, low)->tag.first &&
                            ends_part(units, rtp_at(units, high), high);
        f->fate[part] = MAX(f->fate[part], unit->whole[part] ? FC_FATE_RECEIVED : FC_FATE_PARTIAL);
    }
}

/* Hands over the unit that starts at `first`. Gives the number of malformed packets. */
static unsigned hand_over(fc_access_units *units, int64_t first, int64_t end, GArray *frames)
{
    const fc_rtp *head = rtp_at(units, first);
    const fc_rtp *tail = head;
    double time = units->frames_of(units->user, head->timestamp);
    fc_received_frame unit = {.number = llround(time),
                              .phase = time - round(time),
                              .temporal_level = head->tag.temporal_level,
                              .units = fc_units_new()};
    unit.after_loss = first > units->cursor && unit.number != units->layered_frame + 1;
    unit.ref = MAX(unit.number - head->tag.ref_distance, 0);
    fc_depacketizer depacketizer = {.units = unit.units};
    unsigned malformed = 0;
    for (int64_t at = first; at < end; at++) {
        const fc_rtp *rtp = rtp_at(units, at);
        if (!rtp)
            continue;
        if (rtp->timestamp != head->timestamp)
            break;
        malformed += !fc_h264_depacketize(&depacketizer, rtp, unit.sequence == at - 1, false);
        unit.ref = rtp->tag.ref_distance ? unit.ref : -1;
        unit.sequence = at;
        tail = rtp;
    }
    fc_depacketizer_clear(&depacketizer);
    judge(units, first, unit.sequence, &unit);
    bool layered = !tail->marker && (tail->tag.last || tail->tag.part != FC_PART_BASE);
    units->layered_frame = layered ? unit.number : INT64_MIN;
    units->cursor = unit.sequence + 1;
    g_array_append_val(frames, unit);
    return malformed;
}

unsigned fc_access_units_play(fc_access_units *units, fc_playout *playout)
{
    unsigned malformed = 0;
    bool lost = false;
    for (int64_t at = first_kept(units), end = due_end(units); at < end;
         at = MAX(at + 1, units->cursor)) {
        if (rtp_at(units, at))
            malformed += hand_over(units, at, end, playout->frames);
        else
            lost = true;
    }
    frame *f = frame_of(units, units->next_frame);
    fc_fate *fate = playout->record.fate;
    for (int part = 0; part < FC_PART_COUNT; part++)
        fate[part] = f->fate[part];
    lost |= units->cursor < units->end && !rtp_at(units, units->cursor);
    if (fate[FC_PART_BASE] == FC_FATE_ABSENT && (f->end || lost))
        fate[FC_PART_BASE] = FC_FATE_LOST;
    units->played_us = MAX(f->arrived_us, units->late.arrived_us);
    *f = (frame){0};
    units->late = (frame){0};
    units->next_frame++;
    return malformed;
}

int64_t fc_access_units_played_us(const fc_access_units *units)
{
    return units->played_us;
}
