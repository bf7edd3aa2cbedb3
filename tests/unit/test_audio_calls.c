/* Calls with sound, as a listener and a viewer get them. With the arguments SECONDS PPM it
 * runs only such a call with drifting clocks. */
#include "tests/unit/call_rig.h"

#include "tests/unit/support.h"

#include <stdlib.h>

#define LEVEL 8000.0
#define TONE_HZ 173.0
#define LOUD 3000
#define STEEPEST (LEVEL * 2 * G_PI * TONE_HZ / FC_AUDIO_HZ)

static fc_sample tone(int64_t position)
{
    double cycles = fmod(TONE_HZ * (double)(position % FC_AUDIO_HZ) / FC_AUDIO_HZ, 1);
    int16_t value = (int16_t)(LEVEL * sin(2 * G_PI * cycles));
    return (fc_sample){{value, value}};
}

/* For a tenth of each second, from the capture of every thirtieth frame. */
static fc_sample beeps(int64_t position)
{
    return position % FC_AUDIO_HZ < FC_AUDIO_HZ / 10 ? tone(4 * position) : (fc_sample){0};
}

typedef struct {
    int64_t next_block_us, loud_us;
    int last, steepest, gaps;
    int64_t flash_us, beep_us; /* the latest of each, until they are paired */
    int pairs;
    double worst_ms;
} audience;

static void pair_up(audience *self)
{
    double offset_ms = (double)(self->beep_us - self->flash_us) / FC_MS;
    if (!self->beep_us || !self->flash_us || fabs(offset_ms) > 500)
        return;
    self->pairs++;
    self->worst_ms = fmax(self->worst_ms, fabs(offset_ms));
    self->beep_us = self->flash_us = 0;
}

static void on_heard(void *observer, const fc_audio_block *block)
{
    audience *self = observer;
    self->gaps += self->next_block_us && llabs(block->time_us - self->next_block_us) > 20;
    self->next_block_us = block->time_us + FC_BLOCK_US;
    for (int i = 0; i < FC_BLOCK_SAMPLES; i++) {
        int value = block->samples[i].channel[0];
        int64_t time_us = block->time_us + fc_samples_us(i);
        self->steepest = MAX(self->steepest, abs(value - self->last));
        self->last = value;
        if (abs(value) > LOUD && time_us - self->loud_us > 300 * FC_MS)
            self->beep_us = time_us;
        self->loud_us = abs(value) > LOUD ? time_us : self->loud_us;
    }
    pair_up(self);
}

static void on_seen(void *observer, int64_t number, int64_t time_us)
{
    audience *self = observer;
    self->flash_us = number % 30 == 0 ? time_us : self->flash_us;
    pair_up(self);
}

static test_pair *add_pair(test_network *network, const char *settings,
                           fc_sample (*sound)(int64_t position), audience *observer)
{
    test_pair *pair = test_add_pair(network, settings, 64, 48);
    pair->sound = sound;
    pair->on_heard = on_heard;
    pair->on_seen = on_seen;
    pair->observer = observer;
    return pair;
}

static test_pair *add_call(test_network *network, const char *settings,
                           fc_sample (*sound)(int64_t position), audience *observer)
{
    test_pair *pair = add_pair(network, settings, sound, observer);
    test_start_receiver(pair);
    test_start_sender(pair);
    return pair;
}

static void beep_and_flash_agree_after_an_outage(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_network) network =
        test_network_new("'path.netem=delay 30ms 5ms at 1.7s loss 100% at 4.7s loss 0%'");
    audience ear = {0};
    test_pair *pair = add_call(network, "link.phy=none", beeps, &ear);
    test_run(network, 8.7);
    assert_in_range(ear.pairs, 5, 6);
    assert_true(ear.worst_ms < 15);
    assert_int_equal(ear.gaps, 0);
    test_expect_near(test_figure(pair, "audio.concealed_s"), 3, 0.3);
}

typedef struct {
    double seconds, ppm;
} drift;

