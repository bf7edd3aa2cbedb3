#include "common/session/broadcast.h"

#include <math.h>
#include <string.h>

#include "common/session/seal.h"

enum { MAGIC = 'F', VERSION = 1, VERSION_OFFSET = 2, TYPE_OFFSET = 3, IV_OFFSET = 4 };
enum { HEADER_BYTES = IV_OFFSET + FC_IV_BYTES };
typedef enum { ANNOUNCEMENT, REPORT } message_type;

#define MAX_TIME_US (UINT64_C(1) << 59)
#define BURST_STEPS 16.0 /* for each packet */

struct fc_broadcast_codec {
    fc_seal *seal;
    fc_key media_key, seed;
    /* An IV is a prefix that is random for each run, and a count. */
    uint8_t prefix[FC_IV_BYTES - sizeof(uint32_t)];
    uint64_t count;
};

fc_broadcast_codec *fc_broadcast_codec_new(const fc_key *key, const fc_key *seed)
{
    fc_broadcast_codec *codec = g_new0(fc_broadcast_codec, 1);
    fc_key derived;
    fc_derive(key, "fadecast broadcast messages", 0, &derived, sizeof derived);
    fc_derive(key, "fadecast broadcast media", 0, &codec->media_key, sizeof codec->media_key);
    codec->seal = fc_seal_new(&derived);
    codec->seed = *seed;
    fc_key_wipe(&derived);
    return codec;
}

void fc_broadcast_codec_free(fc_broadcast_codec *codec)
{
    if (!codec)
        return;
    fc_seal_free(codec->seal);
    fc_key_wipe(&codec->media_key);
    fc_key_wipe(&codec->seed);
    g_free(codec);
}

static fc_writer begin_message(fc_broadcast_codec *codec, message_type type, uint8_t *out)
{
    if ((uint32_t)codec->count == 0)
        fc_derive(&codec->seed, "broadcast IV", codec->count, codec->prefix, sizeof codec->prefix);
    fc_writer writer = {.data = out, .size = FC_MAX_DATAGRAM_BYTES - FC_SEAL_BYTES};
    fc_write_bytes(&writer, (uint8_t[]){FC_BROADCAST_MARK, MAGIC, VERSION, type}, IV_OFFSET);
    fc_write_bytes(&writer, codec->prefix, sizeof codec->prefix);
    fc_write_u32(&writer, (uint32_t)codec->count++);
    return writer;
}

static size_t seal_message(fc_broadcast_codec *codec, const fc_writer *writer)
{
    g_assert(!writer->failed);
    fc_seal_apply(codec->seal, writer->data + IV_OFFSET, writer->data, HEADER_BYTES, writer->at);
    return writer->at + FC_SEAL_BYTES;
}

/* `body` holds FC_MAX_DATAGRAM_BYTES, and the reader borrows it. */
static fc_drop_reason open_message(fc_broadcast_codec *codec, message_type type,
                                   const uint8_t *data, size_t size, uint8_t *body,
                                   fc_reader *reader)
{
    if (size < IV_OFFSET || data[0] != FC_BROADCAST_MARK || data[1] != MAGIC)
        return FC_DROP_JUNK;
    if (size <= HEADER_BYTES + FC_SEAL_BYTES)
        return FC_DROP_TRUNCATED;
    if (size > FC_MAX_DATAGRAM_BYTES)
        return FC_DROP_OVERSIZED;
    if (data[VERSION_OFFSET] != VERSION)
        return FC_DROP_VERSION;
    if (data[TYPE_OFFSET] != type)
        return FC_DROP_JUNK;
    size -= FC_SEAL_BYTES;
    if (!fc_seal_open(codec->seal, data + IV_OFFSET, data, HEADER_BYTES, size, body))
        return FC_DROP_WRONG_KEY;
    *reader = (fc_reader){.data = body, .size = size - HEADER_BYTES};
    return FC_DROP_NONE;
}

static int64_t read_time(fc_reader *reader)
{
    uint64_t time_us = fc_read_u64(reader);
    reader->failed |= time_us > MAX_TIME_US;
    return (int64_t)time_us;
}

size_t fc_announcement_encode(fc_broadcast_codec *codec, const fc_announcement *announcement,
                              uint8_t *out)
{
    uint8_t plan_bytes[UINT8_MAX];
    fc_writer plan = {.data = plan_bytes, .size = sizeof plan_bytes};
    fc_answer_encode(&announcement->plan, &plan);
    fc_writer writer = begin_message(codec, ANNOUNCEMENT, out);
    fc_write_bytes(&writer, announcement->id.bytes, sizeof announcement->id.bytes);
    fc_write_u64(&writer, announcement->counter);
    fc_write_u64(&writer, (uint64_t)announcement->sender_us);
    fc_write_u64(&writer, (uint64_t)announcement->started_utc_us);
    fc_write_u64(&writer, (uint64_t)announcement->utc_us);
    fc_write_u32(&writer, announcement->report_interval_ms);
    fc_write_u16(&writer, announcement->reporters);
    fc_write_u8(&writer, (uint8_t)plan.at);
    fc_write_bytes(&writer, plan_bytes, plan.at);
    fc_offer_encode(&announcement->offer, &writer);
    writer.failed |= plan.failed;
    return seal_message(codec, &writer);
}

