/* Senders and receivers as separate processes would be, on a virtual clock: each has its own
 * clock and can be killed, and one network lies between them all. */
#pragma once

#include "receiver/core/receiver.h"
#include "sender/core/sender.h"

#define TEST_MAX_PAIRS 2

typedef struct test_network test_network;

typedef struct {
    /* The test may set these before it starts an end. */
    fc_config config;
    fc_format format;
    fc_key sender_key, receiver_key;
    int64_t length;       /* of the source in frames; 0 for no end */
    double drift_ppm;     /* of the receiver's clock */
    int frames_to_forget; /* the decoder drops the data of so many orders, as a stalled one does */
    float snr_bias_db;    /* the receiver's radio overrates the channel by this */
    int64_t cut_frame;    /* the source shows another scene before this */
    int64_t stalled_until_us;    /* the sender gets no CPU until then */
    int64_t sender_utc_error_us; /* of its time of day */
    bool still_before_cut;
    bool measures_psnr;
    const fc_controller_port *port; /* for control.mode=external */
    /* Where set, these take a GBytes of each datagram that the sender, or the receiver, sends. */
    GPtrArray *wiretap, *wiretap_back;
    /* Where set, it may change each datagram that the sender sends. */
    void (*rewrite)(fc_packet *datagram);

    /* Where set, the source has sound, and this gives each sample. */
    fc_sample (*sound)(int64_t position);
    /* Where set, these take the sound that is played, and each picture, with times on the true
     * clock. */
    void (*on_heard)(void *observer, const fc_audio_block *block);
    void (*on_seen)(void *observer, int64_t number, int64_t time_us);
    void *observer;

    /* Where set, it takes the receiver's datagrams, for a sender that the test runs itself. */
    void (*hears)(void *user, const fc_packet *datagram);
    void *user;

    fc_sender *sender;
    fc_receiver *receiver;
    GString *log;

    /* What has been shown. */
    int64_t shown, clean, last_clean_us;
    int64_t least_delay_us, most_delay_us; /* from capture, on the true clock */
    double psnr_sum_db;
    uint64_t delivered_bytes;
    int64_t uncoded; /* frames that the sender skipped */

    test_network *network;
    uint32_t flow;
    int starts;
    fc_coder *coder;
    fc_medium *medium;
    fc_presenter *presenter;
    int64_t next_frame;
    GQueue to_medium, deliveries, playouts;
} test_pair;

/* The settings describe the network's path. */
test_network *test_network_new(const char *settings);
void test_network_free(test_network *network);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(test_network, test_network_free)

/* A pair that the network owns, with neither end running. */
test_pair *test_add_pair(test_network *network, const char *settings, int width, int height);

/* Each kills what ran before. */
void test_start_sender(test_pair *pair);
void test_start_receiver(test_pair *pair);
void test_kill_sender(test_pair *pair);
void test_kill_receiver(test_pair *pair);

bool test_configure_sender(test_pair *pair, const fc_config *config, GError **error);

/* A pair with both ends started. */
test_pair *test_add_call(test_network *network, const char *settings, int width, int height);

/* Moves the clock and the source on by so many frames, in which nothing happens. */
void test_skip_frames(test_pair *pair, int64_t frames);

void test_run(test_network *network, double seconds);

/* For a sender that the test runs itself: its datagrams, and the network's work at one instant,
 * which gives the time of the next. */
void test_send(test_pair *pair, int64_t now_us, const uint8_t *data, size_t size);
int64_t test_step(test_network *network, int64_t now_us);

typedef struct {
    double kbps; /* delivered */
    double clean_share, psnr_db;
    double least_delay_ms, most_delay_ms; /* of the clean frames */
} test_stretch;

/* Of the time since `before` was copied from the pair. */
test_stretch test_stretch_since(const test_pair *before, const test_pair *pair, double seconds);

/* Runs the pair's network, and tells of that time alone. Starts the pair's delays afresh. */
test_stretch test_watch(test_pair *pair, double seconds);

bool test_logged(const test_pair *pair, const char *text);

int64_t test_now_us(const test_network *network);
json_t *test_network_summary(const test_network *network);

/* Hands the receiver a datagram now. */
void test_inject(test_pair *pair, const void *data, size_t size);
/* Tells it that its socket has dropped so many. */
void test_overflow(test_pair *pair, uint64_t count);

/* A number from the receiver's summary, or from the sender's where the path starts "sender.". */
double test_figure(const test_pair *pair, const char *path);
