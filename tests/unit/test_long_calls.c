/* Counters that run out in a call of months or years. */
#include "tests/unit/support.h"

#include "common/session/handshake.h"
#include "common/session/srtp.h"
#include "tests/unit/call_rig.h"

#define LIFETIME 200
#define SHORT_LIFE "rtp.key-lifetime=" G_STRINGIFY(LIFETIME) " "
#define WIRED "link.phy=none control.max-kbps=300"

/* The highest SRTCP index among the datagrams, and how often it has started again. */
static uint32_t highest_index(const GPtrArray *datagrams, int *restarts)
{
    uint32_t highest = 0, last = 0;
    *restarts = 0;
    for (guint i = 0; i < datagrams->len; i++) {
        size_t size;
        const uint8_t *data = g_bytes_get_data(datagrams->pdata[i], &size);
        if (!fc_is_rtp_version(data[0]) || !fc_is_rtcp(data, size))
            continue;
        fc_reader trailer = {.data = data, .size = size, .at = size - FC_SRTCP_TRAILER_BYTES};
        uint32_t index = fc_read_u32(&trailer) & INT32_MAX;
        *restarts += index <= last;
        highest = MAX(highest, last = index);
    }
    return highest;
}

static GPtrArray *new_wiretap(void)
{
    return g_ptr_array_new_with_free_func((GDestroyNotify)g_bytes_unref);
}

static void new_keys_leave_the_video_untouched(G_GNUC_UNUSED void **state)
{
    static const char *const links[] = {WIRED, "link.snr-db=35 control.max-kbps=100"};
    for (size_t i = 0; i < G_N_ELEMENTS(links); i++) {
        double kbps[2];
        for (int renews = 0; renews < 2; renews++) {
            g_autoptr(test_network) network = test_network_new("");
            g_autoptr(GPtrArray) forward = new_wiretap(), back = new_wiretap();
            g_autofree char *settings = g_strconcat(renews ? SHORT_LIFE : "", links[i], NULL);
            test_pair *pair = test_add_call(network, settings, 64, 48);
            pair->wiretap = forward;
            pair->wiretap_back = back;
            test_stretch stretch = test_watch(pair, 16);
            kbps[renews] = stretch.kbps;
            assert_true(stretch.clean_share > 0.99 && test_figure(pair, "calls") == 1);
            assert_true(test_figure(pair, "feedback.packets") > 1.5 * LIFETIME);
            assert_true(test_figure(pair, "rejected.total") == 0);
            assert_true(test_figure(pair, "sender.rejected.total") == 0);
            int restarts, answers;
            if (!renews || i)
                continue;
            assert_int_equal(highest_index(back, &restarts), LIFETIME);
            highest_index(forward, &answers);
            assert_true(restarts >= 2 && answers >= restarts - 1);
        }
        assert_true(kbps[0] == kbps[1]);
    }
}

static void new_keys_outlast_loss_and_reordering(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_network) network = test_network_new("path.reverse='delay 40ms 35ms loss 20%'");
    g_autoptr(GPtrArray) back = new_wiretap();
    test_pair *pair = test_add_call(network, SHORT_LIFE WIRED, 64, 48);
    pair->wiretap_back = back;
    assert_true(test_watch(pair, 30).clean_share > 0.99);
    int restarts;
    assert_true(highest_index(back, &restarts) == LIFETIME && restarts >= 4);
    assert_true(test_figure(pair, "calls") == 1 &&
                test_figure(pair, "sender.rejected.forged") == 0);
}

static void hide_renewal(fc_packet *datagram)
{
    fc_handshake_codec *codec = fc_handshake_codec_new(&(fc_key){0}, &(fc_key){0});
    fc_handshake message;
    if (fc_handshake_decode(codec, datagram->data, datagram->size, &message) == FC_DROP_NONE) {
        message.offer.params.renews_keys = false;
        datagram->size = fc_handshake_encode(codec, &message, datagram->data);
    }
    fc_handshake_codec_free(codec);
}

/* The older end never thinks of its keys' age, and an older sender does not offer to renew them. */
static void an_older_peer_gets_a_new_handshake(G_GNUC_UNUSED void **state)
{
    for (int old_sender = 0; old_sender < 2; old_sender++) {
        g_autoptr(test_network) network = test_network_new("");
        g_autoptr(GPtrArray) back = new_wiretap();
        test_pair *pair = test_add_pair(network, WIRED, 64, 48);
        int32_t usual = pair->config.rtp.key_lifetime;
        pair->wiretap_back = back;
        pair->rewrite = old_sender ? hide_renewal : NULL;
        pair->config.rtp.forward_secrecy = FC_SECRECY_OFF;
        pair->config.rtp.key_lifetime = old_sender ? LIFETIME : usual;
        test_start_receiver(pair);
        pair->config.rtp.key_lifetime = old_sender ? usual : LIFETIME;
        test_start_sender(pair);
        test_run(network, 20);
        int restarts;
        test_expect_between(highest_index(back, &restarts), 1.5 * LIFETIME, 2 * LIFETIME - 1);
        assert_true(restarts >= 2 && test_figure(pair, "calls") == restarts + 1);
        test_expect_between(pair->next_frame - pair->clean, 0, 7 + 8 * restarts);
        assert_true(test_figure(pair, "shown.damaged") == 0);
    }
}

static void frame_numbers_pass_32_bits(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_network) network = test_network_new("path.netem='delay 10ms loss 5%'");
    test_pair *pair = test_add_call(network, WIRED, 64, 48);
    test_run(network, 1);
    test_skip_frames(pair, UINT32_MAX - 120);
    for (int receivers = 0; receivers < 2; receivers++) {
        test_start_receiver(pair);
        test_run(network, 2);
        double keys = test_figure(pair, "sender.key_frames");
        int64_t shown = pair->shown;
        assert_true(test_watch(pair, 5).clean_share > 0.97);
        test_expect_near(pair->shown - shown, 150, 3);
        assert_true(test_figure(pair, "sender.key_frames") <= keys + 5);
        assert_true(test_figure(pair, "sender.steps_back") < 10);
    }
    assert_true(pair->next_frame > UINT32_MAX);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(new_keys_leave_the_video_untouched),
        cmocka_unit_test(new_keys_outlast_loss_and_reordering),
        cmocka_unit_test(an_older_peer_gets_a_new_handshake),
        cmocka_unit_test(frame_numbers_pass_32_bits),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