fc_drop_reason fc_announcement_decode(fc_broadcast_codec *codec, const uint8_t *data, size_t size,
                                      fc_announcement *announcement)
{
    uint8_t body[FC_MAX_DATAGRAM_BYTES];
    fc_reader reader;
    fc_drop_reason drop = open_message(codec, ANNOUNCEMENT, data, size, body, &reader);
    if (drop != FC_DROP_NONE)
        return drop;
    fc_read_bytes(&reader, announcement->id.bytes, sizeof announcement->id.bytes);
    announcement->counter = fc_read_u64(&reader);
    announcement->sender_us = read_time(&reader);
    announcement->started_utc_us = read_time(&reader);
    announcement->utc_us = read_time(&reader);
    announcement->report_interval_ms = fc_read_u32(&reader);
    announcement->reporters = fc_read_u16(&reader);
    fc_reader plan = {.size = fc_read_u8(&reader)};
    plan.data = fc_read_span(&reader, plan.size);
    bool valid = !reader.failed && fc_answer_decode(&announcement->plan, &plan) &&
                 fc_offer_decode(&announcement->offer, &reader) && announcement->offer.has_params;
    return valid ? FC_DROP_NONE : FC_DROP_MALFORMED;
}

static void write_scaled(fc_writer *writer, double value, double steps)
{
    fc_write_u16(writer, (uint16_t)fmin(fmax(round(value * steps), 0), UINT16_MAX));
}

size_t fc_audience_report_encode(fc_broadcast_codec *codec, const fc_audience_report *report,
                                 uint8_t *out)
{
    fc_writer writer = begin_message(codec, REPORT, out);
    fc_write_bytes(&writer, report->id.bytes, sizeof report->id.bytes);
    fc_write_bytes(&writer, report->reporter, sizeof report->reporter);
    fc_write_u32(&writer, report->counter);
    fc_write_u64(&writer, (uint64_t)report->sender_us);
    write_scaled(&writer, report->loss, UINT16_MAX);
    write_scaled(&writer, report->burst, BURST_STEPS);
    fc_report_encode(&report->report, &writer);
    return seal_message(codec, &writer);
}

fc_drop_reason fc_audience_report_decode(fc_broadcast_codec *codec, const uint8_t *data,
                                         size_t size, fc_audience_report *report)
{
    uint8_t body[FC_MAX_DATAGRAM_BYTES];
    fc_reader reader;
    fc_drop_reason drop = open_message(codec, REPORT, data, size, body, &reader);
    if (drop != FC_DROP_NONE)
        return drop;
    fc_read_bytes(&reader, report->id.bytes, sizeof report->id.bytes);
    fc_read_bytes(&reader, report->reporter, sizeof report->reporter);
    report->counter = fc_read_u32(&reader);
    report->sender_us = read_time(&reader);
    report->loss = fc_read_u16(&reader) / (double)UINT16_MAX;
    report->burst = fmax(fc_read_u16(&reader) / BURST_STEPS, 1);
    return fc_report_decode(&report->report, &reader) ? FC_DROP_NONE : FC_DROP_MALFORMED;
}

void fc_broadcast_keys(const fc_broadcast_codec *codec, const fc_broadcast_id *id,
                       fc_call_keys *keys)
{
    fc_nonces nonces = {0};
    memcpy(nonces.sender, id->bytes, sizeof nonces.sender);
    fc_call_keys own;
    fc_derive_call_keys(&codec->media_key, &nonces, keys);
    fc_derive_call_keys(&codec->seed, &nonces, &own);
    memcpy(keys->srtp[FC_REVERSE], own.srtp[FC_REVERSE], FC_SRTP_MASTER_BYTES);
    keys->air[FC_REVERSE] = own.air[FC_REVERSE];
    fc_call_keys_wipe(&own);
}

bool fc_broadcast_id_equal(const fc_broadcast_id *a, const fc_broadcast_id *b)
{
    return memcmp(a->bytes, b->bytes, sizeof a->bytes) == 0;
}

fc_answer fc_broadcast_plan_of(const fc_config *config)
{
    int32_t deadline_ms = config->playout.deadline_ms;
    return (fc_answer){.phy = fc_phy_spec_of(config),
                       .air_percent = (uint8_t)config->link.air_percent,
                       .deadline_ms = (uint16_t)(deadline_ms ? deadline_ms : FC_USUAL_DEADLINE_MS),
                       .plays_b_pictures = true,
                       .deadline_adapts = !deadline_ms};
}

char *fc_broadcast_radio_needs(const fc_phy_spec *sent, const fc_phy_spec *own)
{
    static const char *const kinds[] = {FC_PHY_CHOICES(FC_CHOICE_NAME)};
    static const char *const codings[] = {FC_CODING_CHOICES(FC_CHOICE_NAME)};
    static const char *const codes[] = {FC_STBC_CHOICES(FC_CHOICE_NAME)};
    if (sent->kind != own->kind)
        return g_strconcat("link.phy=", kinds[sent->kind], NULL);
    if (sent->kind == FC_PHY_NONE)
        return NULL;
    g_autoptr(GString) needs = g_string_new("");
    if (sent->coding != own->coding)
        g_string_append_printf(needs, " link.coding=%s", codings[sent->coding]);
    if (sent->stbc != own->stbc)
        g_string_append_printf(needs, " link.stbc=%s", codes[sent->stbc]);
    if (sent->bit_loading != own->bit_loading)
        g_string_append_printf(needs, " link.bit-loading=%s", sent->bit_loading ? "on" : "off");
    if (sent->aggregates != own->aggregates)
        g_string_append(needs,
                        sent->aggregates ? " link.ldpc-fill-ms above 0" : " link.ldpc-fill-ms=0");
    if (sent->kind == FC_PHY_STBC && sent->symbol_rate_ksps != own->symbol_rate_ksps)
        g_string_append_printf(needs, " link.symbol-rate-ksps=%u", sent->symbol_rate_ksps);
    return needs->len ? g_strdup(needs->str + 1) : NULL;
}
