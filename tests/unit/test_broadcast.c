/* A broadcast between cores on the virtual clock: joining, clocks, restarts and replays. */
#include "tests/unit/support.h"

#include <string.h>

#include "common/session/broadcast_guard.h"
#include "sender/core/state.h"
#include "tests/unit/call_rig.h"

#define CAST "call.delivery=broadcast control.mode=fixed video.gop-frames=0 broadcast.key-ms=1000 "
#define ONE_WAY CAST "call.feedback=off "
#define WIRED ONE_WAY "link.phy=none "

static GPtrArray *new_wiretap(void)
{
    return g_ptr_array_new_with_free_func((GDestroyNotify)g_bytes_unref);
}

static void joins_at_the_next_key_picture(G_GNUC_UNUSED void **state)
{
    static const char *const kinds[] = {
        "link.phy=none", "link.snr-db=35", "link.phy=stbc link.snr-db=35 video.snr-layers=1",
        "link.snr-db=35 rtp.udp-lite=on video.encoder=mpeg4", "link.phy=none video.b-pictures=on"};
    for (size_t i = 0; i < G_N_ELEMENTS(kinds); i++) {
        g_autoptr(test_network) network = test_network_new("");
        g_autoptr(GPtrArray) back = new_wiretap();
        /* Every stream's sequence numbers have rolled over by then. */
        g_autofree char *settings =
            g_strconcat(ONE_WAY "rtp.first-sequence=65534 ", kinds[i], NULL);
        test_pair *pair = test_add_pair(network, settings, 64, 48);
        pair->length = 100;
        pair->wiretap_back = back;
        test_start_sender(pair);
        test_run(network, 1.4);
        test_start_receiver(pair);
        test_run(network, 0.3);
        assert_true(test_logged(pair, "waiting for its next key picture") && pair->shown == 0);
        test_run(network, 2.6);
        double first = test_figure(pair, "broadcast.first_frame");
        test_expect_between(first, 60, pair->config.video.b_pictures ? 66 : 60);
        assert_int_equal(pair->shown, 100 - first);
        assert_int_equal(pair->clean, pair->shown);
        assert_true(test_figure(pair, "loss.before_repair") == 0 && back->len == 0);
        assert_true(test_figure(pair, "rejected.total") == test_figure(pair, "rejected.no_call"));
        assert_true(fc_receiver_ended(pair->receiver) && fc_sender_done(pair->sender));
    }
}

static void asks_for_no_acknowledgement(G_GNUC_UNUSED void **state)
{
    static const char *const controllers[] = {"fixed", "fsm", "fuzzy", "gcc", "optimal"};
    for (size_t i = 0; i < G_N_ELEMENTS(controllers); i++) {
        g_autoptr(test_network) network = test_network_new("");
        g_autoptr(GPtrArray) forward = new_wiretap();
        g_autofree char *settings = g_strconcat(CAST "control.mode=", controllers[i], NULL);
        test_pair *pair = test_add_call(network, settings, 64, 48);
        pair->wiretap = forward;
        test_run(network, 1.2);
        enum { RETRIES_OFFSET = 12 };
        int air_frames = 0;
        for (guint k = 0; k < forward->len; k++) {
            const uint8_t *data = g_bytes_get_data(forward->pdata[k], NULL);
            air_frames += data[0] == FC_AIR_MARK;
            assert_true(data[0] == FC_BROADCAST_MARK || data[RETRIES_OFFSET] == 0);
        }
        assert_true(air_frames > 15);
    }
}

static void follows_a_drifting_clock(G_GNUC_UNUSED void **state)
{
    for (int sign = -1; sign <= 1; sign += 2) {
        g_autoptr(test_network) network = test_network_new("");
        test_pair *pair = test_add_pair(network, WIRED "video.fps=5", 32, 32);
        pair->drift_ppm = sign * 3000;
        test_start_receiver(pair);
        test_start_sender(pair);
        test_run(network, 38);
        /* Left alone, the clocks would be 120 ms apart by now. */
        test_stretch stretch = test_watch(pair, 2);
        test_expect_between(stretch.least_delay_ms, 185, 202);
        test_expect_between(stretch.most_delay_ms, 185, 202);
        assert_true(test_figure(pair, "packets.late") == 0);
    }
}

