/* What the key file and a recording give away, and how ends with and without the exchange meet. */
#include "tests/unit/support.h"

#include <string.h>

#include "common/session/callee.h"
#include "common/session/caller.h"
#include "common/session/srtp.h"
#include "tests/unit/call_rig.h"

#define WIRED "link.phy=none control.max-kbps=200 control.remote=video.qp"
#define NAME "ward-7-camera"

static const fc_key key = {{7}};

static fc_key from_hex(const char *hex)
{
    fc_key bytes;
    for (size_t i = 0; i < sizeof bytes; i++, hex += 2)
        bytes.bytes[i] =
            (uint8_t)(g_ascii_xdigit_value(hex[0]) * 16 + g_ascii_xdigit_value(hex[1]));
    return bytes;
}

static void expect_bytes(const void *bytes, const char *hex)
{
    fc_key expected = from_hex(hex);
    assert_memory_equal(bytes, &expected, sizeof expected);
}

static void rfc_7748_pairs(fc_ephemeral *alice, fc_ephemeral *bob)
{
    fc_key a = from_hex("77076d0a7318a57d3c16c17251b26645df4c2f87ebc0992ab177fba51db92c2a");
    fc_key b = from_hex("5dab087e624a8a4b79e17f8b83800ee66f3bb1292618b6fd1c2f8b27ff88e0eb");
    fc_ephemeral_from_private(alice, &a);
    fc_ephemeral_from_private(bob, &b);
}

static void x25519_gives_the_values_of_rfc_7748(G_GNUC_UNUSED void **state)
{
    fc_ephemeral ends[2];
    rfc_7748_pairs(&ends[0], &ends[1]);
    expect_bytes(ends[0].share.bytes,
                 "8520f0098930a754748b7ddcb43ef75a0dbf3a0d26381af4eba4a98eaa9b4e6a");
    expect_bytes(ends[1].share.bytes,
                 "de9edb7d7b7dc1b4d35b61c2ece435373f8343c85b78674dadfc7e146f882b4f");
    for (int i = 0; i < 2; i++) {
        fc_key shared;
        assert_true(fc_ephemeral_agree(&ends[i], &ends[!i].share, &shared));
        expect_bytes(&shared, "4a5d9d5ba4ce2de1728e3bf480350f25e07e21c947d19e3376f09b3c1e161742");
        assert_memory_equal(&ends[i].private_key, &(fc_key){0}, sizeof(fc_key));
    }
}

/* The value is from Python's hmac module, by the formula in docs/protocol.md. */
static void the_call_secret_is_as_documented(G_GNUC_UNUSED void **state)
{
    fc_ephemeral alice, bob;
    rfc_7748_pairs(&alice, &bob);
    fc_call_secret secret = {0};
    assert_true(fc_call_secret_agree(&secret, &key, &(fc_nonces){{1}, {2}}, FC_FORWARD, &alice,
                                     &bob.share));
    expect_bytes(&secret.key, "4d1c0e87a69fe141c7cff3b7a6c6c2030871e15424ecac90794d9d7c3cfa8e95");
    fc_call_secret_clear(&secret);
}

static void a_share_of_small_order_is_refused(G_GNUC_UNUSED void **state)
{
    for (uint8_t u = 0; u < 2; u++) {
        fc_ephemeral own;
        fc_key shared;
        fc_ephemeral_generate(&own, NULL, 0);
        assert_false(fc_ephemeral_agree(&own, &(fc_key_share){true, {u}}, &shared));
    }
}

static GPtrArray *new_wiretap(void)
{
    return g_ptr_array_new_with_free_func((GDestroyNotify)g_bytes_unref);
}

/* What someone learns who holds the key file. */
typedef struct {
    int packets, decrypted;
    bool read_parameters, read_view, read_settings;
} findings;

static void study(const test_pair *pair, const GPtrArray *recording, findings *found)
{
    fc_handshake_codec *codec = fc_handshake_codec_new(&pair->sender_key, &key);
    fc_srtp *srtp = NULL;
    fc_nonces nonces = {0};
    for (guint i = 0; i < recording->len; i++) {
        uint8_t data[FC_MAX_DATAGRAM_BYTES];
        size_t size = g_bytes_get_size(recording->pdata[i]);
        memcpy(data, g_bytes_get_data(recording->pdata[i], NULL), size);
        if (data[0] != FC_HANDSHAKE_MARK) {
            found->packets++;
            found->decrypted += fc_srtp_unprotect(srtp, data, &size) == FC_DROP_NONE;
            continue;
        }
        fc_handshake message;
        assert_int_equal(fc_handshake_decode(codec, data, size, &message), FC_DROP_NONE);
        found->read_parameters |= *message.offer.params.remote_keys != '\0';
        found->read_view |= *message.offer.view.controller != '\0';
        found->read_settings |= *message.answer.settings != '\0' ||
                                memmem(message.sealed.bytes, message.sealed.size, "video.qp", 8);
        if (srtp && !memcmp(&nonces, &message.nonces, sizeof nonces))
            continue;
        fc_call_keys keys;
        nonces = message.nonces;
        fc_derive_call_keys(&pair->sender_key, &nonces, &keys);
        g_clear_pointer(&srtp, fc_srtp_free);
        srtp = fc_srtp_new(keys.srtp[message.type == FC_HANDSHAKE_OFFER ? FC_FORWARD : FC_REVERSE],
                           false, true);
    }
    fc_srtp_free(srtp);
    fc_handshake_codec_free(codec);
}

