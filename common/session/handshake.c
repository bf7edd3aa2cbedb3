#include "common/session/handshake.h"

#include <string.h>

enum { MAGIC = 'F', VERSION = 1, VERSION_OFFSET = 2, TYPE_OFFSET = 3, IV_OFFSET = 4 };
enum { PRIVATE_FLAG = 0x80 }; /* in the type */

/* A refusal in this version's name tells a sender of any release that its protocol will not do. */
enum { VERSION_WITH_FORWARD_SECRECY = 2 };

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

static void encode_state(const fc_handshake *message, fc_writer *writer)
{
    if (message->type == FC_HANDSHAKE_OFFER) {
        fc_offer_encode(&message->offer, writer);
    } else {
        fc_write_u64(writer, (uint64_t)message->receiver_us);
        fc_answer_encode(&message->answer, writer);
    }
}

/* The two seals have different keys, so they can share the message's IV. */
static void encode_private(const fc_handshake *message, fc_seal *call_seal, fc_writer *writer)
{
    fc_write_u8(writer, message->share.present ? FC_KEY_SHARE_BYTES : 0);
    if (message->share.present)
        fc_write_bytes(writer, message->share.bytes, FC_KEY_SHARE_BYTES);
    size_t start = writer->at;
    encode_state(message, writer);
    size_t size = writer->at - start;
    fc_write_bytes(writer, (uint8_t[FC_SEAL_BYTES]){0}, FC_SEAL_BYTES);
    if (!writer->failed)
        fc_seal_apply(call_seal, writer->data + IV_OFFSET, writer->data + start, 0, size);
}

size_t fc_handshake_encode_for_call(fc_handshake_codec *codec, const fc_handshake *message,
                                    fc_seal *call_seal, uint8_t *out)
{
    if ((uint32_t)codec->count == 0)
        fc_derive(&codec->seed, "set-up IV", codec->count, codec->prefix, sizeof codec->prefix);
    fc_writer writer = {.data = out, .size = FC_MAX_DATAGRAM_BYTES - FC_SEAL_BYTES};
    uint8_t type = (uint8_t)(message->type | (call_seal ? PRIVATE_FLAG : 0));
    fc_write_bytes(&writer, (uint8_t[]){FC_HANDSHAKE_MARK, MAGIC, VERSION, type}, IV_OFFSET);
    fc_write_bytes(&writer, codec->prefix, sizeof codec->prefix);
    fc_write_u32(&writer, (uint32_t)codec->count++);
    fc_write_bytes(&writer, message->nonces.sender, FC_NONCE_BYTES);
    fc_write_bytes(&writer, message->nonces.receiver, FC_NONCE_BYTES);
    fc_write_u32(&writer, message->counter);
    if (message->type < FC_HANDSHAKE_KNOCK) {
        fc_write_u64(&writer, (uint64_t)message->sender_us);
        if (call_seal)
            encode_private(message, call_seal, &writer);
        else
            encode_state(message, &writer);
    }
    g_assert(!writer.failed);
    fc_seal_apply(codec->seal, out + IV_OFFSET, out, FC_HANDSHAKE_HEADER_BYTES, writer.at);
    return writer.at + FC_SEAL_BYTES;
}

size_t fc_handshake_encode(fc_handshake_codec *codec, const fc_handshake *message, uint8_t *out)
{
    return fc_handshake_encode_for_call(codec, message, NULL, out);
}

static int64_t read_time(fc_reader *reader)
{
    uint64_t time_us = fc_read_u64(reader);
    reader->failed |= time_us > MAX_TIME_US;
    return (int64_t)time_us;
}

static bool decode_state(fc_handshake *message, fc_reader *reader)
{
    if (message->type == FC_HANDSHAKE_OFFER)
        return fc_offer_decode(&message->offer, reader);
    message->receiver_us = read_time(reader);
    return fc_answer_decode(&message->answer, reader);
}

