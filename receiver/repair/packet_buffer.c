#include "receiver/repair/packet_buffer.h"

#include "common/base/reorder.h"
#include "common/base/units.h"
#include "common/fec/decoder.h"

typedef struct {
    fc_buffered_packet *packet;
    int64_t missed_us; /* when a later packet showed it to be missing; 0 if none did */
} slot;

struct fc_packet_buffer {
    fc_packet_buffer_listener listener;
    void *user;
    fc_fec_decoder *decoder;
    int64_t begin, end; /* the sequence numbers that have slots */
    int64_t expected;
    int64_t unasked; /* no NACK has looked at this packet or a later one */
    int64_t turn;    /* where repeated requests go on */
    fc_reorder reorder;
    slot slots[FC_PACKET_BUFFER_PACKETS];
};

static size_t place(int64_t sequence)
{
    return (uint64_t)sequence % FC_PACKET_BUFFER_PACKETS;
}

const fc_buffered_packet *fc_packet_buffer_get(const fc_packet_buffer *buffer, int64_t sequence)
{
    return sequence >= buffer->begin && sequence < buffer->end
               ? buffer->slots[place(sequence)].packet
               : NULL;
}

static const fc_rtp *whole_packet(void *buffer, int64_t sequence)
{
    const fc_buffered_packet *packet = fc_packet_buffer_get(buffer, sequence);
    return packet && !packet->damaged ? &packet->rtp : NULL;
}

fc_packet_buffer *fc_packet_buffer_new(int64_t first_sequence, fc_packet_buffer_listener listener,
                                       void *user)
{
    fc_packet_buffer *buffer = g_new0(fc_packet_buffer, 1);
    buffer->listener = listener;
    buffer->user = user;
    buffer->decoder = fc_fec_decoder_new(whole_packet, buffer);
    buffer->begin = buffer->end = buffer->expected = buffer->unasked = first_sequence;
    return buffer;
}

void fc_packet_buffer_free(fc_packet_buffer *buffer)
{
    if (!buffer)
        return;
    fc_packet_buffer_forget_before(buffer, buffer->end);
    fc_fec_decoder_free(buffer->decoder);
    g_free(buffer);
}

void fc_packet_buffer_expect(fc_packet_buffer *buffer, int64_t next_sequence)
{
    buffer->expected = MAX(buffer->expected, next_sequence);
}

void fc_packet_buffer_forget_before(fc_packet_buffer *buffer, int64_t sequence)
{
    for (int64_t at = buffer->begin; at < MIN(sequence, buffer->end); at++) {
        g_free(buffer->slots[place(at)].packet);
        buffer->slots[place(at)] = (slot){0};
    }
    buffer->begin = MAX(buffer->begin, sequence);
    buffer->end = MAX(buffer->end, buffer->begin);
    buffer->unasked = MAX(buffer->unasked, buffer->begin);
}

static void extend_to(fc_packet_buffer *buffer, int64_t now_us, int64_t end)
{
    fc_packet_buffer_forget_before(buffer, end - FC_PACKET_BUFFER_PACKETS);
    for (; buffer->end < end; buffer->end++)
        buffer->slots[place(buffer->end)].missed_us = now_us;
    fc_packet_buffer_expect(buffer, end);
}

static void keep(fc_packet_buffer *buffer, const fc_buffered_packet *packet)
{
    if (packet->sequence < buffer->begin)
        return;
    slot *home = &buffer->slots[place(packet->sequence)];
    if (home->packet && (!home->packet->damaged || packet->damaged)) {
        buffer->listener(buffer->user, packet, false);
        return;
    }
    g_free(home->packet);
    home->packet = g_memdup2(packet, sizeof *packet);
    if (!packet->damaged)
        fc_fec_decoder_add_source(buffer->decoder, packet->sequence, &packet->rtp);
    buffer->listener(buffer->user, home->packet, true);
}

