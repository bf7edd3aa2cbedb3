/* MPEG-4 Part 2: its units and packets, its decoder under loss and damage, and its calls. */
#include <math.h>
#include <string.h>

#include "common/base/random.h"
#include "common/rtp/codec.h"
#include "common/session/params.h"
#include "common/video/mpeg4.h"
#include "tests/unit/call_rig.h"
#include "tests/unit/coding.h"
#include "tests/unit/playback.h"
#include "tests/unit/support.h"

#define MPEG4 "video.encoder=mpeg4 "

/* Not whole macroblocks, so that vectors point into the padding. */
static const fc_format format = TEST_FORMAT(100, 70, 30, 1);

static GPtrArray *code(int count, int qp, int payload_bytes)
{
    fc_coder *coder = test_coder(MPEG4 "video.resync-bytes=15", &format);
    GPtrArray *frames = test_frames_new();
    fc_encode_order order = test_order();
    order.temporal_layers = 1;
    order.qp = qp;
    order.payload_bytes = payload_bytes;
    while (order.number < count)
        assert_non_null(test_code(coder, &format, 0, &order, frames));
    fc_coder_free(coder);
    return frames;
}

static const fc_coded_frame *frame_at(const GPtrArray *frames, guint index)
{
    return frames->pdata[index];
}

static GByteArray *joined(const GArray *units)
{
    GByteArray *bytes = g_byte_array_new();
    fc_mpeg4_survey survey = fc_mpeg4_join(units, true, bytes);
    assert_true(survey.has_vop && !survey.flawed_textures);
    return bytes;
}

static void assert_same_bytes(const GByteArray *a, const GByteArray *b)
{
    assert_int_equal(a->len, b->len);
    assert_memory_equal(a->data, b->data, a->len);
}

/* Replaces the frame's units by those that come out of its packets, but for the one that is lost.
 */
static guint send_frame(fc_coded_frame *frame, size_t payload_bytes, guint lost)
{
    const fc_codec_kind *codec = fc_codec_kind_of(FC_CODEC_MPEG4);
    g_autoptr(GArray) packets = codec->packetize(frame->units, payload_bytes, (fc_tag){0});
    g_array_set_size(frame->units, 0);
    fc_depacketizer depacketizer = {.units = frame->units};
    for (guint i = 0; i < packets->len; i++) {
        const fc_rtp *rtp = &g_array_index(packets, fc_rtp, i);
        assert_in_range(rtp->size, 1, payload_bytes);
        assert_int_equal(rtp->tag.ends_reference, i + 1 == packets->len);
        assert_true(i == lost || codec->depacketize(&depacketizer, rtp, true, false));
    }
    return packets->len;
}

static void assert_rfc_6416(const fc_coded_frame *frame, size_t payload_bytes, bool whole_packets)
{
    g_autoptr(GArray) packets =
        fc_codec_kind_of(FC_CODEC_MPEG4)->packetize_plain(frame->units, payload_bytes, (fc_tag){0});
    g_autoptr(GByteArray) sent = g_byte_array_new();
    for (guint i = 0; i < packets->len; i++) {
        const fc_rtp *rtp = &g_array_index(packets, fc_rtp, i);
        assert_in_range(rtp->size, 1, payload_bytes);
        assert_int_equal(rtp->marker, i + 1 == packets->len);
        assert_true(!whole_packets || (!rtp->payload[0] && !rtp->payload[1]));
        g_byte_array_append(sent, rtp->payload, (guint)rtp->size);
    }
    g_autoptr(GByteArray) coded = joined(frame->units);
    assert_same_bytes(sent, coded);
}

