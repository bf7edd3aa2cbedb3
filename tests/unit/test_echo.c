/* The echo canceller in a simulated room, on a virtual clock. */
#include "tests/unit/support.h"

#include <math.h>

#include "common/runtime/echo_canceller.h"

#define SECONDS 12
#define START_US (1000 * FC_SECOND)
#define SPEAKERS_LEAD_BLOCKS 4

typedef struct {
    int delay_ms;
    double drift_ppm; /* of the sound card's clock against ours */
    int jitter_us;    /* of the microphone's times */
    int buffer_samples;
    bool far_speaks, near_speaks;
    bool breaks; /* the speakers get nothing in the fifth second */
} scene;

typedef struct {
    int64_t count, last_us;
    double energy;
} listener;

/* Syllables of a buzz with a gliding pitch and some breath, through a resonance. */
static float *make_voice(guint32 seed, double pitch_hz)
{
    g_autoptr(GRand) rand = g_rand_new_with_seed(seed);
    float *voice = g_new(float, (size_t)SECONDS *FC_AUDIO_HZ);
    double phase = 0, last = 0, before = 0, glide = 1, resonance = 0, loudness = 0;
    int length = 0, at = 0;
    for (int i = 0; i < SECONDS * FC_AUDIO_HZ; i++, at++) {
        if (at == length) {
            at = 0;
            length = g_rand_int_range(rand, 120, 320) * FC_SAMPLES_PER_MS;
            glide = g_rand_double_range(rand, 0.7, 1.4);
            resonance = 2 * G_PI * g_rand_double_range(rand, 400, 1800) / FC_AUDIO_HZ;
            loudness = g_rand_int_range(rand, 0, 5) ? 3000 * resonance : 0;
        }
        double share = (double)at / length;
        phase = fmod(phase + pitch_hz * (1 + (glide - 1) * share) / FC_AUDIO_HZ, 1);
        double source = 2 * phase - 1 + g_rand_double_range(rand, -0.3, 0.3);
        double next =
            source * loudness * resonance + 1.94 * cos(resonance) * last - 0.9409 * before;
        before = last;
        last = next;
        voice[i] = (float)(next * sin(G_PI * share));
    }
    return voice;
}

static bool is_played(const scene *room, int64_t position)
{
    return room->far_speaks && position >= 0 && !(room->breaks && position / FC_AUDIO_HZ == 4);
}

/* The direct path, 10 dB down, and three reflections. */
static double echo_at(const scene *room, const float *far, int64_t position)
{
    static const struct {
        int samples;
        double gain;
    } paths[] = {{0, 0.3}, {331, -0.1}, {907, 0.05}, {1999, 0.02}};
    double sum = 0;
    for (size_t i = 0; i < G_N_ELEMENTS(paths); i++) {
        int64_t played = position - fc_samples_in(room->delay_ms * FC_MS) - paths[i].samples;
        sum += is_played(room, played) ? paths[i].gain * far[played] : 0;
    }
    return sum;
}

static int64_t time_of(const scene *room, int64_t position)
{
    return START_US + llround((double)fc_samples_us(position) * (1 + room->drift_ppm / 1e6));
}

static bool is_judged(int64_t position)
{
    return position >= (int64_t)SECONDS / 2 * FC_AUDIO_HZ;
}

static void listen_to(void *user, const fc_audio_block *block)
{
    listener *ear = user;
    for (int i = 0; i < FC_BLOCK_SAMPLES; i++)
        ear->energy += is_judged(ear->count++) * pow(block->samples[i].channel[1], 2);
    ear->last_us = block->time_us;
}

static void play_until(fc_echo_canceller *canceller, const scene *room, const float *far,
                       int64_t *played, int64_t end)
{
    for (; *played < MIN(end, (int64_t)SECONDS * FC_AUDIO_HZ); *played += FC_BLOCK_SAMPLES) {
        fc_audio_block block = {.time_us = time_of(room, *played)};
        for (int i = 0; i < FC_BLOCK_SAMPLES; i++)
            block.samples[i] = (fc_sample){{(int16_t)far[*played + i], (int16_t)far[*played + i]}};
        if (is_played(room, *played))
            fc_echo_canceller_play(canceller, &block);
    }
}

/* What comes out against what the microphone took, in the second half. */
static double gain_db(scene room)
{
    g_autoptr(GError) error = NULL;
    fc_echo_canceller *canceller = fc_echo_canceller_new(&error);
    if (!canceller) {
        print_message("# %s\n", error->message);
        g_clear_error(&error);
        skip();
    }
    g_autofree float *far = make_voice(1, 110);
    g_autofree float *near = make_voice(2, 210);
    g_autoptr(GRand) rand = g_rand_new_with_seed(3);
    int count = room.buffer_samples ? room.buffer_samples : FC_BLOCK_SAMPLES;
    g_autofree fc_sample *samples = g_new(fc_sample, (size_t)count);
    listener ear = {0};
    double energy = 0;
    int64_t at = 0, played = 0;
    for (; at + count <= (int64_t)SECONDS * FC_AUDIO_HZ; at += count) {
        play_until(canceller, &room, far, &played,
                   at + count + (int64_t)SPEAKERS_LEAD_BLOCKS * FC_BLOCK_SAMPLES);
        for (int i = 0; i < count; i++) {
            double voice = room.near_speaks && is_judged(at + i) ? near[at + i] : 0;
            int16_t value =
                (int16_t)(echo_at(&room, far, at + i) + voice + g_rand_int_range(rand, -5, 6));
            samples[i] = (fc_sample){{value, value}};
            energy += is_judged(at + i) * pow(value, 2);
        }
        int jitter_us = g_rand_int_range(rand, -room.jitter_us, room.jitter_us + 1);
        fc_echo_canceller_capture(canceller, time_of(&room, at) + jitter_us, samples, count,
                                  listen_to, &ear);
    }
    fc_echo_canceller_free(canceller);
    assert_int_equal(ear.count, at - at % FC_BLOCK_SAMPLES);
    test_expect_between(ear.last_us - time_of(&room, ear.count - FC_BLOCK_SAMPLES),
                        -room.jitter_us - 100, room.jitter_us + 100);
    double gain = 10 * log10(ear.energy / energy);
    print_message("# %d ms: %.1f dB\n", room.delay_ms, gain);
    return gain;
}

static void the_echo_is_taken_out(G_GNUC_UNUSED void **state)
{
    static const int delays_ms[] = {0, 50, 380};
    for (size_t i = 0; i < G_N_ELEMENTS(delays_ms); i++)
        test_expect_between(gain_db((scene){.delay_ms = delays_ms[i], .far_speaks = true}),
                            -INFINITY, -35);
}

static void unsteady_devices_do_not_bring_it_back(G_GNUC_UNUSED void **state)
{
    const scene room = {.delay_ms = 30,
                        .drift_ppm = 2000,
                        .jitter_us = 8000,
                        .buffer_samples = 1024,
                        .far_speaks = true,
                        .breaks = true};
    test_expect_between(gain_db(room), -INFINITY, -35);
}

static void the_near_voice_is_kept(G_GNUC_UNUSED void **state)
{
    test_expect_between(gain_db((scene){.near_speaks = true}), -1, 1);
    test_expect_between(gain_db((scene){.delay_ms = 50, .far_speaks = true, .near_speaks = true}),
                        -5, 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_echo_is_taken_out),
        cmocka_unit_test(unsteady_devices_do_not_bring_it_back),
        cmocka_unit_test(the_near_voice_is_kept),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
