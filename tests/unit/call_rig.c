#include "tests/unit/call_rig.h"

#include "tests/unit/support.h"

#include <string.h>

#include "common/radio/csi.h"
#include "common/session/broadcast.h"
#include "tests/unit/coding.h"

#define RECEIVER_CLOCK_US (86400 * FC_SECOND)
#define UTC_US (1800000000 * FC_SECOND)

struct test_network {
    fc_medium *medium;
    GQueue arrivals;
    int64_t now_us;
    uint32_t count;
    test_pair pairs[TEST_MAX_PAIRS];
};

static void queue_delivery(void *queue, const fc_delivery *delivery)
{
    g_queue_push_tail(queue, g_memdup2(delivery, sizeof *delivery));
}

static fc_medium *medium_into(const fc_config *config, GQueue *queue)
{
    fc_medium *medium =
        fc_medium_new(config, &(fc_medium_hooks){queue_delivery, NULL, queue}, NULL);
    assert_non_null(medium);
    return medium;
}

test_network *test_network_new(const char *settings)
{
    test_network *network = g_new0(test_network, 1);
    fc_config config = test_config(settings);
    config.link.phy = FC_PHY_NONE;
    network->medium = medium_into(&config, &network->arrivals);
    network->now_us = FC_SECOND;
    return network;
}

void test_network_free(test_network *network)
{
    for (test_pair *pair = network->pairs; pair < network->pairs + network->count; pair++) {
        test_kill_sender(pair);
        test_kill_receiver(pair);
        g_string_free(pair->log, true);
    }
    fc_medium_free(network->medium);
    g_queue_clear_full(&network->arrivals, g_free);
    g_free(network);
}

test_pair *test_add_pair(test_network *network, const char *settings, int width, int height)
{
    assert_true(network->count < TEST_MAX_PAIRS);
    test_pair *pair = &network->pairs[network->count];
    *pair = (test_pair){.config = test_config(settings),
                        .format = TEST_FORMAT(width, height, 30, 1),
                        .log = g_string_new(""),
                        .least_delay_us = INT64_MAX,
                        .network = network,
                        .flow = network->count++};
    pair->config.video.preset = test_config("video.preset=superfast").video.preset;
    return pair;
}

bool test_configure_sender(test_pair *pair, const fc_config *config, GError **error)
{
    fc_sender_config part = fc_sender_config_of(config);
    return fc_sender_configure(pair->sender, &part, error);
}

test_pair *test_add_call(test_network *network, const char *settings, int width, int height)
{
    test_pair *pair = test_add_pair(network, settings, width, height);
    test_start_receiver(pair);
    test_start_sender(pair);
    return pair;
}

static int64_t receiver_us(const test_pair *pair, int64_t true_us)
{
    return RECEIVER_CLOCK_US + true_us + (int64_t)((double)true_us * pair->drift_ppm / 1e6);
}

static int64_t true_us(const test_pair *pair, int64_t time_us)
{
    if (time_us == FC_NEVER)
        return FC_NEVER;
    return (int64_t)ceil((double)(time_us - RECEIVER_CLOCK_US) / (1 + pair->drift_ppm / 1e6)) + 1;
}

static void put_on_network(test_pair *pair, fc_direction direction, const uint8_t *data,
                           size_t size)
{
    GPtrArray *wiretap = direction == FC_FORWARD ? pair->wiretap : pair->wiretap_back;
    if (wiretap)
        g_ptr_array_add(wiretap, g_bytes_new(data, size));
    fc_packet packet = {.direction = direction, .flow = pair->flow, .size = size};
    memcpy(packet.data, data, size);
    if (pair->rewrite && direction == FC_FORWARD)
        pair->rewrite(&packet);
    fc_medium_send(pair->network->medium, pair->network->now_us, &packet);
}

static void send_forward(void *pair, const uint8_t *data, size_t size)
{
    put_on_network(pair, FC_FORWARD, data, size);
}

static void send_back(void *pair, const uint8_t *data, size_t size)
{
    put_on_network(pair, FC_REVERSE, data, size);
}

static void ignore_peer(G_GNUC_UNUSED void *pair)
{
}

