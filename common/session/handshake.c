#include "common/session/handshake.h"

#include <string.h>

enum { MAGIC = 'F', VERSION = 1, VERSION_OFFSET = 2, TYPE_OFFSET = 3, IV_OFFSET = 4 };

/* An IV is a prefix that is random for each run, and a count. */
#define IV_PREFIX_BYTES (FC_IV_BYTES - sizeof(uint32_t))
#define REFUSAL_INTERVAL_US (20 * FC_MS)
#define MAX_TIME_US (UINT64_C(1) << 59)

struct fc_handshake_codec {
    fc_seal *seal;
    fc_key seed;
    uint8_t prefix[IV_PREFIX_BYTES];
    uint64_t count;
};

fc_handshake_codec *fc_handshake_codec_new(const fc_key *key, const fc_key *seed)
{
    fc_handshake_codec *codec = g_new0(fc_handshake_codec, 1);
    fc_key derived;
    fc_derive(key, "fadecast set-up", 0, &derived, sizeof derived);
    codec->seal = fc_seal_new(&derived);
    codec->seed = *seed;
    fc_key_wipe(&derived);
    return codec;
}

void fc_handshake_codec_free(fc_handshake_codec *codec)
{
    if (!codec)
        return;
    fc_seal_free(codec->seal);
    fc_key_wipe(&codec->seed);
    g_free(codec);
}

static void encode_exchange(const fc_handshake *message, fc_writer *writer)
{
    fc_write_u64(writer, (uint64_t)message->sender_us);
    if (message->type == FC_HANDSHAKE_OFFER) {
        fc_offer_encode(&message->offer, writer);
    } else {
        fc_write_u64(writer, (uint64_t)message->receiver_us);
        fc_answer_encode(&message->answer, writer);
    }
}

size_t fc_handshake_encode(fc_handshake_codec *codec, const fc_handshake *message, uint8_t *out)
{
    if ((uint32_t)codec->count == 0)
        fc_derive(&codec->seed, "set-up IV", codec->count, codec->prefix, sizeof codec->prefix);
    fc_writer writer = {.data = out, .size = FC_MAX_DATAGRAM_BYTES - FC_SEAL_BYTES};
    fc_write_bytes(&writer, (uint8_t[]){FC_HANDSHAKE_MARK, MAGIC, VERSION, message->type},
                   IV_OFFSET);
    fc_write_bytes(&writer, codec->prefix, sizeof codec->prefix);
    fc_write_u32(&writer, (uint32_t)codec->count++);
    fc_write_bytes(&writer, message->nonces.sender, FC_NONCE_BYTES);
    fc_write_bytes(&writer, message->nonces.receiver, FC_NONCE_BYTES);
    fc_write_u32(&writer, message->counter);
    if (message->type < FC_HANDSHAKE_KNOCK)
        encode_exchange(message, &writer);
    g_assert(!writer.failed);
    fc_seal_apply(codec->seal, out + IV_OFFSET, out, FC_HANDSHAKE_HEADER_BYTES, writer.at);
    return writer.at + FC_SEAL_BYTES;
}

static int64_t read_time(fc_reader *reader)
{
    uint64_t time_us = fc_read_u64(reader);
    reader->failed |= time_us > MAX_TIME_US;
    return (int64_t)time_us;
}

static bool decode_body(fc_handshake *message, fc_reader *reader)
{
    fc_read_bytes(reader, message->nonces.sender, FC_NONCE_BYTES);
    fc_read_bytes(reader, message->nonces.receiver, FC_NONCE_BYTES);
    message->counter = fc_read_u32(reader);
    if (message->type >= FC_HANDSHAKE_KNOCK)
        return message->type <= FC_HANDSHAKE_DISMISSAL && !reader->failed;
    message->sender_us = read_time(reader);
    if (message->type == FC_HANDSHAKE_OFFER)
        return fc_offer_decode(&message->offer, reader);
    message->receiver_us = read_time(reader);
    return fc_answer_decode(&message->answer, reader);
}

fc_drop_reason fc_handshake_decode(fc_handshake_codec *codec, const uint8_t *data, size_t size,
                                   fc_handshake *message)
{
    if (size < IV_OFFSET || data[0] != FC_HANDSHAKE_MARK || data[1] != MAGIC)
        return FC_DROP_JUNK;
    *message = (fc_handshake){.type = (fc_handshake_type)data[TYPE_OFFSET]};
    bool refusal = message->type == FC_HANDSHAKE_REFUSAL;
    if (size < FC_HANDSHAKE_HEADER_BYTES + (refusal ? 0 : 2 * FC_NONCE_BYTES + FC_SEAL_BYTES))
        return FC_DROP_TRUNCATED;
    if (refusal && memcmp(data + IV_OFFSET, codec->prefix, sizeof codec->prefix) != 0)
        return FC_DROP_JUNK;
    if (data[VERSION_OFFSET] != VERSION)
        return FC_DROP_VERSION;
    if (refusal)
        return FC_DROP_NONE;

    uint8_t body[FC_MAX_DATAGRAM_BYTES];
    size -= FC_SEAL_BYTES;
    if (size > sizeof body)
        return FC_DROP_OVERSIZED;
    if (!fc_seal_open(codec->seal, data + IV_OFFSET, data, FC_HANDSHAKE_HEADER_BYTES, size, body))
        return FC_DROP_WRONG_KEY;
    fc_reader reader = {.data = body, .size = size - FC_HANDSHAKE_HEADER_BYTES};
    return decode_body(message, &reader) ? FC_DROP_NONE : FC_DROP_MALFORMED;
}

bool fc_handshake_claims(const uint8_t *data, size_t size, fc_handshake_type type)
{
    return size >= IV_OFFSET && data[0] == FC_HANDSHAKE_MARK && data[TYPE_OFFSET] == type;
}

size_t fc_handshake_refuse(const uint8_t *message, fc_drop_reason drop, int64_t now_us,
                           int64_t *next_us, uint8_t refusal[FC_HANDSHAKE_HEADER_BYTES])
{
    if ((drop != FC_DROP_WRONG_KEY && drop != FC_DROP_VERSION) || now_us < *next_us)
        return 0;
    *next_us = now_us + REFUSAL_INTERVAL_US;
    memcpy(refusal, message, FC_HANDSHAKE_HEADER_BYTES);
    refusal[VERSION_OFFSET] = VERSION;
    refusal[TYPE_OFFSET] = FC_HANDSHAKE_REFUSAL;
    return FC_HANDSHAKE_HEADER_BYTES;
}
