/* The bodies of handshake messages, and what each end then does with them, as if they held the key.
 */
#include <string.h>

#include "common/session/callee.h"
#include "common/session/caller.h"
#include "common/session/gate.h"
#include "tests/fuzz/fuzz.h"

static const fc_key key = {{1}};

/* Whatever is accepted must read the same after it has been written again. */
static void read_bodies(const uint8_t *data, size_t size)
{
    uint8_t again[FC_MAX_DATAGRAM_BYTES];
    fc_writer writer = {.data = again, .size = sizeof again};
    fc_offer offer;
    fc_answer answer;
    if (fc_offer_decode(&offer, &(fc_reader){.data = data, .size = size})) {
        int64_t origin_us = offer.origin_us;
        fc_offer_encode(&offer, &writer);
        g_assert(fc_offer_decode(&offer, &(fc_reader){.data = again, .size = writer.at}));
        g_assert(offer.origin_us == origin_us);
        g_assert(!offer.has_params || fc_rtp_stride(&offer.params.format, false) > 0);
    }
    if (fc_answer_decode(&answer, &(fc_reader){.data = data, .size = size})) {
        for (int mcs = 0; mcs < fc_phy_mcs_count(&answer.phy); mcs++)
            g_assert(fc_phy_air_time_us(&answer.phy, &(fc_tx){.mcs = (uint8_t)mcs}, 100) >= 0);
    }
}

/* The fuzzer can learn a nonce from the comparisons that it watches. */
static bool holds_nonce(const uint8_t *data, size_t size, const char *label)
{
    uint8_t nonce[FC_NONCE_BYTES];
    fc_derive(&key, label, 0, nonce, sizeof nonce);
    return memmem(data, size, nonce, sizeof nonce) != NULL;
}

/* Nor may a knock be followed without a cookie, or draw a larger reply. */
static void knock(const uint8_t *message, size_t length, bool knows_nonce)
{
    fc_listener *listener = fc_listener_new(&key, &key);
    fc_knocker *knocker = fc_knocker_new(&key, &key);
    fc_admission result;
    fc_knocker_event event;
    fc_listener_on_datagram(listener, 0, "source", message, length, &result);
    fc_knocker_on_datagram(knocker, message, length, &event);
    g_assert(!result.admitted && result.reply_size <= length);
    g_assert(event == FC_KNOCKER_NOTHING || knows_nonce);
    fc_gate *gate = fc_gate_new(&key, &key, 1);
    fc_seating seating;
    fc_gate_on_datagram(gate, 0, "source", message, length, &seating);
    g_assert(!seating.admission.admitted && !seating.full &&
             seating.admission.reply_size <= length);
    fc_gate_free(gate);
    fc_listener_free(listener);
    fc_knocker_free(knocker);
}

/* Four key holders dial a gate of two seats. Each byte says who knocks, from which address, how
 * much later, and whether the answer comes back. No source is seated that has never been answered.
 */
static void dial(const uint8_t *data, size_t size)
{
    enum { SEATS = 2, RECEIVERS = 4, MOST_KNOCKS = 24 };
    static const char *const sources[] = {"a", "b", "c", "d"};
    static const int64_t pauses_us[] = {0, FC_MS, 3 * FC_SECOND, FC_SEAT_LAPSE_US};
    fc_gate *gate = fc_gate_new(&key, &key, SEATS);
    fc_knocker *knockers[RECEIVERS];
    bool answered[RECEIVERS][G_N_ELEMENTS(sources)] = {0}, taken[SEATS] = {0};
    for (int i = 0; i < RECEIVERS; i++)
        knockers[i] = fc_knocker_new(&key, &(fc_key){{(uint8_t)i}});
    int64_t now_us = 0;
    for (size_t i = 0; i < MIN(size, MOST_KNOCKS); i++) {
        int who = data[i] & 3, from = data[i] >> 2 & 3;
        now_us += pauses_us[data[i] >> 4 & 3];
        for (int seat; (seat = fc_gate_expire(gate, now_us)) >= 0; taken[seat] = false)
            g_assert(taken[seat]);
        uint8_t message[FC_MAX_DATAGRAM_BYTES];
        size_t length = fc_knocker_knock(knockers[who], now_us, message);
        fc_seating result;
        fc_gate_on_datagram(gate, now_us, sources[from], message, length, &result);
        const fc_admission *admission = &result.admission;
        g_assert(admission->reply_size <= length);
        g_assert(!result.full || (taken[0] && taken[1]));
        if (admission->admitted) {
            g_assert(answered[who][from] && result.seat >= 0 && result.seat < SEATS);
            taken[result.seat] = true;
            fc_gate_on_datagram(gate, now_us, sources[from], message, length, &result);
            g_assert(!admission->admitted);
        } else if (admission->reply_size && data[i] < 0xc0) {
            fc_knocker_event event;
            fc_knocker_on_datagram(knockers[who], admission->reply, admission->reply_size, &event);
            answered[who][from] = true;
        }
    }
    for (int i = 0; i < RECEIVERS; i++)
        fc_knocker_free(knockers[i]);
    fc_gate_free(gate);
}

/* Puts the input over the body of a message, from the place that its second byte names, and seals
 * that again with the key file. Gives whether anything changed. */