/* A call in which a setting waits through an outage, and each end restarts. */
static findings record_and_study(const char *settings)
{
    g_autoptr(test_network) network =
        test_network_new("path.reverse='at 1s loss 100% at 2.5s loss 0%'");
    g_autoptr(GPtrArray) forward = new_wiretap();
    g_autoptr(GPtrArray) back = new_wiretap();
    test_pair *pair = test_add_call(network, settings, 64, 48);
    pair->wiretap = forward;
    pair->wiretap_back = back;
    test_run(network, 1);
    assert_true(fc_receiver_ask_sender(pair->receiver, "video.qp=33", NULL));
    test_run(network, 2.5);
    assert_true(test_logged(pair, "the receiver set video.qp=33"));
    assert_true(test_figure(pair, "calls") == 1 && test_figure(pair, "rejected.total") == 0);
    assert_true(fc_receiver_ask_sender(pair->receiver, "video.qp=34", NULL));
    test_start_sender(pair);
    assert_true(test_watch(pair, 1).clean_share > 0.5);
    test_start_receiver(pair);
    assert_true(test_watch(pair, 1.5).clean_share > 0.5);
    findings found = {0};
    study(pair, forward, &found);
    study(pair, back, &found);
    assert_true(found.packets > 200);
    return found;
}

static void a_recording_and_the_key_file_give_nothing(G_GNUC_UNUSED void **state)
{
    findings found = record_and_study(WIRED " rtp.forward-secrecy=off");
    assert_true(found.decrypted > 0.95 * found.packets);
    assert_true(found.read_parameters && found.read_view && found.read_settings);
    found = record_and_study(WIRED);
    assert_int_equal(found.decrypted, 0);
    assert_false(found.read_parameters || found.read_view || found.read_settings);
}

static void start_receiver_with(test_pair *pair, fc_secrecy secrecy)
{
    pair->config.rtp.forward_secrecy = secrecy;
    test_start_receiver(pair);
}

static test_pair *add_mixed_call(test_network *network, fc_secrecy sender, fc_secrecy receiver)
{
    test_pair *pair = test_add_pair(network, WIRED, 64, 48);
    pair->config.rtp.forward_secrecy = sender;
    test_start_sender(pair);
    start_receiver_with(pair, receiver);
    return pair;
}

static void expect_summaries(const test_pair *pair, bool of_sender, bool of_receiver)
{
    g_autoptr(json_t) sent = fc_sender_summary(pair->sender);
    g_autoptr(json_t) received = fc_receiver_summary(pair->receiver, NULL);
    assert_ptr_equal(json_object_get(sent, "forward_secrecy"), json_boolean(of_sender));
    assert_ptr_equal(json_object_get(received, "forward_secrecy"), json_boolean(of_receiver));
}

static void every_pair_of_policies_connects_or_says_why(G_GNUC_UNUSED void **state)
{
    for (fc_secrecy sender = 0; sender <= FC_SECRECY_OFF; sender++) {
        for (fc_secrecy receiver = 0; receiver <= FC_SECRECY_OFF; receiver++) {
            g_autoptr(test_network) network = test_network_new("path.netem='delay 10ms'");
            test_pair *pair = add_mixed_call(network, sender, receiver);
            test_run(network, 1);
            bool secrecy = sender != FC_SECRECY_OFF && receiver != FC_SECRECY_OFF;
            bool refused =
                !secrecy && (sender == FC_SECRECY_REQUIRED || receiver == FC_SECRECY_REQUIRED);
            GError *error = NULL;
            assert_int_equal(fc_sender_failed(pair->sender, &error), refused);
            assert_int_equal(pair->clean > 10, !refused);
            assert_int_equal(test_logged(pair, "this call has no forward secrecy"),
                             !secrecy && !refused && sender != receiver);
            if (!refused) {
                expect_summaries(pair, secrecy, secrecy);
                continue;
            }
            test_expect_error(&error, "forward secrecy");
            assert_int_equal(test_figure(pair, "calls"), 0);
            assert_int_equal(test_logged(pair, "required, but the sender"),
                             receiver == FC_SECRECY_REQUIRED);
        }
    }
}

