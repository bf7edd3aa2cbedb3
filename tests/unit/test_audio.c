/* The parts of the sound's path that need no call. */
#include "tests/unit/support.h"

#include <opus.h>
#include <stdlib.h>
#include <string.h>

#include "common/audio/bridge.h"
#include "common/audio/stretcher.h"
#include "common/base/random.h"
#include "receiver/audio/buffer.h"

#define LEVEL 8000.0
#define PITCH_HZ 173.0

/* A voiced sound: its steepest step is about 1.5 times that of its fundamental. */
static fc_sample voice(int64_t position)
{
    double phase = 2 * G_PI * PITCH_HZ * (double)position / FC_AUDIO_HZ;
    int16_t value = (int16_t)(LEVEL * (sin(phase) + sin(2 * phase) / 4));
    return (fc_sample){{value, (int16_t)-value}};
}

#define STEEPEST (1.5 * LEVEL * 2 * G_PI * PITCH_HZ / FC_AUDIO_HZ)

static void write_voice(fc_pcm_ring *ring, int64_t until)
{
    for (int64_t at = fc_pcm_ring_end(ring); at < until; at++) {
        fc_sample sample = voice(at);
        fc_pcm_ring_write(ring, at, &sample, 1, 0);
    }
}

typedef struct {
    int last, steepest, crossings;
} listener;

static void listen_to(listener *ear, const fc_sample *samples, int count)
{
    for (int i = 0; i < count; i++) {
        int value = samples[i].channel[0];
        ear->steepest = MAX(ear->steepest, abs(value - ear->last));
        ear->crossings += ear->last < 0 && value >= 0;
        ear->last = value;
    }
}

static void a_break_in_a_ring_makes_no_click(G_GNUC_UNUSED void **state)
{
    enum { PEAK = 69, COUNT = 1000 };
    fc_sample samples[COUNT], heard[5 * COUNT];
    for (int i = 0; i < COUNT; i++)
        samples[i] = voice(PEAK + i);
    fc_pcm_ring *ring = fc_pcm_ring_new(FC_SECOND);
    fc_pcm_ring_write(ring, 100, samples, COUNT, 0);
    fc_pcm_ring_write(ring, 2000, samples, COUNT, 0);
    fc_pcm_ring_write(ring, 2900, samples, COUNT, 0);
    fc_pcm_ring_pad(ring, 5 * COUNT);
    fc_pcm_ring_read(ring, 0, heard, 5 * COUNT);
    listener ear = {0};
    listen_to(&ear, heard, 5 * COUNT);
    assert_true(ear.steepest < 2.5 * STEEPEST);
    assert_memory_equal(&heard[3800], &samples[900], 100 * sizeof *samples);
    assert_int_equal(heard[1900].channel[0], 0);
    fc_pcm_ring_free(ring);
}

/* Plays two seconds while the wanted position moves at this speed. */
static listener stretch(double speed)
{
    fc_pcm_ring *ring = fc_pcm_ring_new(FC_SECOND);
    fc_stretcher stretcher = {0};
    listener ear = {0};
    for (int block = 0; block < 200; block++) {
        fc_sample out[FC_BLOCK_SAMPLES];
        int64_t wanted = llround(block * speed * FC_BLOCK_SAMPLES);
        write_voice(ring, fc_stretcher_reach(&stretcher, wanted));
        fc_stretcher_run(&stretcher, ring, wanted, out);
        listen_to(&ear, out, FC_BLOCK_SAMPLES);
        assert_true(llabs(stretcher.position - FC_BLOCK_SAMPLES - wanted) <=
                    fc_samples_in(12 * FC_MS));
        if (speed == 1 && block > 0)
            assert_int_equal(out[7].channel[1], voice(wanted + 7).channel[1]);
    }
    fc_pcm_ring_free(ring);
    return ear;
}

static void stretching_keeps_the_pitch_and_makes_no_click(G_GNUC_UNUSED void **state)
{
    static const double speeds[] = {1, 1.1, 0.9};
    for (size_t i = 0; i < G_N_ELEMENTS(speeds); i++) {
        listener ear = stretch(speeds[i]);
        assert_true(ear.steepest < 1.1 * STEEPEST);
        test_expect_near(ear.crossings, 2 * PITCH_HZ, 2);
    }
}