static bool tamper(uint8_t *message, size_t length, const uint8_t *data, size_t size)
{
    fc_key derived;
    fc_derive(&key, "fadecast set-up", 0, &derived, sizeof derived);
    fc_seal *seal = fc_seal_new(&derived);
    uint8_t *body = message + FC_HANDSHAKE_HEADER_BYTES;
    size_t sealed = length - FC_SEAL_BYTES, body_size = sealed - FC_HANDSHAKE_HEADER_BYTES;
    bool opened =
        fc_seal_open(seal, body - FC_IV_BYTES, message, FC_HANDSHAKE_HEADER_BYTES, sealed, body);
    g_assert(opened);
    size_t at = data[1] % body_size, count = MIN(size - 2, body_size - at);
    bool changed = memcmp(body + at, data + 2, count) != 0;
    memcpy(body + at, data + 2, count);
    fc_seal_apply(seal, body - FC_IV_BYTES, message, FC_HANDSHAKE_HEADER_BYTES, sealed);
    fc_seal_free(seal);
    return changed;
}

/* A key holder changes one of the four messages of a key exchange. Ends that require forward
 * secrecy then connect with it and with the same keys, or not at all. */
static void exchange(const uint8_t *data, size_t size)
{
    fc_callee *callee =
        fc_callee_new(&(fc_handshake_setup){&key, &(fc_key){{2}}, FC_SECRECY_REQUIRED, true});
    fc_caller *caller =
        fc_caller_new(&(fc_handshake_setup){&key, &(fc_key){{3}}, FC_SECRECY_REQUIRED, true});
    const fc_offer offer = {
        .params.format = {.width = 64, .height = 48, .fps_num = 1, .fps_den = 1}};
    const fc_answer answer = {
        .phy = {.kind = FC_PHY_80211A, .rx_antennas = 1}, .air_percent = 100, .deadline_ms = 200};
    fc_caller_event event = FC_CALLER_NOTHING;
    bool changed = false;
    for (int step = 0; step < 4; step += 2) {
        uint8_t message[FC_MAX_DATAGRAM_BYTES];
        fc_callee_result result;
        size_t length = fc_caller_offer(caller, 0, &offer, message);
        changed |= data[0] % 4 == step && tamper(message, length, data, size);
        fc_callee_on_datagram(callee, 0, message, length, &answer, &result);
        g_assert(result.event == FC_CALLEE_NOTHING || fc_callee_has_forward_secrecy(callee));
        changed |= data[0] % 4 == step + 1 && result.reply_size > FC_HANDSHAKE_HEADER_BYTES &&
                   tamper(result.reply, result.reply_size, data, size);
        fc_caller_on_datagram(caller, 0, result.reply, result.reply_size, &event);
    }
    g_assert(changed || event == FC_CALLER_CONNECTED);
    if (event == FC_CALLER_CONNECTED) {
        fc_call_keys keys[2];
        fc_caller_keys(caller, &keys[0]);
        fc_callee_keys(callee, &keys[1]);
        g_assert(fc_caller_has_forward_secrecy(caller) && !memcmp(keys, keys + 1, sizeof *keys));
    }
    fc_callee_free(callee);
    fc_caller_free(caller);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    read_bodies(data, size);
    dial(data, size);
    if (size >= 2)
        exchange(data, size);
    if (size == 0 || size > FC_MAX_DATAGRAM_BYTES - FC_HANDSHAKE_HEADER_BYTES - FC_SEAL_BYTES)
        return 0;

    fc_key derived;
    fc_derive(&key, "fadecast set-up", 0, &derived, sizeof derived);
    fc_seal *seal = fc_seal_new(&derived);
    uint8_t sealed[FC_MAX_DATAGRAM_BYTES] = {FC_HANDSHAKE_MARK, 'F', 1,
                                             (uint8_t)((data[0] & 0x80) | (data[0] & 0x7f) % 9)};
    fc_writer writer = {.data = sealed, .size = sizeof sealed, .at = FC_HANDSHAKE_HEADER_BYTES};
    fc_write_bytes(&writer, data + 1, size - 1);
    fc_seal_apply(seal, sealed + FC_HANDSHAKE_HEADER_BYTES - FC_IV_BYTES, sealed,
                  FC_HANDSHAKE_HEADER_BYTES, writer.at);
    fc_seal_free(seal);

    /* Without the other end's nonce, nothing may start a call. */
    const fc_handshake_setup setup = {&key, &key, (fc_secrecy)(size % 3), true};
    fc_callee *callee = fc_callee_new(&setup);
    fc_caller *caller = fc_caller_new(&setup);
    for (int raw = 0; raw < 2; raw++) {
        const uint8_t *message = raw ? data : sealed;
        size_t length = raw ? size : writer.at + FC_SEAL_BYTES;
        fc_callee_result result;
        fc_caller_event event;
        fc_callee_on_datagram(callee, 0, message, length, &(fc_answer){0}, &result);
        fc_caller_on_datagram(caller, 0, message, length, &event);
        g_assert(result.event == FC_CALLEE_NOTHING || holds_nonce(data, size, "receiver nonce"));
        g_assert(event == FC_CALLER_NOTHING || holds_nonce(data, size, "sender nonce"));
        knock(message, length, holds_nonce(data, size, "knock nonce"));
    }
    fc_callee_free(callee);
    fc_caller_free(caller);
    return 0;
}