static void counts_its_deadline_from_the_quickest_arrival(G_GNUC_UNUSED void **state)
{
    static const char words[] = "delay 400ms 20ms";
    g_autofree char *path = test_temp_file(words, strlen(words));
    g_autofree char *setting = g_strconcat("path.netem=@", path, NULL);
    g_autoptr(test_network) network = test_network_new(setting);
    remove(path);
    test_pair *pair = test_add_call(network, WIRED, 64, 48);
    test_run(network, 3);
    test_stretch stretch = test_watch(pair, 3);
    assert_true(stretch.clean_share == 1);
    test_expect_between(stretch.least_delay_ms, 575, 600);
    test_expect_between(stretch.most_delay_ms, 575, 600);
}

static void lose_all(fc_packet *datagram)
{
    datagram->data[0] = 0;
}

static void goes_on_after_an_outage_and_a_restart(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_network) network = test_network_new("");
    test_pair *pair = test_add_call(network, ONE_WAY "call.timeout-s=1", 64, 48);
    test_run(network, 0.5);
    pair->rewrite = lose_all;
    test_run(network, 2);
    assert_true(fc_receiver_ended(pair->receiver));
    pair->rewrite = NULL;
    test_run(network, 1);
    assert_true(test_watch(pair, 0.5).clean_share == 1 && test_figure(pair, "calls") == 1);

    test_start_sender(pair);
    test_run(network, 0.2);
    assert_true(test_watch(pair, 0.5).clean_share == 1 && test_figure(pair, "calls") == 2);
}

/* A sender whose clock has no battery starts again in the past. */
static void follows_a_restart_whose_time_of_day_is_unset(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_network) network = test_network_new("");
    test_pair *pair = test_add_pair(network, WIRED, 64, 48);
    pair->sender_utc_error_us = -3600 * FC_SECOND;
    test_start_receiver(pair);
    test_start_sender(pair);
    test_run(network, 1);
    assert_true(pair->shown == 0 && test_logged(pair, "3600 s behind ours"));
    pair->config.broadcast.max_age_s = 0;
    fc_receiver_configure(pair->receiver, &pair->config);
    test_run(network, 1);
    assert_true(pair->clean > 0);
    pair->sender_utc_error_us *= 2;
    test_start_sender(pair);
    test_run(network, 2.3);
    assert_true(test_watch(pair, 0.5).clean_share == 1 && test_figure(pair, "calls") == 2);
}

/* Two seconds of a broadcast, whose sender is then killed. */
static GPtrArray *record(test_pair *pair)
{
    GPtrArray *recording = pair->wiretap = new_wiretap();
    test_start_sender(pair);
    test_run(pair->network, 2);
    test_kill_sender(pair);
    pair->wiretap = NULL;
    return recording;
}

/* Gives how many datagrams of it the receiver took. */
static double replay(test_pair *pair, const GPtrArray *recording)
{
    double before = test_figure(pair, "rejected.total");
    for (guint i = 0; i < recording->len; i++) {
        test_inject(pair, g_bytes_get_data(recording->pdata[i], NULL),
                    g_bytes_get_size(recording->pdata[i]));
        test_run(pair->network, 2.0 / recording->len);
    }
    return recording->len - (test_figure(pair, "rejected.total") - before);
}

static void a_receiver_refuses_what_it_has_heard(G_GNUC_UNUSED void **state)
{
    static const char *const settings[] = {WIRED, ONE_WAY, WIRED "broadcast.max-age-s=0"};
    for (size_t i = 0; i < G_N_ELEMENTS(settings); i++) {
        g_autoptr(test_network) network = test_network_new("");
        test_pair *pair = test_add_pair(network, settings[i], 64, 48);
        test_start_receiver(pair);
        g_autoptr(GPtrArray) recording = record(pair);
        test_run(network, 0.1);
        assert_true(pair->clean > 50 && replay(pair, recording) == 0);

        test_start_sender(pair);
        test_run(network, 0.5);
        int64_t flawed = pair->shown - pair->clean;
        assert_true(replay(pair, recording) == 0 && pair->shown - pair->clean == flawed);
        test_kill_sender(pair);
        test_run(network, 8);
        assert_true(replay(pair, recording) == 0 && test_figure(pair, "calls") == 2);
    }
}

