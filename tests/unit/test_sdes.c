/* Static SRTP keys from SDP, against libsrtp as the sender, and the other lines of a description.
 */
#include "tests/unit/support.h"

#include "common/rtp/rtp.h"
#include "common/session/sdes_inbound.h"
#include "common/session/srtp.h"
#include "tests/unit/camera_rig.h"

#define KEY_A "AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA"
#define KEY_B "AQAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA"
#define CRYPTO "a=crypto:1 AES_CM_128_HMAC_SHA1_80 "
#define SSRC 77

/* Has the keys A and B with the MKIs 1 and 70000, in four bytes. */
static srtp_t open_sender(uint32_t ssrc, uint32_t roc)
{
    static uint8_t masters[2][FC_SRTP_MASTER_BYTES] = {{0}, {1}};
    static uint8_t mkis[2][4] = {{0, 0, 0, 1}, {0, 1, 0x11, 0x70}};
    srtp_master_key_t a = {masters[0], mkis[0], 4}, b = {masters[1], mkis[1], 4};
    srtp_master_key_t *keys[] = {&a, &b};
    srtp_policy_t policy = {.ssrc = {ssrc_specific, ssrc}, .keys = keys, .num_master_keys = 2};
    srtp_crypto_policy_set_rtp_default(&policy.rtp);
    srtp_crypto_policy_set_rtcp_default(&policy.rtcp);
    srtp_t session;
    fc_srtp_init();
    assert_int_equal(srtp_create(&session, &policy), srtp_err_status_ok);
    assert_int_equal(srtp_set_stream_roc(session, ssrc, roc), srtp_err_status_ok);
    return session;
}

static void expect_all_shown(test_camera *camera, double seconds)
{
    test_viewing viewing = test_camera_run(camera, seconds);
    assert_int_equal(viewing.damaged, 0);
    test_expect_near(viewing.shown, viewing.sent, 1);
}

static void packets_choose_their_key_by_mki(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_camera) camera = test_camera_new(
        "bframes=0", CRYPTO "inline:" KEY_A "|2^31|1:4;inline:" KEY_B "|70000:4 WSH=128");
    camera->srtp = open_sender(SSRC, 0);
    camera->uses_mki = true;
    test_camera_run(camera, 1);
    for (int turn = 0; turn < 3; turn++) {
        camera->key_index = turn % 2;
        expect_all_shown(camera, 1);
    }
    assert_true(test_camera_figure(camera, "rejected.total") == 0);
}

static void a_stream_is_joined_after_its_rollovers(G_GNUC_UNUSED void **state)
{
    static const struct {
        uint32_t roc;
        double search_s;
    } streams[] = {{1, 0}, {20, 0}, {200, 1}, {2000, 2}};
    for (size_t i = 0; i < G_N_ELEMENTS(streams); i++) {
        g_autoptr(test_camera) camera =
            test_camera_new("bframes=0", CRYPTO "inline:" KEY_A "|1048576");
        camera->srtp = open_sender(SSRC, streams[i].roc);
        camera->sequence = 65400;
        test_camera_run(camera, streams[i].search_s + 0.25);
        double forged = test_camera_figure(camera, "rejected.forged");
        assert_true(streams[i].search_s || forged == 0);
        expect_all_shown(camera, 2);
        assert_true(camera->sequence < 65400 &&
                    test_camera_figure(camera, "rejected.total") == forged);
    }
}

static void restart(test_camera *camera, double timestamp)
{
    srtp_dealloc(camera->srtp);
    camera->srtp = open_sender(SSRC, 0);
    camera->sequence = 65000;
    camera->timestamp = timestamp;
    test_camera_restart(camera, NULL);
}

static void a_restart_is_followed_and_a_replay_is_not(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_camera) camera = test_camera_new("bframes=0", CRYPTO "inline:" KEY_A);
    camera->srtp = open_sender(SSRC, 0);
    camera->timestamp = 0;
    test_camera_run(camera, 10);
    assert_true(camera->sequence < 65000);
    for (int run = 1; run <= 3; run++) {
        restart(camera, run * 1e9);
        expect_all_shown(camera, run == 1 ? 10 : 1);
    }
    assert_true(test_camera_figure(camera, "rejected.total") == 0);

    /* With the numbers and the times of an earlier run, the camera sends the very same bytes. */
    for (int run = 0; run <= 3; run++) {
        double received = test_camera_figure(camera, "packets.received");
        restart(camera, run * 1e9);
        test_camera_run(camera, run <= 1 ? 9.9 : 0.9);
        assert_true(test_camera_figure(camera, "packets.received") == received);
    }
    assert_non_null(strstr(camera->log->str, "refused as replays"));
}

static size_t make_packet(srtp_t sender, uint32_t ssrc, uint16_t sequence, uint8_t *data)
{
    int size = (int)fc_rtp_encode(
        &(fc_rtp){.ssrc = ssrc, .sequence = sequence, .payload_type = 96, .size = 40}, data);
    assert_int_equal(srtp_protect(sender, data, &size), srtp_err_status_ok);
    return (size_t)size;
}