static void beep_and_flash_agree_while_the_clocks_drift(void **state)
{
    const drift *wanted = *state;
    g_autoptr(test_network) network = test_network_new("'path.netem=delay 20ms 2ms'");
    audience ear = {0};
    test_pair *pair = add_pair(network, "link.phy=none audio.kbps=64", beeps, &ear);
    pair->format = (fc_format)TEST_FORMAT(32, 32, 30, 1);
    pair->drift_ppm = wanted->ppm;
    test_start_receiver(pair);
    test_start_sender(pair);
    test_run(network, wanted->seconds);
    print_message("%+.0f ppm: %d beeps, at most %.1f ms from their flashes; %.0f splices\n",
                  wanted->ppm, ear.pairs, ear.worst_ms, test_figure(pair, "audio.splices"));
    assert_true(ear.pairs >= wanted->seconds - 1 && ear.worst_ms < 12);
    assert_true(test_figure(pair, "audio.splices") > 0);
    assert_true(test_figure(pair, "audio.concealed_s") == 0);
    assert_int_equal(ear.gaps, 0);
}

static fc_sample left_tone(int64_t position)
{
    return (fc_sample){{tone(position).channel[0], 0}};
}

static void weigh_channels(void *energy, const fc_audio_block *block)
{
    for (int i = 0; i < FC_BLOCK_SAMPLES; i++) {
        for (int c = 0; c < FC_AUDIO_CHANNELS; c++)
            ((double *)energy)[c] += pow(block->samples[i].channel[c], 2);
    }
}

static void stereo_stays_stereo_at_a_high_rate(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_network) network = test_network_new("");
    double energy[FC_AUDIO_CHANNELS] = {0};
    test_pair *pair =
        test_add_pair(network, "link.phy=none audio.kbps=64 control.mode=fixed", 32, 32);
    pair->sound = left_tone;
    pair->on_heard = weigh_channels;
    pair->observer = energy;
    test_start_receiver(pair);
    test_start_sender(pair);
    test_run(network, 1);
    assert_true(energy[0] > 100 * energy[1] && energy[0] > LEVEL * LEVEL * FC_AUDIO_HZ / 4);
}

static void a_moving_delay_makes_no_click(G_GNUC_UNUSED void **state)
{
    static const int deadlines_ms[] = {220, 600, 580, 150, 400, 0};
    g_autoptr(test_network) network = test_network_new("'path.netem=delay 10ms'");
    audience ear = {0};
    test_pair *pair = add_call(network, "link.phy=none", tone, &ear);
    test_run(network, 1);
    ear.steepest = 0;
    for (size_t i = 0; i < G_N_ELEMENTS(deadlines_ms); i++) {
        pair->config.playout.deadline_ms = deadlines_ms[i];
        fc_receiver_configure(pair->receiver, &pair->config);
        test_run(network, 0.7);
    }
    assert_in_range(ear.steepest, STEEPEST / 2, 1.5 * STEEPEST);
    assert_int_equal(ear.gaps, 0);
    assert_true(test_figure(pair, "audio.splices") > 3);
    assert_true(test_figure(pair, "audio.concealed_s") == 0);
}

static void the_shortest_deadline_leaves_room_for_the_sound(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_network) network = test_network_new("'path.netem=delay 20ms'");
    audience adaptive = {0}, fixed = {0};
    test_pair *low = add_call(network, "link.phy=none playout.low-delay=on", beeps, &adaptive);
    test_pair *tight = add_call(network, "link.phy=none playout.deadline-ms=40", beeps, &fixed);
    test_run(network, 4);
    assert_true(test_figure(low, "audio.concealed_s") == 0 && adaptive.worst_ms < 15);
    assert_true(test_watch(low, 0.2).most_delay_ms < 100);
    /* The picture cannot wait, so the sound trails it, and the summary says by how much. */
    assert_true(test_figure(tight, "audio.concealed_s") < 0.05);
    assert_true(fixed.worst_ms > 20);
    test_expect_near(test_figure(tight, "audio.offset_ms.mean"), fixed.worst_ms, 8);
}

