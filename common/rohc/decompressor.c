#include "common/rohc/decompressor.h"

#include <string.h>

#include "common/base/isal.h"
#include "common/base/units.h"
#include "common/rohc/context.h"

enum {
    MOST_WAITING = 16,
    NACK_FAILURES = 2, /* one failure may be a straggler */
    NACKS_BEFORE_STATIC = 3,
    FAREWELLS = 3, /* requests for U-mode when feedback is turned off */
    UNIT_CRC_BYTES = 4,
    MOST_UNIT_BYTES = FC_ROHC_MAX_PACKET_BYTES + FC_ROHC_MAX_HEADER_BYTES, /* MRRU */
};

/* The time between two feedback elements of a kind doubles while they have no effect. */
#define ACK_GAP_US (100 * FC_MS)
#define MOST_ACK_DOUBLINGS 6
#define NACK_GAP_US (50 * FC_MS)
#define MOST_NACK_DOUBLINGS 2
#define ACK_WAIT_US (40 * FC_MS) /* for a packet to ride on */

typedef struct {
    unsigned count;
    int64_t next_us;
} backoff;

typedef struct {
    fc_rohc_context context;
    backoff acks, nacks;
    unsigned farewells;
} slot;

struct fc_rohc_decompressor {
    fc_rohc_decompressor_settings settings;
    bool optimistic;
    GPtrArray *slots; /* by CID, made on first use */
    GByteArray *unit; /* segments so far */
    GByteArray *scratch;
    fc_rohc_feedback waiting[MOST_WAITING];
    size_t waiting_count;
    int64_t due_us;
};

const char *fc_rohc_result_name(fc_rohc_result result)
{
    static const char *const names[FC_ROHC_RESULT_COUNT] = {
        "delivered",   "feedback",   "absorbed", "malformed",
        "unsupported", "no_context", "crc",      "checksum",
    };
    return names[result];
}

static void free_slot(void *data)
{
    if (data)
        fc_rohc_context_clear(&((slot *)data)->context);
    g_free(data);
}

fc_rohc_decompressor *fc_rohc_decompressor_new(const fc_rohc_decompressor_settings *settings)
{
    fc_rohc_decompressor *d = g_new0(fc_rohc_decompressor, 1);
    d->settings = *settings;
    d->slots = g_ptr_array_new_with_free_func(free_slot);
    d->unit = g_byte_array_new();
    d->scratch = g_byte_array_new();
    d->due_us = FC_NEVER;
    return d;
}

void fc_rohc_decompressor_free(fc_rohc_decompressor *decompressor)
{
    if (!decompressor)
        return;
    g_ptr_array_unref(decompressor->slots);
    g_byte_array_unref(decompressor->unit);
    g_byte_array_unref(decompressor->scratch);
    g_free(decompressor);
}

void fc_rohc_decompressor_set_optimistic(fc_rohc_decompressor *decompressor, bool optimistic)
{
    decompressor->optimistic = optimistic;
}

/* Newer feedback for a context replaces what is still waiting. */
static void queue(fc_rohc_decompressor *d, const fc_rohc_feedback *feedback, int64_t due_us)
{
    size_t i = 0;
    while (i < d->waiting_count && d->waiting[i].cid != feedback->cid)
        i++;
    if (i == MOST_WAITING)
        return;
    d->waiting[i] = *feedback;
    d->waiting_count = MAX(d->waiting_count, i + 1);
    d->due_us = MIN(d->due_us, due_us);
}

int64_t fc_rohc_feedback_due_us(const fc_rohc_decompressor *decompressor)
{
    return decompressor->due_us;
}

size_t fc_rohc_take_feedback(fc_rohc_decompressor *decompressor, fc_writer *out, size_t most)
{
    fc_rohc_decompressor *d = decompressor;
    size_t count = MIN(most, d->waiting_count);
    for (size_t i = 0; i < count; i++)
        fc_rohc_feedback_write(out, d->settings.large_cids, &d->waiting[i]);
    d->waiting_count -= count;
    memmove(d->waiting, d->waiting + count, d->waiting_count * sizeof *d->waiting);
    if (!d->waiting_count)
        d->due_us = FC_NEVER;
    return count;
}

static bool backoff_allows(backoff *b, int64_t now_us, int64_t gap_us, unsigned most_doublings)
{
    if (b->count && now_us < b->next_us)
        return false;
    b->next_us = now_us + (gap_us << MIN(b->count, most_doublings));
    b->count++;
    return true;
}

static void acknowledge(fc_rohc_decompressor *d, slot *s, const fc_rohc_packet *packet,
                        int64_t now_us)
{
    if (s->context.changed || s->nacks.count)
        s->acks.count = 0;
    if (packet->updates || now_us >= s->nacks.next_us)
        s->nacks.count = 0;
    if (!(d->optimistic ? packet->updates : s->farewells) ||
        !backoff_allows(&s->acks, now_us, ACK_GAP_US, MOST_ACK_DOUBLINGS))
        return;
    s->farewells = d->optimistic ? FAREWELLS : s->farewells - 1;
    fc_rohc_feedback ack = {.cid = packet->info.cid, .sn = {packet->header.sn, 16}};
    if (packet->header.profile != FC_ROHC_PROFILE_UNCOMPRESSED)
        ack.mode = d->optimistic ? FC_ROHC_OPTIMISTIC : FC_ROHC_UNIDIRECTIONAL;
    if (ack.mode || d->optimistic)
        queue(d, &ack, now_us + ACK_WAIT_US);
}