static void queue_packet(void *pair, const fc_packet *packet)
{
    g_queue_push_tail(&((test_pair *)pair)->to_medium, g_memdup2(packet, sizeof *packet));
}

static void queue_playout(void *pair, fc_playout *playout)
{
    g_queue_push_tail(&((test_pair *)pair)->playouts, playout);
}

static void hear(void *user, const fc_audio_block *block)
{
    const test_pair *pair = user;
    fc_audio_block heard = *block;
    heard.time_us = true_us(pair, block->time_us);
    if (pair->on_heard)
        pair->on_heard(pair->observer, &heard);
}

static void write_log(void *pair, G_GNUC_UNUSED GLogLevelFlags level, const char *text)
{
    g_string_append_printf(((test_pair *)pair)->log, "%s\n", text);
}

static int64_t sender_utc_us(void *user)
{
    const test_pair *pair = user;
    return UTC_US + pair->network->now_us + pair->sender_utc_error_us;
}

static int64_t receiver_utc_us(void *pair)
{
    return UTC_US + ((test_pair *)pair)->network->now_us;
}

static fc_key fresh_seed(test_pair *pair)
{
    fc_key seed;
    fc_derive(&(fc_key){{(uint8_t)pair->flow}}, "test", (uint64_t)pair->starts++, &seed,
              sizeof seed);
    return seed;
}

void test_start_sender(test_pair *pair)
{
    test_kill_sender(pair);
    fc_key seed = fresh_seed(pair);
    const fc_answer plan = fc_broadcast_plan_of(&pair->config);
    fc_sender_setup setup = {
        .broadcast = pair->config.call.delivery == FC_DELIVERY_BROADCAST ? &plan : NULL,
        .config = fc_sender_config_of(&pair->config),
        .key = &pair->sender_key,
        .seed = &seed,
        .simulated = true,
        .port = pair->port,
        .format = pair->format,
        .has_audio = pair->sound != NULL,
        .b_pictures = pair->config.video.b_pictures,
        .hooks = {
            .send = send_forward, .utc_us = sender_utc_us, .user = pair, .log = {write_log, pair}}};
    pair->sender = fc_sender_new(&setup, NULL);
    pair->coder = fc_coder_new(&pair->config.video, &pair->format, NULL);
    pair->next_frame = 0;
    assert_true(pair->sender && pair->coder);
}

void test_start_receiver(test_pair *pair)
{
    test_kill_receiver(pair);
    fc_key seed = fresh_seed(pair);
    fc_receiver_setup setup = {.config = &pair->config,
                               .key = &pair->receiver_key,
                               .seed = &seed,
                               .simulated = true,
                               .hooks = {.send = send_back,
                                         .reply = send_back,
                                         .peer_confirmed = ignore_peer,
                                         .transmit = queue_packet,
                                         .playout = queue_playout,
                                         .utc_us = receiver_utc_us,
                                         .user = pair,
                                         .log = {write_log, pair},
                                         .audio = hear}};
    pair->receiver = fc_receiver_new(&setup, NULL);
    pair->presenter = fc_presenter_new(&setup.hooks.log, NULL);
    pair->medium = medium_into(&pair->config, &pair->deliveries);
}

void test_kill_sender(test_pair *pair)
{
    g_clear_pointer(&pair->sender, fc_sender_free);
    g_clear_pointer(&pair->coder, fc_coder_free);
}

void test_kill_receiver(test_pair *pair)
{
    g_clear_pointer(&pair->receiver, fc_receiver_free);
    g_clear_pointer(&pair->presenter, fc_presenter_free);
    g_clear_pointer(&pair->medium, fc_medium_free);
    g_queue_clear_full(&pair->to_medium, g_free);
    g_queue_clear_full(&pair->deliveries, g_free);
    g_queue_clear_full(&pair->playouts, (GDestroyNotify)fc_playout_free);
}

static fc_picture *source_picture(const test_pair *pair, int64_t number)
{
    bool before_cut = number < pair->cut_frame;
    return test_scene(&pair->format, before_cut,
                      before_cut && pair->still_before_cut ? 0 : number % 1000);
}