static void jumps_of_any_size_make_no_click(G_GNUC_UNUSED void **state)
{
    fc_random random = fc_random_stream(1, 0);
    fc_pcm_ring *ring = fc_pcm_ring_new(FC_SECOND);
    fc_stretcher stretcher = {0};
    listener ear = {0};
    int64_t wanted = 0;
    for (int block = 1; block <= 2000; block++, wanted += FC_BLOCK_SAMPLES) {
        fc_sample out[FC_BLOCK_SAMPLES];
        if (block % 40 == 1)
            wanted += llround(pow(2 * fc_random_uniform(&random) - 1, 3) * FC_AUDIO_HZ / 4);
        write_voice(ring, fc_stretcher_reach(&stretcher, wanted));
        fc_stretcher_run(&stretcher, ring, wanted, out);
        listen_to(&ear, out, FC_BLOCK_SAMPLES);
        if (block % 40 == 0)
            assert_true(llabs(stretcher.position - FC_BLOCK_SAMPLES - wanted) <=
                        fc_samples_in(FC_STRETCH_SLACK_US));
    }
    assert_true(ear.steepest < 1.2 * STEEPEST);
    fc_pcm_ring_free(ring);
}

static void a_bridge_follows_a_drifting_and_jittering_clock(G_GNUC_UNUSED void **state)
{
    enum { CHUNK = 441 };
    for (int ppm = -3000; ppm <= 3000; ppm += 6000) {
        fc_audio_bridge *bridge = fc_audio_bridge_new();
        fc_random random = fc_random_stream(2, 0);
        listener ear = {0};
        int64_t read_us = 5 * FC_SECOND;
        for (int64_t at = 0; at < 30 * FC_AUDIO_HZ; at += CHUNK) {
            fc_sample in[CHUNK], out[FC_BLOCK_SAMPLES];
            for (int i = 0; i < CHUNK; i++)
                in[i] = voice(at + i);
            int64_t time_us = 5 * FC_SECOND + llround((double)fc_samples_us(at) * (1 + ppm / 1e6));
            int64_t jitter_us = at ? llround((fc_random_uniform(&random) - 0.5) * 40 * FC_MS) : 0;
            fc_audio_bridge_write(bridge, time_us + jitter_us, in, CHUNK);
            for (; fc_audio_bridge_read(bridge, read_us, false, out); read_us += FC_BLOCK_US)
                listen_to(&ear, out, FC_BLOCK_SAMPLES);
            /* Unfollowed, the clocks would end 90 ms apart. */
            assert_true(llabs(read_us - time_us) < 30 * FC_MS);
        }
        assert_true(ear.steepest < 1.1 * STEEPEST);
        fc_audio_bridge_free(bridge);
    }
}

/* After half a second Opus takes a steady sound for noise, and gives it no FEC. */
enum { FRAMES = 9 };

typedef struct {
    uint8_t data[FRAMES][FC_OPUS_MAX_BYTES];
    fc_opus_frame frames[FRAMES];
} recording;

static void record(recording *self, int slots, bool fec)
{
    int count = slots * FC_OPUS_SLOT_SAMPLES;
    OpusEncoder *encoder = opus_encoder_create(FC_AUDIO_HZ, 2, OPUS_APPLICATION_VOIP, NULL);
    opus_encoder_ctl(encoder, OPUS_SET_BITRATE(24000));
    opus_encoder_ctl(encoder, OPUS_SET_FORCE_CHANNELS(1));
    opus_encoder_ctl(encoder, OPUS_SET_MAX_BANDWIDTH(OPUS_BANDWIDTH_WIDEBAND));
    opus_encoder_ctl(encoder, OPUS_SET_INBAND_FEC(fec));
    opus_encoder_ctl(encoder, OPUS_SET_PACKET_LOSS_PERC(20));
    opus_int32 delay;
    opus_encoder_ctl(encoder, OPUS_GET_LOOKAHEAD(&delay));
    assert_int_equal(delay, FC_OPUS_DELAY_SAMPLES);
    for (int n = 0; n < FRAMES; n++) {
        fc_sample samples[FC_OPUS_MAX_SLOTS * FC_OPUS_SLOT_SAMPLES];
        for (int i = 0; i < count; i++)
            samples[i].channel[0] = samples[i].channel[1] = voice(n * count + i).channel[0];
        int size =
            opus_encode(encoder, (opus_int16 *)samples, count, self->data[n], FC_OPUS_MAX_BYTES);
        self->frames[n] = (fc_opus_frame){0, self->data[n], (size_t)size};
    }
    opus_encoder_destroy(encoder);
}

