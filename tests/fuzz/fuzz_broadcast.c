/* Announcements and reports, as they come and as a key holder could change them, at a receiver and
 * a sender; and the list of a simulation's receivers. */
#include <string.h>

#include "common/session/broadcast.h"
#include "common/session/seal.h"
#include "lab/simulate/audience.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/call_rig.h"
#include "tests/unit/support.h"

#define HEADER_BYTES (4 + FC_IV_BYTES)

static void read_list(const uint8_t *data, size_t size)
{
    static fc_config config;
    if (!config.link.air_percent)
        config = test_config("");
    size = MIN(size, sizeof config.audience.receivers - 1);
    memcpy(config.audience.receivers, data, size);
    config.audience.receivers[size] = '\0';
    g_autoptr(GError) error = NULL;
    g_autoptr(GArray) list = fc_audience_list(&config, &error);
    g_assert(!list != !error && (!list || (list->len > 0 && list->len <= FC_MAX_RECEIVERS)));
}

/* Puts the input over the body, from the place that its first byte names, and seals that again. */
static size_t tamper(GBytes *message, const uint8_t *data, size_t size, uint8_t *out)
{
    fc_key derived;
    fc_derive(&(fc_key){{0}}, "fadecast broadcast messages", 0, &derived, sizeof derived);
    fc_seal *seal = fc_seal_new(&derived);
    size_t sealed = g_bytes_get_size(message) - FC_SEAL_BYTES;
    memcpy(out, g_bytes_get_data(message, NULL), sealed + FC_SEAL_BYTES);
    uint8_t *body = out + HEADER_BYTES;
    bool opened = fc_seal_open(seal, body - FC_IV_BYTES, out, HEADER_BYTES, sealed, body);
    g_assert(opened);
    size_t at = HEADER_BYTES + data[0] % (sealed - HEADER_BYTES);
    size_t count = MIN(size - 1, FC_MAX_DATAGRAM_BYTES - FC_SEAL_BYTES - at);
    memcpy(out + at, data + 1, count);
    sealed = MAX(sealed, at + count);
    fc_seal_apply(seal, body - FC_IV_BYTES, out, HEADER_BYTES, sealed);
    fc_seal_free(seal);
    return sealed + FC_SEAL_BYTES;
}

/* Whatever is accepted must be accepted again after it has been written. */
static void read_bodies(const uint8_t *data, size_t size)
{
    fc_broadcast_codec *codec = fc_broadcast_codec_new(&(fc_key){{0}}, &(fc_key){{1}});
    fc_announcement announcement = {
        .plan = {.phy.rx_antennas = 1, .air_percent = 1, .deadline_ms = 1},
        .offer = {.has_params = true, .params.format = TEST_FORMAT(16, 16, 1, 1)}};
    fc_audience_report report = {0};
    uint8_t out[FC_MAX_DATAGRAM_BYTES];
    g_autoptr(GBytes) first = g_bytes_new(out, fc_announcement_encode(codec, &announcement, out));
    if (!fc_announcement_decode(codec, out, tamper(first, data, size, out), &announcement)) {
        g_free(fc_broadcast_radio_needs(&announcement.plan.phy, &(fc_phy_spec){0}));
        announcement.plan.settings[0] = '\0'; /* a sender leaves it empty */
        size_t length = fc_announcement_encode(codec, &announcement, out);
        g_assert(fc_announcement_decode(codec, out, length, &announcement) == FC_DROP_NONE);
    }
    g_autoptr(GBytes) second = g_bytes_new(out, fc_audience_report_encode(codec, &report, out));
    if (!fc_audience_report_decode(codec, out, tamper(second, data, size, out), &report))
        g_assert(report.loss >= 0 && report.loss <= 1 && report.burst >= 1);
    fc_broadcast_codec_free(codec);
}

static void play(uint8_t choice, const uint8_t *data, size_t size)
{
    g_autoptr(test_network) network = test_network_new("");
    g_autoptr(GPtrArray) sent = g_ptr_array_new_with_free_func((GDestroyNotify)g_bytes_unref);
    test_pair *pair =
        test_add_pair(network, "call.delivery=broadcast broadcast.key-ms=100", 16, 16);
    pair->config.link.phy = choice & 1 ? FC_PHY_NONE : FC_PHY_80211A;
    pair->config.call.timeout_s = 1;
    pair->wiretap = sent;
    test_start_sender(pair);
    test_run(network, 0.03);
    test_start_receiver(pair);
    test_inject(pair, data, size);
    g_assert(test_figure(pair, "rejected.total") == 1);
    g_assert(fc_sender_on_datagram(pair->sender, test_now_us(network), data, size) != FC_DROP_NONE);

    uint8_t message[FC_MAX_DATAGRAM_BYTES];
    if (choice & 2) {
        /* The second is that of the first key picture. */
        test_inject(pair, message, tamper(sent->pdata[1], data, size, message));
        if (choice & 4)
            test_kill_sender(pair);
    } else {
        fc_broadcast_codec *codec = fc_broadcast_codec_new(&pair->sender_key, &pair->sender_key);
        fc_announcement first;
        fc_announcement_decode(codec, g_bytes_get_data(sent->pdata[0], NULL),
                               g_bytes_get_size(sent->pdata[0]), &first);
        const fc_audience_report report = {
            .id = first.id, .sender_us = first.sender_us, .report.has_channel = !(choice & 1)};
        g_autoptr(GBytes) bytes =
            g_bytes_new(message, fc_audience_report_encode(codec, &report, message));
        fc_broadcast_codec_free(codec);
        fc_sender_on_datagram(pair->sender, test_now_us(network), message,
                              tamper(bytes, data, size, message));
    }
    test_run(network, 0.3);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    /* Playing is slow, so few inputs do it. */
    enum { PLAYS = 5, FIRST_OF_BODIES = 16 };
    if (size < 2)
        return 0;
    if (data[0] >> 3 == PLAYS)
        play(data[0], data + 1, size - 1);
    else if (data[0] >> 3 >= FIRST_OF_BODIES)
        read_bodies(data + 1, size - 1);
    else
        read_list(data + 1, size - 1);
    return 0;
}