static void a_receiver_may_restart_with_another_policy(G_GNUC_UNUSED void **state)
{
    for (fc_secrecy sender = FC_SECRECY_PREFERRED; sender <= FC_SECRECY_REQUIRED; sender++) {
        g_autoptr(test_network) network = test_network_new("");
        test_pair *pair = add_mixed_call(network, sender, FC_SECRECY_PREFERRED);
        test_run(network, 1);
        start_receiver_with(pair, FC_SECRECY_OFF);
        test_run(network, 1.5);
        assert_int_equal(test_figure(pair, "calls"), sender == FC_SECRECY_PREFERRED);
        assert_int_equal(test_logged(pair, "required, but the receiver"),
                         sender == FC_SECRECY_REQUIRED);
        start_receiver_with(pair, FC_SECRECY_REQUIRED);
        test_run(network, 1.5);
        assert_true(test_watch(pair, 1).clean_share > 0.9);
        expect_summaries(pair, sender == FC_SECRECY_REQUIRED, true);
    }
}

/* The two sides alone, with the datagrams in the test's hands. */
typedef struct {
    size_t size;
    uint8_t data[FC_MAX_DATAGRAM_BYTES];
} datagram;

G_DEFINE_AUTOPTR_CLEANUP_FUNC(fc_caller, fc_caller_free)
G_DEFINE_AUTOPTR_CLEANUP_FUNC(fc_callee, fc_callee_free)

#define SETUP(seed, policy) (&(fc_handshake_setup){&key, &(fc_key){{seed}}, policy, false})

static datagram offer_at(fc_caller *caller, int64_t now_us)
{
    datagram sent;
    fc_offer offer = {.params = {.format = TEST_FORMAT(64, 48, 30, 1), .source_name = NAME}};
    sent.size = fc_caller_offer(caller, now_us, &offer, sent.data);
    return sent;
}

static datagram reply_to(fc_callee *callee, datagram offer, fc_callee_event expected)
{
    fc_config config = test_config("link.phy=none");
    fc_answer answer = {.phy = fc_phy_spec_of(&config), .air_percent = 100, .deadline_ms = 200};
    fc_callee_result result;
    fc_callee_on_datagram(callee, 0, offer.data, offer.size, &answer, &result);
    assert_int_equal(result.event, expected);
    if (expected == FC_CALLEE_NEW_CALL)
        assert_string_equal(result.offer.params.source_name, NAME);
    datagram reply = {.size = result.reply_size};
    memcpy(reply.data, result.reply, reply.size);
    assert_true(expected != FC_CALLEE_NOTHING || reply.size <= offer.size);
    return reply;
}

static fc_caller_event hear(fc_caller *caller, datagram reply)
{
    fc_caller_event event;
    fc_caller_on_datagram(caller, 0, reply.data, reply.size, &event);
    return event;
}

static fc_call_keys connect_securely(fc_caller *caller, fc_callee *callee)
{
    hear(caller, reply_to(callee, offer_at(caller, 0), FC_CALLEE_NOTHING));
    assert_int_equal(hear(caller, reply_to(callee, offer_at(caller, 0), FC_CALLEE_NEW_CALL)),
                     FC_CALLER_CONNECTED);
    assert_true(fc_caller_has_forward_secrecy(caller) && fc_callee_has_forward_secrecy(callee));
    fc_call_keys keys[2];
    fc_caller_keys(caller, &keys[0]);
    fc_callee_keys(callee, &keys[1]);
    assert_memory_equal(&keys[0], &keys[1], sizeof *keys);
    return keys[0];
}

/* A daemon keeps its seed for as long as it runs. */
static void seeds_give_the_keys_only_in_a_simulation(G_GNUC_UNUSED void **state)
{
    for (int simulated = 0; simulated < 4; simulated++) {
        fc_call_keys keys[2];
        for (int run = 0; run < 2; run++) {
            g_autoptr(fc_caller) caller = fc_caller_new(
                &(fc_handshake_setup){&key, &(fc_key){{1}}, FC_SECRECY_PREFERRED, simulated & 1});
            g_autoptr(fc_callee) callee = fc_callee_new(
                &(fc_handshake_setup){&key, &(fc_key){{2}}, FC_SECRECY_PREFERRED, simulated & 2});
            keys[run] = connect_securely(caller, callee);
        }
        assert_int_equal(!memcmp(&keys[0], &keys[1], sizeof *keys), simulated == 3);
    }
}