static void packets_of_any_size_give_the_bitstream_back(G_GNUC_UNUSED void **state)
{
    fc_random random = fc_random_stream(1, 0);
    for (int round = 0; round < 12; round++) {
        int qp = round ? 5 + (int)fc_random_below(&random, 47) : 1;
        size_t payload_bytes = round < 2 ? 100 : 100 + fc_random_below(&random, 1300);
        g_autoptr(GPtrArray) frames = code(3, qp, (int)payload_bytes);
        for (guint i = 0; i < frames->len; i++) {
            fc_coded_frame *frame = frames->pdata[i];
            g_autoptr(GByteArray) before = joined(frame->units);
            assert_rfc_6416(frame, payload_bytes, payload_bytes > 500 && qp > 24);
            send_frame(frame, payload_bytes, G_MAXUINT);
            g_autoptr(GByteArray) after = joined(frame->units);
            assert_same_bytes(before, after);
        }
    }
}

static test_playback *playback_of(const GPtrArray *frames)
{
    test_playback *playback = test_playback_new(&format, frames, 0);
    playback->codec = FC_CODEC_MPEG4;
    return playback;
}

static double show_error(test_playback *playback, fc_shown expected)
{
    const fc_coded_frame *frame = frame_at(playback->frames, (guint)playback->number);
    assert_int_equal(test_show(playback, NULL)->shown, expected);
    return fc_picture_mse(playback->picture, frame->recon);
}

static void first_partitions_alone_give_the_motion_and_the_dc(G_GNUC_UNUSED void **state)
{
    g_autoptr(GPtrArray) frames = code(2, 20, 1200);
    const fc_coded_frame *key = frame_at(frames, 0), *next = frame_at(frames, 1);
    assert_true(key->bytes[FC_PART_TEXTURE] > key->bytes[FC_PART_BASE]);

    g_autoptr(test_playback) no_texture = playback_of(frames);
    test_delay_part(no_texture, 1, FC_PART_TEXTURE, TEST_NEVER);
    assert_true(show_error(no_texture, FC_SHOWN_CLEAN) == 0);
    test_expect_between(show_error(no_texture, FC_SHOWN_DAMAGED), 0.1,
                        0.7 * fc_picture_mse(key->recon, next->recon));

    g_autoptr(test_playback) no_ac = playback_of(frames);
    g_autoptr(fc_picture) grey = fc_picture_new(format.width, format.height);
    test_delay_part(no_ac, 0, FC_PART_TEXTURE, TEST_NEVER);
    test_expect_between(show_error(no_ac, FC_SHOWN_DAMAGED), 0.1,
                        0.7 * fc_picture_mse(key->recon, grey));
}

static double exact_share(const fc_picture *a, const fc_picture *b)
{
    double same = 0;
    for (int y = 0; y < a->height; y++)
        for (int x = 0; x < a->width; x++)
            same += a->plane[0][y * a->stride[0] + x] == b->plane[0][y * b->stride[0] + x];
    return same / (a->width * a->height);
}

static void a_bit_error_stays_in_its_video_packet(G_GNUC_UNUSED void **state)
{
    g_autoptr(GPtrArray) frames = code(1, 20, 1200);
    GArray *units = frame_at(frames, 0)->units;
    g_autoptr(test_playback) dropped = playback_of(frames);
    test_delay_part(dropped, 0, FC_PART_TEXTURE, TEST_NEVER);
    double without = show_error(dropped, FC_SHOWN_DAMAGED);

    fc_unit *texture = &g_array_index(units, fc_unit, units->len - 1);
    size_t size;
    uint8_t *data = g_bytes_unref_to_data(texture->bytes, &size);
    data[size / 2] ^= 0x10;
    memset(data + size / 4, 0, 4); /* which would look like a resync marker */
    *texture = (fc_unit){g_bytes_new_take(data, size), FC_PART_TEXTURE, .damaged = true};
    g_autoptr(test_playback) passed_on = playback_of(frames);
    test_expect_between(show_error(passed_on, FC_SHOWN_DAMAGED), 0.01, without / 4);
}