/* Here the handshake takes its share of the path too. */
static void it_goes_on_where_the_video_cannot(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_network) network =
        test_network_new("'path.netem=delay 25ms rate 48kbit limit 300ms'");
    audience ear = {0};
    test_pair *pair = add_pair(network, "link.phy=none", tone, &ear);
    pair->format = (fc_format)TEST_FORMAT(320, 240, 30, 1);
    test_start_receiver(pair);
    test_start_sender(pair);
    test_run(network, 9);
    print_message("concealed %.2f s of %.2f; %.0f%% of the frames are missing\n",
                  test_figure(pair, "audio.concealed_s"), test_figure(pair, "audio.duration_s"),
                  100 * test_figure(pair, "missing_frame_share"));
    assert_true(test_figure(pair, "missing_frame_share") > 0.5);
    assert_true(test_figure(pair, "audio.duration_s") > 6);
    assert_true(test_figure(pair, "audio.concealed_s") == 0);
}

static void it_crosses_a_fading_radio_with_small_headers(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_network) network = test_network_new("");
    audience ear = {0};
    test_pair *pair =
        add_call(network, "link.channel=rayleigh link.snr-db=12 audio.kbps=16", tone, &ear);
    test_run(network, 4);
    assert_true(test_figure(pair, "link.forward.per") > 0);
    assert_true(test_figure(pair, "audio.concealed_share") < 0.01);
    assert_true(test_figure(pair, "audio.header_bytes") < 10);
}

static void a_receiver_may_decline_it_and_its_successor_gets_it(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_network) network = test_network_new("'path.netem=delay 10ms'");
    audience ear = {0};
    test_pair *pair = add_pair(network, "link.phy=none", beeps, &ear);
    test_start_sender(pair);
    pair->config.audio.enabled = false;
    test_start_receiver(pair);
    test_run(network, 1.3);
    assert_true(test_logged(pair, "the call has no sound: the receiver has audio.enabled=off"));
    assert_true(pair->clean > 20 && ear.next_block_us == 0);
    assert_true(test_figure(pair, "rejected.total") == 0);

    pair->config.audio.enabled = true;
    test_start_receiver(pair);
    test_run(network, 3);
    assert_true(ear.pairs >= 2 && ear.worst_ms < 15);
    assert_true(test_figure(pair, "audio.concealed_s") == 0);
}

/* Taken for another's queue, the new delay would make each burst of loss an overflow. */
static void a_lossy_new_route_behind_a_radio_keeps_its_rate(G_GNUC_UNUSED void **state)
{
    double kbps = 0;
    enum { SEEDS = 3 };
    for (int seed = 1; seed <= SEEDS; seed++) {
        g_autofree char *path = g_strdup_printf(
            "link.seed=%d path.netem='at 1s delay 50ms loss gemodel 2.8%% 25%%'", seed);
        g_autoptr(test_network) network = test_network_new(path);
        test_pair *pair = test_add_pair(
            network,
            "video.min-qp=1 video.preset=superfast link.air-percent=10 control.max-kbps=800", 128,
            96);
        pair->sound = tone;
        test_start_receiver(pair);
        test_start_sender(pair);
        test_run(network, 4);
        kbps += test_watch(pair, 3).kbps / SEEDS;
    }
    test_expect_between(kbps, 700, INFINITY);
}

int main(int argc, char **argv)
{
    drift slow = {15, -1000}, fast = {15, 1000};
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_prestate(beep_and_flash_agree_while_the_clocks_drift, &fast),
        cmocka_unit_test_prestate(beep_and_flash_agree_while_the_clocks_drift, &slow),
        cmocka_unit_test(a_lossy_new_route_behind_a_radio_keeps_its_rate),
        cmocka_unit_test(beep_and_flash_agree_after_an_outage),
        cmocka_unit_test(stereo_stays_stereo_at_a_high_rate),
        cmocka_unit_test(a_moving_delay_makes_no_click),
        cmocka_unit_test(the_shortest_deadline_leaves_room_for_the_sound),
        cmocka_unit_test(it_goes_on_where_the_video_cannot),
        cmocka_unit_test(it_crosses_a_fading_radio_with_small_headers),
        cmocka_unit_test(a_receiver_may_decline_it_and_its_successor_gets_it),
    };
    if (argc != 3)
        return cmocka_run_group_tests(tests, NULL, NULL);
    fast = (drift){g_ascii_strtod(argv[1], NULL), g_ascii_strtod(argv[2], NULL)};
    const struct CMUnitTest chosen[] = {tests[0]};
    return cmocka_run_group_tests(chosen, NULL, NULL);
}