static void either_end_renews_with_a_new_exchange(G_GNUC_UNUSED void **state)
{
    g_autoptr(fc_caller) caller = fc_caller_new(SETUP(1, FC_SECRECY_PREFERRED));
    g_autoptr(fc_callee) callee = fc_callee_new(SETUP(2, FC_SECRECY_PREFERRED));
    fc_call_keys keys[3] = {connect_securely(caller, callee)};
    assert_true(fc_caller_renew(caller));
    keys[1] = connect_securely(caller, callee);
    fc_callee_renew(callee);
    keys[2] = connect_securely(caller, callee);
    assert_memory_not_equal(&keys[0], &keys[1], sizeof *keys);
    assert_memory_not_equal(&keys[1], &keys[2], sizeof *keys);
}

static void no_change_or_replay_forces_a_downgrade(G_GNUC_UNUSED void **state)
{
    g_autoptr(fc_caller) old_caller = fc_caller_new(SETUP(3, FC_SECRECY_OFF));
    g_autoptr(fc_callee) old_callee = fc_callee_new(SETUP(4, FC_SECRECY_OFF));
    datagram old[4] = {offer_at(old_caller, 0)};
    old[1] = reply_to(old_callee, old[0], FC_CALLEE_NOTHING);
    hear(old_caller, old[1]);
    old[2] = offer_at(old_caller, 0);
    old[3] = reply_to(old_callee, old[2], FC_CALLEE_NEW_CALL);

    g_autoptr(fc_caller) caller = fc_caller_new(SETUP(1, FC_SECRECY_PREFERRED));
    g_autoptr(fc_callee) callee = fc_callee_new(SETUP(2, FC_SECRECY_PREFERRED));
    datagram greeting = offer_at(caller, 0);
    datagram challenge = reply_to(callee, greeting, FC_CALLEE_NOTHING);
    for (size_t i = 0; i < G_N_ELEMENTS(old); i++) {
        hear(caller, reply_to(callee, old[i], FC_CALLEE_NOTHING));
        assert_int_equal(hear(caller, old[i]), FC_CALLER_NOTHING);
    }
    for (size_t at = 0; at < challenge.size; at++) {
        datagram changed = challenge, cut = challenge;
        changed.data[at] ^= 0x80;
        cut.size = at;
        assert_true(hear(caller, changed) == FC_CALLER_NOTHING &&
                    hear(caller, cut) == FC_CALLER_NOTHING);
    }
    connect_securely(caller, callee);
}

/* As when a name has the addresses of two receivers. */
static void a_second_receivers_challenge_does_not_strand_the_sender(G_GNUC_UNUSED void **state)
{
    g_autoptr(fc_caller) caller = fc_caller_new(SETUP(1, FC_SECRECY_PREFERRED));
    g_autoptr(fc_callee) callee = fc_callee_new(SETUP(2, FC_SECRECY_PREFERRED));
    g_autoptr(fc_callee) other = fc_callee_new(SETUP(3, FC_SECRECY_OFF));
    connect_securely(caller, callee);
    hear(caller, reply_to(other, offer_at(caller, 0), FC_CALLEE_NOTHING));
    connect_securely(caller, callee);
}

/* Version 0.1 passes over private offers in silence. */
static void unanswered_offers_include_some_that_any_release_reads(G_GNUC_UNUSED void **state)
{
    g_autoptr(fc_caller) caller = fc_caller_new(SETUP(1, FC_SECRECY_PREFERRED));
    g_autoptr(fc_callee) callee = fc_callee_new(SETUP(2, FC_SECRECY_PREFERRED));
    connect_securely(caller, callee);
    int greetings[2] = {0};
    for (int late = 0; late < 2; late++) {
        for (int i = 0; i < 10; i++) {
            bool greeting = offer_at(caller, late * FC_SECOND).data[3] == FC_HANDSHAKE_OFFER;
            assert_int_equal(fc_caller_due_us(caller) == late * FC_SECOND, greeting);
            greetings[late] += greeting;
        }
    }
    assert_true(greetings[0] == 0 && greetings[1] == 2);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(x25519_gives_the_values_of_rfc_7748),
        cmocka_unit_test(the_call_secret_is_as_documented),
        cmocka_unit_test(a_share_of_small_order_is_refused),
        cmocka_unit_test(a_recording_and_the_key_file_give_nothing),
        cmocka_unit_test(every_pair_of_policies_connects_or_says_why),
        cmocka_unit_test(a_receiver_may_restart_with_another_policy),
        cmocka_unit_test(seeds_give_the_keys_only_in_a_simulation),
        cmocka_unit_test(either_end_renews_with_a_new_exchange),
        cmocka_unit_test(no_change_or_replay_forces_a_downgrade),
        cmocka_unit_test(a_second_receivers_challenge_does_not_strand_the_sender),
        cmocka_unit_test(unanswered_offers_include_some_that_any_release_reads),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