static void a_new_receiver_has_only_the_time_of_day(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_network) network = test_network_new("");
    test_pair *pair = test_add_pair(network, WIRED, 64, 48);
    g_autoptr(GPtrArray) recording = record(pair);

    /* It does not leave a later broadcast for the recording, even once that is silent. */
    test_start_receiver(pair);
    test_start_sender(pair);
    test_run(network, 0.5);
    assert_true(replay(pair, recording) == 0);
    test_kill_sender(pair);
    test_run(network, 8);
    assert_true(replay(pair, recording) == 0);

    /* The limit that the threat model states. */
    test_start_receiver(pair);
    assert_true(replay(pair, recording) == recording->len);

    test_start_receiver(pair);
    test_run(network, pair->config.broadcast.max_age_s);
    assert_true(replay(pair, recording) == 0 && test_logged(pair, "it is a replay"));
}

static void a_call_outranks_a_broadcast(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_network) network = test_network_new("");
    test_pair *pair = test_add_pair(network, WIRED, 64, 48);
    g_autoptr(GPtrArray) recording = record(pair);
    pair->config.call.delivery = FC_DELIVERY_UNICAST;
    pair->config.call.timeout_s = 1;
    test_start_receiver(pair);
    test_start_sender(pair);
    test_run(network, 0.5);
    assert_true(replay(pair, recording) == 0 && pair->clean == pair->shown);

    /* Once the caller is cut off the broadcast plays, until the caller is back with fresh keys. */
    pair->rewrite = lose_all;
    test_run(network, 2);
    replay(pair, recording);
    assert_true(test_figure(pair, "calls") == 2);
    pair->rewrite = NULL;
    test_run(network, 1.5);
    assert_true(test_watch(pair, 0.5).clean_share == 1 && test_figure(pair, "calls") == 3);
}

static void a_receiver_says_why_it_does_not_join(G_GNUC_UNUSED void **state)
{
    static const char *const rows[][2] = {
        {"broadcast.join=off", "broadcast.join is off"},
        {"rtp.forward-secrecy=required", "no broadcast has"},
        {"link.phy=none", "needs link.phy=80211a"},
        {"link.stbc=alamouti link.bit-loading=on", "needs link.stbc=none link.bit-loading=off"},
        {"", "wrong key"}};
    for (size_t i = 0; i < G_N_ELEMENTS(rows); i++) {
        g_autoptr(test_network) network = test_network_new("");
        test_pair *pair = test_add_pair(network, ONE_WAY, 64, 48);
        test_start_sender(pair);
        pair->config = test_config(rows[i][0]);
        pair->receiver_key.bytes[0] = !*rows[i][0];
        test_start_receiver(pair);
        test_run(network, 0.5);
        assert_true(pair->shown == 0 && test_logged(pair, rows[i][1]));
    }
}

static void expect_sealed(test_pair *pair, GBytes *message, bool for_sender)
{
    size_t size = g_bytes_get_size(message);
    g_autofree uint8_t *data = g_memdup2(g_bytes_get_data(message, NULL), size);
    fc_broadcast_codec *codec = fc_broadcast_codec_new(&pair->sender_key, &pair->sender_key);
    fc_announcement announcement;
    fc_audience_report report;
    for (size_t at = 0; at <= size; at++) {
        data[at % size] ^= at < size;
        fc_drop_reason as_report = fc_audience_report_decode(codec, data, size, &report);
        fc_drop_reason as_announcement = fc_announcement_decode(codec, data, size, &announcement);
        data[at % size] ^= at < size;
        assert_int_equal(as_report == FC_DROP_NONE, at == size && for_sender);
        assert_int_equal(as_announcement == FC_DROP_NONE, at == size && !for_sender);
    }
    fc_broadcast_codec_free(codec);
}