static void capture_sound(const test_pair *pair)
{
    int64_t position = fc_frame_position(&pair->format, pair->next_frame);
    int64_t count = fc_frame_position(&pair->format, pair->next_frame + 1) - position;
    g_autofree fc_sample *samples = g_new(fc_sample, (size_t)count);
    for (int64_t i = 0; i < count; i++)
        samples[i] = pair->sound(position + i);
    fc_sender_on_audio(pair->sender, position, samples, count);
}

static int64_t run_sender(test_pair *pair, int64_t now_us)
{
    if (now_us < pair->stalled_until_us)
        return pair->stalled_until_us;
    bool ended = pair->length && pair->next_frame > pair->length;
    if (!ended && fc_sender_capture_us(pair->sender, pair->next_frame) <= now_us) {
        fc_encode_order order;
        fc_coded_frame *frame = NULL;
        if (pair->length && pair->next_frame == pair->length) {
            if (fc_sender_order_flush(pair->sender, &order)) {
                assert_true(fc_coder_run(pair->coder, &order, NULL, &frame, NULL));
                fc_sender_on_frame(pair->sender, now_us, frame, 0);
            }
            fc_sender_finish(pair->sender, now_us, pair->next_frame++);
            return now_us;
        }
        g_autoptr(fc_picture) picture = source_picture(pair, pair->next_frame);
        if (pair->sound)
            capture_sound(pair);
        fc_sender_order(pair->sender, now_us, pair->next_frame++, &order);
        assert_true(fc_coder_run(pair->coder, &order, picture, &frame, NULL));
        pair->uncoded += !frame;
        fc_sender_on_frame(pair->sender, now_us, frame, 0);
    }
    int64_t wake_us = fc_sender_advance(pair->sender, now_us);
    return ended ? wake_us : MIN(wake_us, fc_sender_capture_us(pair->sender, pair->next_frame));
}

static void show(test_pair *pair, fc_playout *playout)
{
    fc_frame_record *record = &playout->record;
    if (pair->frames_to_forget > 0) {
        pair->frames_to_forget--;
        g_array_set_size(playout->frames, 0);
    }
    g_autoptr(fc_picture) reference =
        pair->measures_psnr ? source_picture(pair, record->number) : NULL;
    fc_picture_unref(fc_presenter_show(pair->presenter, playout, reference, false));
    pair->psnr_sum_db += isfinite(record->psnr_db) ? record->psnr_db : 0;
    record->shown_us = record->deadline_us;
    fc_receiver_on_shown(pair->receiver, record, 0);
    pair->shown++;
    if (pair->on_seen)
        pair->on_seen(pair->observer, record->number, true_us(pair, record->shown_us));
    if (record->shown == FC_SHOWN_CLEAN) {
        pair->clean++;
        pair->last_clean_us = true_us(pair, record->shown_us);
    }
    if (record->shown == FC_SHOWN_CLEAN && pair->sender && record->number < pair->next_frame) {
        int64_t delay_us = pair->last_clean_us - fc_sender_capture_us(pair->sender, record->number);
        pair->least_delay_us = MIN(pair->least_delay_us, delay_us);
        pair->most_delay_us = MAX(pair->most_delay_us, delay_us);
    }
    fc_playout_free(playout);
}

static int64_t run_receiver(test_pair *pair, int64_t now_us)
{
    int64_t wake_us;
    now_us = receiver_us(pair, now_us);
    do {
        for (fc_packet *packet; (packet = g_queue_pop_head(&pair->to_medium)); g_free(packet))
            fc_medium_send(pair->medium, now_us, packet);
        int64_t medium_us = fc_medium_advance(pair->medium, now_us);
        for (fc_delivery *delivery; (delivery = g_queue_pop_head(&pair->deliveries));
             g_free(delivery)) {
            fc_csi_shift(&delivery->csi, pair->snr_bias_db);
            fc_receiver_on_delivery(pair->receiver, now_us, delivery);
        }
        wake_us = fc_receiver_advance(pair->receiver, now_us);
        wake_us = MIN(wake_us, medium_us);
        while (pair->playouts.length)
            show(pair, g_queue_pop_head(&pair->playouts));
    } while (pair->to_medium.length);
    return true_us(pair, wake_us);
}