static void any_packet_of_a_key_picture_may_be_lost(G_GNUC_UNUSED void **state)
{
    for (guint lost = 0, count = 1; lost < count; lost++) {
        g_autoptr(GPtrArray) frames = code(1, 24, 220);
        fc_coded_frame *key = frames->pdata[0];
        assert_true(key->bytes[FC_PART_BASE] > 220);
        count = send_frame(key, 220, lost);
        g_autoptr(test_playback) playback = playback_of(frames);
        assert_int_not_equal(test_show(playback, NULL)->shown, FC_SHOWN_REPEATED);
        assert_true(exact_share(playback->picture, key->recon) > 0.25);
    }
}

static void late_packets_heal_the_frames_after_them(G_GNUC_UNUSED void **state)
{
    g_autoptr(GPtrArray) frames = code(10, 28, 1200);
    g_autoptr(test_playback) playback = playback_of(frames);
    test_delay_part(playback, 2, FC_PART_TEXTURE, 5);
    test_delay_part(playback, 3, FC_PART_BASE, 7);
    test_delay_part(playback, 3, FC_PART_TEXTURE, 7);
    for (int number = 0; number < 10; number++) {
        bool clean = number < 2 || number >= 7;
        fc_shown kind = clean ? FC_SHOWN_CLEAN : number == 3 ? FC_SHOWN_REPEATED : FC_SHOWN_DAMAGED;
        assert_int_equal(show_error(playback, kind) == 0, clean);
    }
}

static void freezing_shows_no_flawed_picture(G_GNUC_UNUSED void **state)
{
    g_autoptr(GPtrArray) frames = code(4, 28, 1200);
    g_autoptr(test_playback) playback = playback_of(frames);
    playback->concealment = FC_CONCEAL_FREEZE;
    test_delay_part(playback, 1, FC_PART_TEXTURE, 3);
    show_error(playback, FC_SHOWN_CLEAN);
    show_error(playback, FC_SHOWN_REPEATED);
    show_error(playback, FC_SHOWN_REPEATED);
    test_assert_same_picture(playback->picture, frame_at(frames, 0)->recon);
    assert_true(show_error(playback, FC_SHOWN_CLEAN) == 0);
}

static void noise_is_coded_in_the_longest_video_packets(G_GNUC_UNUSED void **state)
{
    const fc_format large = TEST_FORMAT(176, 144, 30, 1);
    fc_coder *coder = test_coder(MPEG4 "video.resync-bytes=1000", &large);
    g_autoptr(fc_picture) noise = fc_picture_new(large.width, large.height);
    fc_random random = fc_random_stream(2, 0);
    for (ptrdiff_t i = 0; i < noise->stride[0] * noise->height; i++)
        noise->plane[0][i] = (uint8_t)fc_random_below(&random, 256);
    fc_encode_order order = test_order();
    order.qp = 1;
    fc_coded_frame *frame;
    assert_true(fc_coder_run(coder, &order, noise, &frame, NULL));
    assert_true(frame->qp == 1 && frame->bytes[FC_PART_TEXTURE] > 32768 && frame->mse[0] < 2);
    g_byte_array_unref(joined(frame->units));
    fc_coded_frame_free(frame);
    fc_coder_free(coder);
}

static void key_pictures_come_only_when_ordered(G_GNUC_UNUSED void **state)
{
    const fc_format tiny = TEST_FORMAT(17, 9, 30000, 1001);
    fc_coder *coder = test_coder(MPEG4, &tiny);
    g_autoptr(GPtrArray) frames = test_frames_new();
    fc_encode_order order = test_order();
    order.temporal_layers = 1;
    for (int i = 0; i < 620; i++) {
        order.number += i == 300 ? 10000000 : 0; /* a pause of days */
        order.force_key = i == 610;
        const fc_coded_frame *frame = test_code(coder, &tiny, i / 50, &order, frames);
        assert_int_equal(frame->ref < 0, i == 0 || i == 610);
        assert_true(frame->qp < 40); /* as it would not be after a restart */
    }
    fc_coder_free(coder);
}