/* Frame 1 is lost, frame 3 comes only as a redundant block, and frames 6 and 7 are lost. */
static fc_audio_counts play_with_losses(int slots, bool fec)
{
    g_autofree recording *source = g_new(recording, 1);
    record(source, slots, fec);
    int count = slots * FC_OPUS_SLOT_SAMPLES;
    fc_audio_counts counts = {0};
    fc_audio_buffer *buffer = fc_audio_buffer_new(0, 2 * FC_SECOND, &counts);
    for (int n = FRAMES - 1; n >= 0; n--) {
        fc_red red = {.count = 1, .frames = {source->frames[n]}}, decoded;
        if (n == 5) {
            red = (fc_red){2, {source->frames[3], source->frames[n]}};
            red.frames[0].age = 2 * count;
        }
        fc_rtp rtp;
        fc_red_encode(&red, &rtp);
        assert_true(fc_red_decode(&decoded, &rtp));
        if (n != 1 && n != 3 && n != 6 && n != 7)
            fc_audio_buffer_add(buffer, (int64_t)n * count, &decoded);
    }
    const fc_pcm_ring *ring = fc_audio_buffer_samples(buffer);
    fc_audio_buffer_decode(buffer, FC_AUDIO_HZ, false);
    assert_int_equal(fc_pcm_ring_end(ring), count - FC_OPUS_DELAY_SAMPLES);
    fc_audio_buffer_decode(buffer, FRAMES * count - FC_OPUS_DELAY_SAMPLES, true);
    assert_int_equal(fc_pcm_ring_end(ring), FRAMES * count - FC_OPUS_DELAY_SAMPLES);

    fc_sample heard[FC_BLOCK_SAMPLES];
    listener ear = {0};
    fc_pcm_ring_read(ring, 6 * count, heard, FC_BLOCK_SAMPLES);
    listen_to(&ear, heard, FC_BLOCK_SAMPLES);
    assert_true(ear.steepest > STEEPEST / 4);
    fc_audio_buffer_free(buffer);
    return counts;
}

static void lost_frames_are_repaired_or_concealed(G_GNUC_UNUSED void **state)
{
    for (int slots = 1; slots <= FC_OPUS_MAX_SLOTS; slots++) {
        double frame_s = 0.02 * slots;
        fc_audio_counts with = play_with_losses(slots, true);
        test_expect_near(with.redundant_s, frame_s, 1e-9);
        test_expect_near(with.fec_s, 2 * frame_s, 1e-9);
        test_expect_near(with.concealed_s, frame_s, 1e-9);
        fc_audio_counts without = play_with_losses(slots, false);
        test_expect_near(without.fec_s, 0, 0);
        test_expect_near(without.concealed_s, 3 * frame_s, 1e-9);
        test_expect_near(without.breaks, 2, 0);
    }
}

static void redundant_blocks_have_the_standard_form(G_GNUC_UNUSED void **state)
{
    /* A table of contents for 20 ms of SILK, and some data. */
    static const uint8_t old[] = {0x48, 1, 2}, new[] = {0x48, 3};
    static const uint8_t wanted[] = {0xe3, 0x1e, 0x00, 0x03, 0x63, 0x48, 1, 2, 0x48, 3};
    fc_rtp rtp;
    fc_red_encode(&(fc_red){2, {{1920, old, sizeof old}, {0, new, sizeof new}}}, &rtp);
    assert_int_equal(rtp.size, sizeof wanted);
    assert_memory_equal(rtp.payload, wanted, sizeof wanted);

    fc_red red;
    for (rtp.size = 0; rtp.size <= sizeof wanted; rtp.size++)
        assert_int_equal(fc_red_decode(&red, &rtp), rtp.size > 8);
    static const struct {
        size_t at;
        uint8_t value;
    } faults[] = {{0, 0xe0}, {1, 0x1f}, {3, 0xff}, {4, 0x60}, {5, 0x40}, {8, 0x5a}};
    rtp.size = sizeof wanted;
    for (size_t i = 0; i < G_N_ELEMENTS(faults); i++) {
        memcpy(rtp.payload, wanted, sizeof wanted);
        rtp.payload[faults[i].at] = faults[i].value;
        assert_false(fc_red_decode(&red, &rtp));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_break_in_a_ring_makes_no_click),
        cmocka_unit_test(stretching_keeps_the_pitch_and_makes_no_click),
        cmocka_unit_test(jumps_of_any_size_make_no_click),
        cmocka_unit_test(a_bridge_follows_a_drifting_and_jittering_clock),
        cmocka_unit_test(lost_frames_are_repaired_or_concealed),
        cmocka_unit_test(redundant_blocks_have_the_standard_form),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