void test_inject(test_pair *pair, const void *data, size_t size)
{
    fc_receiver_on_datagram(pair->receiver, receiver_us(pair, pair->network->now_us), data, size);
}

void test_overflow(test_pair *pair, uint64_t count)
{
    fc_receiver_on_overflow(pair->receiver, receiver_us(pair, pair->network->now_us), count);
}

static void hand_over(test_network *network, const fc_packet *packet)
{
    test_pair *pair = &network->pairs[packet->flow];
    if (packet->direction == FC_FORWARD)
        pair->delivered_bytes += fc_packet_wire_bytes(packet);
    if (packet->direction == FC_FORWARD && pair->receiver)
        test_inject(pair, packet->data, packet->size);
    if (packet->direction == FC_REVERSE && pair->hears)
        pair->hears(pair->user, packet);
    if (packet->direction == FC_REVERSE && pair->sender)
        fc_sender_on_datagram(pair->sender, network->now_us, packet->data, packet->size);
}

void test_skip_frames(test_pair *pair, int64_t frames)
{
    pair->next_frame += frames;
    pair->network->now_us += fc_format_time_us(&pair->format, frames);
}

void test_send(test_pair *pair, int64_t now_us, const uint8_t *data, size_t size)
{
    pair->network->now_us = now_us;
    send_forward(pair, data, size);
}

int64_t test_step(test_network *network, int64_t now_us)
{
    network->now_us = now_us;
    for (fc_delivery *arrival; (arrival = g_queue_pop_head(&network->arrivals)); g_free(arrival))
        hand_over(network, &arrival->packet);
    int64_t wake_us = FC_NEVER;
    for (test_pair *pair = network->pairs; pair < network->pairs + network->count; pair++) {
        int64_t sender_us = pair->sender ? run_sender(pair, now_us) : FC_NEVER;
        int64_t other_us = pair->receiver ? run_receiver(pair, now_us) : FC_NEVER;
        wake_us = MIN(wake_us, MIN(sender_us, other_us));
    }
    int64_t network_us = fc_medium_advance(network->medium, now_us);
    return network->arrivals.length ? now_us : MAX(now_us, MIN(wake_us, network_us));
}

void test_run(test_network *network, double seconds)
{
    for (int64_t end_us = network->now_us + (int64_t)(seconds * FC_SECOND);
         network->now_us < end_us;) {
        int64_t wake_us = test_step(network, network->now_us);
        network->now_us = MIN(wake_us, end_us);
    }
}

test_stretch test_stretch_since(const test_pair *before, const test_pair *pair, double seconds)
{
    double shown = (double)MAX(pair->shown - before->shown, 1);
    return (test_stretch){.kbps = (double)(pair->delivered_bytes - before->delivered_bytes) * 8 /
                                  1000 / seconds,
                          .clean_share = (double)(pair->clean - before->clean) / shown,
                          .psnr_db = (pair->psnr_sum_db - before->psnr_sum_db) / shown,
                          .least_delay_ms = (double)pair->least_delay_us / FC_MS,
                          .most_delay_ms = (double)pair->most_delay_us / FC_MS};
}

test_stretch test_watch(test_pair *pair, double seconds)
{
    test_pair before = *pair;
    pair->least_delay_us = INT64_MAX;
    pair->most_delay_us = 0;
    test_run(pair->network, seconds);
    return test_stretch_since(&before, pair, seconds);
}

bool test_logged(const test_pair *pair, const char *text)
{
    return strstr(pair->log->str, text) != NULL;
}

int64_t test_now_us(const test_network *network)
{
    return network->now_us;
}

json_t *test_network_summary(const test_network *network)
{
    return fc_medium_summary(network->medium);
}

double test_figure(const test_pair *pair, const char *path)
{
    bool of_sender = g_str_has_prefix(path, "sender.");
    g_autoptr(json_t) summary =
        of_sender ? fc_sender_summary(pair->sender)
                  : fc_receiver_summary(pair->receiver, fc_medium_summary(pair->medium));
    double figure = fc_json_number(summary, of_sender ? path + strlen("sender.") : path);
    if (isnan(figure))
        fail_msg("the summary has no number %s", path);
    return figure;
}
