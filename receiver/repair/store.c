#include "receiver/repair/store.h"

#include "common/base/reorder.h"
#include "common/base/units.h"
#include "common/fec/solver.h"

typedef struct {
    fc_stored_packet *packet;
    int64_t missed_us; /* when a later packet showed it to be missing; 0 if none did */
} slot;

struct fc_store {
    fc_store_listener listener;
    void *user;
    fc_solver *solver;
    int64_t begin, end; /* the sequence numbers that have slots */
    int64_t expected;
    int64_t unasked; /* no NACK has looked at this packet or a later one */
    fc_reorder reorder;
    slot slots[FC_STORE_PACKETS];
};

static size_t place(int64_t sequence)
{
    return (uint64_t)sequence % FC_STORE_PACKETS;
}

const fc_stored_packet *fc_store_get(const fc_store *store, int64_t sequence)
{
    return sequence >= store->begin && sequence < store->end ? store->slots[place(sequence)].packet
                                                             : NULL;
}

static const fc_rtp *whole_packet(void *store, int64_t sequence)
{
    const fc_stored_packet *packet = fc_store_get(store, sequence);
    return packet && !packet->damaged ? &packet->rtp : NULL;
}

fc_store *fc_store_new(int64_t first_sequence, fc_store_listener listener, void *user)
{
    fc_store *store = g_new0(fc_store, 1);
    store->listener = listener;
    store->user = user;
    store->solver = fc_solver_new(whole_packet, store);
    store->begin = store->end = store->expected = store->unasked = first_sequence;
    return store;
}

void fc_store_free(fc_store *store)
{
    if (!store)
        return;
    fc_store_forget_before(store, store->end);
    fc_solver_free(store->solver);
    g_free(store);
}

void fc_store_expect(fc_store *store, int64_t next_sequence)
{
    store->expected = MAX(store->expected, next_sequence);
}

void fc_store_forget_before(fc_store *store, int64_t sequence)
{
    for (int64_t at = store->begin; at < MIN(sequence, store->end); at++) {
        g_free(store->slots[place(at)].packet);
        store->slots[place(at)] = (slot){0};
    }
    store->begin = MAX(store->begin, sequence);
    store->end = MAX(store->end, store->begin);
    store->unasked = MAX(store->unasked, store->begin);
}

static void extend_to(fc_store *store, int64_t now_us, int64_t end)
{
    fc_store_forget_before(store, end - FC_STORE_PACKETS);
    for (; store->end < end; store->end++)
        store->slots[place(store->end)].missed_us = now_us;
    fc_store_expect(store, end);
}

static void keep(fc_store *store, const fc_stored_packet *packet)
{
    if (packet->sequence < store->begin)
        return;
    slot *home = &store->slots[place(packet->sequence)];
    if (home->packet && (!home->packet->damaged || packet->damaged))
        return;
    g_free(home->packet);
    home->packet = g_memdup2(packet, sizeof *packet);
    if (!packet->damaged)
        fc_solver_add_packet(store->solver, packet->sequence, &packet->rtp);
    store->listener(store->user, home->packet);
}

static void take_rebuilt(fc_store *store)
{
    fc_stored_packet packet = {.came = FC_CAME_BY_PARITY};
    while (fc_solver_take(store->solver, &packet.sequence, &packet.rtp))
        keep(store, &packet);
    while (store->unasked < store->end && whole_packet(store, store->unasked))
        store->unasked++;
}

void fc_store_add(fc_store *store, int64_t now_us, const fc_rtp *rtp, fc_came came, bool damaged)
{
    int64_t sequence = fc_unwrap16(rtp->sequence, store->expected);
    if (came == FC_CAME_FIRST_TIME && sequence >= store->begin && sequence < store->end)
        fc_reorder_note(&store->reorder, now_us, now_us - store->slots[place(sequence)].missed_us);
    extend_to(store, now_us, sequence + 1);
    keep(store, &(fc_stored_packet){*rtp, sequence, came, damaged});
    take_rebuilt(store);
}

void fc_store_add_parity(fc_store *store, int64_t now_us, const fc_parity *parity, uint16_t row)
{
    int64_t first = fc_unwrap16(parity->first_sequence, store->expected);
    for (int i = 0; i < FC_PARITY_SPAN; i++) {
        if (fc_parity_covers(parity, i))
            extend_to(store, now_us, first + i + 1);
    }
    if (first >= store->begin)
        fc_solver_add_parity(store->solver, parity, first, row);
    take_rebuilt(store);
}

static int64_t due_us(const fc_store *store, int64_t sequence)
{
    int64_t missed_us = store->slots[place(sequence)].missed_us;
    return missed_us + fc_reorder_allowance_us(&store->reorder, missed_us);
}

int64_t fc_store_nack_due_us(const fc_store *store)
{
    return store->unasked < store->end ? due_us(store, store->unasked) : FC_NEVER;
}

int fc_store_make_nacks(fc_store *store, int64_t now_us, int64_t first, int64_t unplayed,
                        fc_nack nacks[FC_MAX_NACKS])
{
    while (store->unasked < store->end &&
           (whole_packet(store, store->unasked) || due_us(store, store->unasked) <= now_us))
        store->unasked++;

    int count = 0;
    for (int64_t at = MAX(first, store->begin); at < store->unasked; at++) {
        if (whole_packet(store, at) ||
            fc_solver_will_follow(store->solver, at, MAX(first, unplayed)))
            continue;
        uint16_t distance = count ? (uint16_t)(at - nacks[count - 1].sequence) : UINT16_MAX;
        if (distance <= 16)
            nacks[count - 1].following |= (uint16_t)(1U << (distance - 1));
        else if (count < FC_MAX_NACKS)
            nacks[count++] = (fc_nack){.sequence = (uint16_t)at};
    }
    return count;
}