static bool decode_private(fc_handshake *message, fc_reader *reader)
{
    uint8_t share_size = fc_read_u8(reader);
    message->share.present = share_size != 0;
    if (message->share.present)
        fc_read_bytes(reader, message->share.bytes, FC_KEY_SHARE_BYTES);
    message->sealed.size = fc_reader_left(reader);
    fc_read_bytes(reader, message->sealed.bytes, message->sealed.size);
    return !reader->failed && (share_size == 0 || share_size == FC_KEY_SHARE_BYTES) &&
           message->sealed.size > FC_SEAL_BYTES;
}

static bool decode_body(fc_handshake *message, fc_reader *reader)
{
    if (message->is_private && message->type != FC_HANDSHAKE_OFFER &&
        message->type != FC_HANDSHAKE_ACCEPT)
        return false;
    fc_read_bytes(reader, message->nonces.sender, FC_NONCE_BYTES);
    fc_read_bytes(reader, message->nonces.receiver, FC_NONCE_BYTES);
    message->counter = fc_read_u32(reader);
    if (message->type >= FC_HANDSHAKE_KNOCK)
        return message->type <= FC_HANDSHAKE_DISMISSAL && !reader->failed;
    message->sender_us = read_time(reader);
    return message->is_private ? decode_private(message, reader) : decode_state(message, reader);
}

fc_drop_reason fc_handshake_decode(fc_handshake_codec *codec, const uint8_t *data, size_t size,
                                   fc_handshake *message)
{
    if (size < IV_OFFSET || data[0] != FC_HANDSHAKE_MARK || data[1] != MAGIC)
        return FC_DROP_JUNK;
    *message = (fc_handshake){.type = (fc_handshake_type)(data[TYPE_OFFSET] & ~PRIVATE_FLAG),
                              .is_private = data[TYPE_OFFSET] & PRIVATE_FLAG};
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
    memcpy(message->sealed.iv, data + IV_OFFSET, FC_IV_BYTES);
    fc_reader reader = {.data = body, .size = size - FC_HANDSHAKE_HEADER_BYTES};
    return decode_body(message, &reader) ? FC_DROP_NONE : FC_DROP_MALFORMED;
}

fc_drop_reason fc_handshake_open(fc_handshake *message, fc_seal *call_seal)
{
    if (!message->is_private || !call_seal)
        return message->is_private || call_seal ? FC_DROP_OLD_HANDSHAKE : FC_DROP_NONE;
    uint8_t state[sizeof message->sealed.bytes];
    size_t size = message->sealed.size - FC_SEAL_BYTES;
    if (!fc_seal_open(call_seal, message->sealed.iv, message->sealed.bytes, 0, size, state))
        return FC_DROP_OLD_HANDSHAKE;
    return decode_state(message, &(fc_reader){.data = state, .size = size}) ? FC_DROP_NONE
                                                                            : FC_DROP_MALFORMED;
}

bool fc_handshake_claims(const uint8_t *data, size_t size, fc_handshake_type type)
{
    return size >= IV_OFFSET && data[0] == FC_HANDSHAKE_MARK &&
           (data[TYPE_OFFSET] & ~PRIVATE_FLAG) == (int)type;
}

size_t fc_handshake_refuse(const uint8_t *message, fc_drop_reason drop, int64_t now_us,
                           int64_t *next_us, uint8_t refusal[FC_HANDSHAKE_HEADER_BYTES])
{
    bool lacks_secrecy = drop == FC_DROP_NO_FORWARD_SECRECY;
    if ((drop != FC_DROP_WRONG_KEY && drop != FC_DROP_VERSION && !lacks_secrecy) ||
        now_us < *next_us)
        return 0;
    *next_us = now_us + REFUSAL_INTERVAL_US;
    memcpy(refusal, message, FC_HANDSHAKE_HEADER_BYTES);
    refusal[VERSION_OFFSET] = lacks_secrecy ? VERSION_WITH_FORWARD_SECRECY : VERSION;
    refusal[TYPE_OFFSET] = FC_HANDSHAKE_REFUSAL;
    return FC_HANDSHAKE_HEADER_BYTES;
}