static void forgeries_get_a_ration_of_work_and_block_no_sender(G_GNUC_UNUSED void **state)
{
    enum { FORGERIES = 4000, INTERVAL_US = 250 };
    fc_sdes_inbound *inbound = fc_sdes_inbound_new(&(fc_sdes_keys){.count = 1}, NULL, &(fc_log){0});
    srtp_t sender = open_sender(SSRC, 0);
    fc_random random = fc_random_stream(1, 0);
    uint8_t data[FC_MAX_DATAGRAM_BYTES];
    int64_t now_us = 0;
    for (int i = 0; i < FORGERIES; i++, now_us += INTERVAL_US) {
        size_t size = make_packet(sender, SSRC, (uint16_t)i, data);
        data[2 + fc_random_below(&random, (uint32_t)size - 2)] ^= 1 << fc_random_below(&random, 8);
        uint64_t trials = fc_sdes_trials(inbound);
        assert_int_equal(fc_sdes_unprotect(inbound, now_us, data, &size), FC_DROP_FORGED);
        assert_true(fc_sdes_trials(inbound) - trials < 2L * FC_ROC_TRIALS_PER_PACKET);
    }
    test_expect_between((double)fc_sdes_trials(inbound) / FC_ROC_TRIALS_PER_SECOND, 0.9, 1.1);
    size_t size = make_packet(sender, SSRC, FORGERIES, data);
    assert_int_equal(fc_sdes_unprotect(inbound, now_us, data, &size), FC_DROP_NONE);
    srtp_dealloc(sender);
    fc_sdes_inbound_free(inbound);
}

static bool decode(fc_sdp *sdp, const char *session, const char *media, GError **error)
{
    g_autofree char *text =
        g_strconcat("v=0\nc=IN IP4 232.1.2.3/16\n", session,
                    "\nm=video 5004 RTP/AVP 96\na=rtpmap:96 H264/90000\n", media, NULL);
    g_auto(GStrv) lines = g_strsplit(text, "\n", -1);
    return fc_sdp_decode(sdp, lines, error);
}

static void faults_in_keys_and_filters_are_named(G_GNUC_UNUSED void **state)
{
    static const char *const faults[][2] = {
        {CRYPTO "inline:" KEY_A "|256:1", "MKI"},
        {CRYPTO "inline:" KEY_A "|1:0", "MKI"},
        {CRYPTO "inline:" KEY_A "|1:129", "MKI"},
        {CRYPTO "inline:" KEY_A "|x:4", "MKI"},
        {CRYPTO "inline:" KEY_A ";inline:" KEY_B, "different MKIs"},
        {CRYPTO "inline:" KEY_A "|1:4; inline:" KEY_B "|2:2", "different MKIs"},
        {CRYPTO "inline:" KEY_A " KDR=12", "KDR"},
        {CRYPTO "inline:" KEY_A " UNENCRYPTED_SRTP", "UNENCRYPTED_SRTP"},
        {CRYPTO "inline:", "30 bytes"},
        {"a=source-filter: incl IN IP4 232.1.2.3", "a=source-filter"},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(faults); i++) {
        fc_sdp sdp;
        GError *error = NULL;
        assert_false(decode(&sdp, "s=-", faults[i][0], &error));
        assert_null(strstr(error->message, "AAAA"));
        test_expect_error(&error, faults[i][1]);
    }
}

static void the_tag_is_where_the_description_maps_it(G_GNUC_UNUSED void **state)
{
    static const struct {
        const char *session, *media;
        int id;
    } maps[] = {
        {"s=Camera", "", 0},
        {"s=Fadecast", "", 1},
        {"s=Fadecast", "a=extmap:1 urn:ietf:params:rtp-hdrext:toffset", 0},
        {"s=Relay",
         "a=extmap:1 urn:3gpp:video-orientation\na=extmap:7/sendonly " FC_TAG_EXTENSION_URI, 7},
        {"a=extmap:3 " FC_TAG_EXTENSION_URI, "", 3},
    };
    fc_sdp sdp;
    for (size_t i = 0; i < G_N_ELEMENTS(maps); i++) {
        assert_true(decode(&sdp, maps[i].session, maps[i].media, NULL));
        assert_int_equal(sdp.tag_id, maps[i].id);
    }
    assert_string_equal(sdp.host, "232.1.2.3");
    g_autofree char *ours = fc_sdp_encode(&sdp);
    assert_non_null(strstr(ours, "\r\na=extmap:1 " FC_TAG_EXTENSION_URI "\r\n"));
}

static void the_parameters_of_another_payload_type_are_passed_over(G_GNUC_UNUSED void **state)
{
    fc_sdp sdp;
    assert_true(decode(&sdp, "s=-",
                       "a=fmtp:97 packetization-mode=2\na=fmtp:96 sprop-parameter-sets=Z0IACtp5",
                       NULL));
    assert_int_equal(sdp.sets_size, 9);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(packets_choose_their_key_by_mki),
        cmocka_unit_test(a_stream_is_joined_after_its_rollovers),
        cmocka_unit_test(a_restart_is_followed_and_a_replay_is_not),
        cmocka_unit_test(forgeries_get_a_ration_of_work_and_block_no_sender),
        cmocka_unit_test(faults_in_keys_and_filters_are_named),
        cmocka_unit_test(the_tag_is_where_the_description_maps_it),
        cmocka_unit_test(the_parameters_of_another_payload_type_are_passed_over),
    };
    test_without_plugins();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