static void the_rate_is_held(G_GNUC_UNUSED void **state)
{
    for (int kbps = 100; kbps <= 300; kbps += 200) {
        g_autoptr(test_network) network = test_network_new("link.phy=none");
        g_autofree char *settings =
            g_strdup_printf(MPEG4 "link.phy=none control.mode=fixed video.bitrate-kbps=%d", kbps);
        test_pair *pair = test_add_call(network, settings, 112, 80);
        test_run(network, 3);
        test_expect_between(test_figure(pair, "sender.rate_kbps.video") / kbps, 0.9, 1.12);
    }
}

static void every_controller_repairs_a_lossy_call(G_GNUC_UNUSED void **state)
{
    static const char *const modes[] = {"fixed", "fsm", "fuzzy", "gcc", "optimal"};
    for (size_t i = 0; i < G_N_ELEMENTS(modes); i++) {
        g_autofree char *settings =
            g_strdup_printf(MPEG4 "link.phy=none 'path.netem=delay 20ms loss 5%%' "
                                  "control.max-kbps=300 control.mode=%s",
                            modes[i]);
        g_autoptr(test_network) network = test_network_new(settings);
        test_pair *pair = test_add_call(network, settings, 96, 64);
        test_run(network, 1);
        test_expect_between(test_watch(pair, 2).clean_share, 0.85, 1.02);
        assert_true(test_figure(pair, "packets.missing_before_repair") > 0);
        assert_true(test_figure(pair, "rate_kbps.layers.p_texture") > 0);
        assert_true(test_figure(pair, "rate_kbps.layers.t0") == 0);
    }
}

static void a_call_outlives_its_receiver_and_refuses_layers(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_network) network = test_network_new("link.phy=none");
    test_pair *pair = test_add_call(network, MPEG4 "link.phy=none", 64, 48);
    test_run(network, 0.5);
    test_start_receiver(pair);
    test_run(network, 1.5);
    fc_config changed = pair->config;
    changed.video.scale_percent = 50;
    assert_true(test_configure_sender(pair, &changed, NULL));
    test_expect_between(test_watch(pair, 1).clean_share, 0.95, 1.05);

    GError *error = NULL;
    changed.video.temporal_layers = 2;
    assert_false(test_configure_sender(pair, &changed, &error));
    test_expect_error(&error, "video.temporal-layers=2 needs H.264");
}

/* A sender goes on only where the answer names its codec. Version 0.1 ends its answer before that.
 */
static void an_answer_without_a_codec_means_h264(G_GNUC_UNUSED void **state)
{
    const fc_config config = test_config("");
    fc_answer answer = {.phy = fc_phy_spec_of(&config),
                        .air_percent = 100,
                        .deadline_ms = 1,
                        .codec = FC_CODEC_MPEG4};
    uint8_t bytes[64];
    fc_writer writer = {.data = bytes, .size = sizeof bytes};
    fc_answer_encode(&answer, &writer);
    assert_true(fc_answer_decode(&answer, &(fc_reader){.data = bytes, .size = writer.at}));
    assert_int_equal(answer.codec, FC_CODEC_MPEG4);
    assert_true(fc_answer_decode(&answer, &(fc_reader){.data = bytes, .size = writer.at - 3}));
    assert_int_equal(answer.codec, FC_CODEC_H264);
}

int main(void)
{
    test_without_plugins();
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(packets_of_any_size_give_the_bitstream_back),
        cmocka_unit_test(first_partitions_alone_give_the_motion_and_the_dc),
        cmocka_unit_test(a_bit_error_stays_in_its_video_packet),
        cmocka_unit_test(any_packet_of_a_key_picture_may_be_lost),
        cmocka_unit_test(late_packets_heal_the_frames_after_them),
        cmocka_unit_test(freezing_shows_no_flawed_picture),
        cmocka_unit_test(noise_is_coded_in_the_longest_video_packets),
        cmocka_unit_test(key_pictures_come_only_when_ordered),
        cmocka_unit_test(the_rate_is_held),
        cmocka_unit_test(every_controller_repairs_a_lossy_call),
        cmocka_unit_test(a_call_outlives_its_receiver_and_refuses_layers),
        cmocka_unit_test(an_answer_without_a_codec_means_h264),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