static void take_rebuilt(fc_packet_buffer *buffer)
{
    fc_buffered_packet packet = {.via = FC_VIA_FEC};
    while (fc_fec_decoder_take(buffer->decoder, &packet.sequence, &packet.rtp))
        keep(buffer, &packet);
    while (buffer->unasked < buffer->end && whole_packet(buffer, buffer->unasked))
        buffer->unasked++;
}

void fc_packet_buffer_add(fc_packet_buffer *buffer, int64_t now_us, const fc_rtp *rtp, fc_via via,
                          bool damaged)
{
    int64_t sequence = fc_unwrap16(rtp->sequence, buffer->expected);
    if (via == FC_VIA_FIRST_COPY && sequence >= buffer->begin && sequence < buffer->end)
        fc_reorder_note(&buffer->reorder, now_us,
                        now_us - buffer->slots[place(sequence)].missed_us);
    extend_to(buffer, now_us, sequence + 1);
    keep(buffer, &(fc_buffered_packet){*rtp, sequence, via, damaged, now_us});
    take_rebuilt(buffer);
}

void fc_packet_buffer_add_fec(fc_packet_buffer *buffer, int64_t now_us, const fc_fec_packet *fec,
                              uint16_t row)
{
    int64_t first = fc_unwrap16(fec->first_sequence, buffer->expected);
    for (int i = 0; i < FC_FEC_SPAN; i++) {
        if (fc_fec_covers(fec, i))
            extend_to(buffer, now_us, first + i + 1);
    }
    if (first >= buffer->begin)
        fc_fec_decoder_add_repair(buffer->decoder, fec, first, row);
    take_rebuilt(buffer);
}

static int64_t due_us(const fc_packet_buffer *buffer, int64_t sequence)
{
    int64_t missed_us = buffer->slots[place(sequence)].missed_us;
    return missed_us + fc_reorder_allowance_us(&buffer->reorder, missed_us);
}

int64_t fc_packet_buffer_nack_due_us(const fc_packet_buffer *buffer)
{
    return buffer->unasked < buffer->end ? due_us(buffer, buffer->unasked) : FC_NEVER;
}

typedef struct {
    fc_nack *entries;
    int count;
    int64_t first_of_use; /* to FEC */
} nack_list;

/* Gives the first packet that found no room, or `end`. */
static int64_t ask(const fc_packet_buffer *buffer, nack_list *list, int64_t first, int64_t end)
{
    for (int64_t at = first; at < end; at++) {
        if (whole_packet((void *)buffer, at) ||
            fc_fec_decoder_will_follow(buffer->decoder, at, list->first_of_use))
            continue;
        fc_nack *last = list->count ? &list->entries[list->count - 1] : NULL;
        uint16_t distance = last ? (uint16_t)(at - last->sequence) : UINT16_MAX;
        if (last && distance <= 16)
            last->following |= (uint16_t)(1U << (distance - 1));
        else if (list->count < FC_MAX_NACKS)
            list->entries[list->count++] = (fc_nack){.sequence = (uint16_t)at};
        else
            return at;
    }
    return end;
}

int fc_packet_buffer_make_nacks(fc_packet_buffer *buffer, int64_t now_us, int64_t first,
                                int64_t unplayed, fc_nack nacks[FC_MAX_NACKS])
{
    int64_t begin = MAX(first, buffer->begin);
    int64_t fresh = MAX(begin, buffer->unasked);
    while (buffer->unasked < buffer->end &&
           (whole_packet(buffer, buffer->unasked) || due_us(buffer, buffer->unasked) <= now_us))
        buffer->unasked++;

    nack_list list = {.entries = nacks, .first_of_use = MAX(first, unplayed)};
    if (ask(buffer, &list, begin, buffer->unasked) == buffer->unasked)
        return list.count;

    list.count = 0;
    ask(buffer, &list, fresh, buffer->unasked);
    int64_t turn = CLAMP(buffer->turn, begin, fresh);
    buffer->turn = ask(buffer, &list, turn, fresh);
    if (buffer->turn == fresh)
        buffer->turn = ask(buffer, &list, begin, turn);
    return list.count;
}