static void complain(fc_rohc_decompressor *d, slot *s, unsigned cid, const fc_rohc_arrival *arrival)
{
    const fc_rohc_context *context = &s->context;
    if (!d->optimistic || (context->current.usable && context->failures < NACK_FAILURES) ||
        !backoff_allows(&s->nacks, arrival->time_us, NACK_GAP_US, MOST_NACK_DOUBLINGS))
        return;
    bool needs_static = !context->has_static || arrival->first == FC_ROHC_IR_DYN ||
                        s->nacks.count > NACKS_BEFORE_STATIC;
    fc_rohc_feedback nack = {
        .cid = cid,
        .type = needs_static ? FC_ROHC_STATIC_NACK : FC_ROHC_NACK,
        .mode = FC_ROHC_OPTIMISTIC,
        .sn = {context->current.header.sn, context->current.usable ? 16 : 0},
    };
    queue(d, &nack, arrival->time_us);
}

static slot *slot_of(fc_rohc_decompressor *d, unsigned cid)
{
    if (cid >= d->slots->len)
        g_ptr_array_set_size(d->slots, (int)cid + 1);
    if (!d->slots->pdata[cid])
        d->slots->pdata[cid] = g_new0(slot, 1);
    return d->slots->pdata[cid];
}

/* Reads the first octet and the CID. */
static unsigned read_start(bool large_cids, fc_rohc_arrival *arrival)
{
    fc_reader *in = &arrival->in;
    uint64_t cid = 0;
    arrival->first = fc_read_u8(in);
    if (large_cids) {
        cid = fc_rohc_read_sdvl(in).value;
    } else if (arrival->first >> 4 == FC_ROHC_PADDING >> 4) {
        cid = arrival->first & 15;
        arrival->first = fc_read_u8(in);
    }
    in->failed |= cid > FC_ROHC_MAX_LARGE_CID || arrival->first >= FC_ROHC_SEGMENT ||
                  (arrival->first >= FC_ROHC_PADDING && arrival->first < FC_ROHC_IR_DYN);
    return (unsigned)cid;
}

static fc_rohc_result receive(fc_rohc_decompressor *d, int64_t now_us, fc_reader in, fc_writer *out,
                              fc_rohc_info *info)
{
    fc_rohc_arrival arrival = {
        .in = in, .time_us = now_us, .check = d->settings.check, .scratch = d->scratch};
    unsigned cid = read_start(d->settings.large_cids, &arrival);
    if (arrival.in.failed)
        return FC_ROHC_MALFORMED;
    slot *s = slot_of(d, cid);
    fc_rohc_packet packet;
    fc_rohc_result result = fc_rohc_context_receive(&s->context, &arrival, &packet);
    if (result >= FC_ROHC_MALFORMED) {
        complain(d, s, cid, &arrival);
        return result;
    }
    packet.info.cid = cid;
    packet.info.profile = packet.header.profile;
    packet.info.original_bytes = packet.header.profile ? packet.image.size : 0;
    acknowledge(d, s, &packet, now_us);
    if (result != FC_ROHC_DELIVERED)
        return result;
    *info = packet.info;
    fc_write_bytes(out, packet.image.bytes, packet.image.size);
    fc_write_bytes(out, packet.payload.data, packet.payload.size);
    return out->failed ? FC_ROHC_MALFORMED : result;
}

static fc_rohc_result receive_segment(fc_rohc_decompressor *d, int64_t now_us, fc_reader in,
                                      fc_writer *out, fc_rohc_info *info)
{
    bool fits = d->unit->len + in.size - 1 <= MOST_UNIT_BYTES;
    if (fits)
        g_byte_array_append(d->unit, in.data + 1, (guint)in.size - 1);
    if (fits && in.data[0] != FC_ROHC_LAST_SEGMENT)
        return FC_ROHC_ABSORBED;

    fc_rohc_result result = FC_ROHC_MALFORMED;
    if (fits && d->unit->len > UNIT_CRC_BYTES) {
        fc_reader whole = {.data = d->unit->data, .size = d->unit->len - UNIT_CRC_BYTES};
        uint32_t crc;
        memcpy(&crc, whole.data + whole.size, sizeof crc);
        result = GUINT32_FROM_LE(crc) == fc_crc32(whole.data, whole.size)
                     ? receive(d, now_us, whole, out, info)
                     : FC_ROHC_BAD_CRC;
    }
    g_byte_array_set_size(d->unit, 0);
    return result;
}

/* Passes over padding and hands on feedback. Gives whether there was any feedback. */
static bool read_feedback(const fc_rohc_decompressor *d, fc_reader *in)
{
    bool found = false;
    while (fc_reader_left(in) &&
           (in->data[in->at] == FC_ROHC_PADDING || (in->data[in->at] & 0xf8) == FC_ROHC_FEEDBACK)) {
        uint8_t type = fc_read_u8(in);
        if (type == FC_ROHC_PADDING)
            continue;
        size_t size = type & 7 ? type & 7 : fc_read_u8(in);
        const uint8_t *data = fc_read_span(in, size);
        if (data && d->settings.partner)
            fc_rohc_compressor_hear(d->settings.partner, data, size);
        found = true;
    }
    return found;
}

fc_rohc_result fc_rohc_decompress(fc_rohc_decompressor *decompressor, int64_t now_us,
                                  const uint8_t *data, size_t size, fc_writer *out,
                                  fc_rohc_info *info)
{
    fc_reader in = {.data = data, .size = size};
    bool has_feedback = read_feedback(decompressor, &in);
    if (!fc_reader_left(&in))
        return has_feedback && !in.failed ? FC_ROHC_ONLY_FEEDBACK : FC_ROHC_MALFORMED;
    fc_reader rest = {.data = data + in.at, .size = size - in.at};
    if (rest.data[0] >= FC_ROHC_SEGMENT)
        return receive_segment(decompressor, now_us, rest, out, info);
    g_byte_array_set_size(decompressor->unit, 0);
    return receive(decompressor, now_us, rest, out, info);
}