static void the_sender_plans_for_those_who_report(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_network) network = test_network_new("");
    g_autoptr(GPtrArray) forward = new_wiretap(), back = new_wiretap();
    test_pair *pair = test_add_call(network, CAST "link.snr-db=17", 64, 48);
    pair->wiretap = forward;
    pair->wiretap_back = back;
    test_run(network, 4);
    const fc_audience *audience = &pair->sender->situation.audience;
    assert_true(audience->count == 1 && audience->join_frames == 30);
    test_expect_near(audience->members[0].snr_db, 17, 0.7);
    test_expect_between(back->len, 3, 8);
    expect_sealed(pair, forward->pdata[0], false);
    expect_sealed(pair, back->pdata[0], true);

    test_kill_receiver(pair);
    for (int second = 0; second < 7; second++) {
        GBytes *last = back->pdata[back->len - 1];
        assert_int_equal(fc_sender_on_datagram(pair->sender, test_now_us(network),
                                               g_bytes_get_data(last, NULL),
                                               g_bytes_get_size(last)),
                         FC_DROP_REPLAYED);
        test_run(network, 1);
    }
    assert_int_equal(audience->count, 0);
}

static void reports_tell_the_loss_of_a_path(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_network) network = test_network_new("");
    test_pair *pair = test_add_pair(network, CAST "link.phy=none video.payload-bytes=100", 64, 48);
    /* A tenth is lost, in bursts of four. */
    assert_true(fc_config_assign(&pair->config, "path.forward=loss gemodel 2.78% 25%", NULL));
    test_start_receiver(pair);
    test_start_sender(pair);
    test_run(network, 15);
    const fc_audience *audience = &pair->sender->situation.audience;
    assert_int_equal(audience->count, 1);
    test_expect_between(audience->members[0].loss, 0.05, 0.16);
    test_expect_between(audience->members[0].burst, 2.3, 6);

    pair->config.broadcast.report_percent = 0;
    assert_true(test_configure_sender(pair, &pair->config, NULL));
    test_run(network, 0.3);
    double reports = test_figure(pair, "feedback.packets");
    test_run(network, 3);
    assert_true(test_figure(pair, "feedback.packets") == reports);
}

static void the_guard_remembers_a_bounded_number(G_GNUC_UNUSED void **state)
{
    fc_broadcast_guard guard = {0};
    fc_announcement next = {.counter = 1};
    for (int i = 0; i <= FC_REMEMBERED_BROADCASTS; i++) {
        next.id.bytes[0] = (uint8_t)i;
        next.started_utc_us = i;
        assert_int_equal(fc_broadcast_guard_admit(&guard, &next, 0, 0, 0), FC_GUARD_CHANGED);
    }
    for (int i = FC_REMEMBERED_BROADCASTS; i >= 0; i--) {
        next.id.bytes[0] = (uint8_t)i;
        assert_int_equal(fc_broadcast_guard_admit(&guard, &next, 10 * FC_SECOND, 0, 0),
                         i ? FC_GUARD_REPLAYED : FC_GUARD_CHANGED);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(joins_at_the_next_key_picture),
        cmocka_unit_test(asks_for_no_acknowledgement),
        cmocka_unit_test(follows_a_drifting_clock),
        cmocka_unit_test(counts_its_deadline_from_the_quickest_arrival),
        cmocka_unit_test(goes_on_after_an_outage_and_a_restart),
        cmocka_unit_test(follows_a_restart_whose_time_of_day_is_unset),
        cmocka_unit_test(a_receiver_refuses_what_it_has_heard),
        cmocka_unit_test(a_new_receiver_has_only_the_time_of_day),
        cmocka_unit_test(a_call_outranks_a_broadcast),
        cmocka_unit_test(a_receiver_says_why_it_does_not_join),
        cmocka_unit_test(the_sender_plans_for_those_who_report),
        cmocka_unit_test(reports_tell_the_loss_of_a_path),
        cmocka_unit_test(the_guard_remembers_a_bounded_number),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
