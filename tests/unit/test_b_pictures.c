/* Hierarchical B pictures, from the coder to the picture on show. */
#include "tests/unit/support.h"

#include <glib/gstdio.h>
#include <libavcodec/avcodec.h>

#include "common/rtp/rtp.h"
#include "sender/encode/sdde.h"
#include "tests/unit/call_rig.h"
#include "tests/unit/coding.h"
#include "tests/unit/playback.h"

#define ON "video.b-pictures=on video.preset=veryfast"

static const fc_format format = TEST_FORMAT(104, 72, 30, 1);

static fc_coded_frame *numbered(const GPtrArray *frames, int64_t number, guint *index)
{
    for (guint i = 0; i < frames->len; i++) {
        if (((fc_coded_frame *)frames->pdata[i])->number != number)
            continue;
        if (index)
            *index = i;
        return frames->pdata[i];
    }
    return NULL;
}

/* The array borrows the frames that the first of each order owns. */
typedef struct {
    GPtrArray *firsts, *frames;
} stream;

static void clear_stream(stream *coded)
{
    g_ptr_array_unref(coded->frames);
    g_ptr_array_unref(coded->firsts);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(stream, clear_stream)

/* A letter for each source frame: `.` is ordinary, `s` is skipped, `-` never reaches the coder, `k`
 * asks for a key picture, and `h` has half the size. */
static stream run_script(fc_coder *coder, fc_encode_order order, const char *script)
{
    stream coded = {test_frames_new(), g_ptr_array_new()};
    for (; !order.flush; order.number++) {
        char step = script[order.number];
        order.flush = !step;
        order.skip = step == 's';
        order.force_key = step == 'k';
        order.scale_percent = step == 'h' ? 50 : 100;
        g_autoptr(fc_picture) picture = step ? test_scene(&format, 0, order.number) : NULL;
        fc_coded_frame *frame = NULL;
        assert_true(step == '-' || fc_coder_run(coder, &order, picture, &frame, NULL));
        if (frame)
            g_ptr_array_add(coded.firsts, frame);
        for (; frame; frame = frame->next)
            g_ptr_array_add(coded.frames, frame);
    }
    fc_coder_free(coder);
    return coded;
}

static stream code(fc_encode_order order, const char *script)
{
    order.payload_bytes = 120;
    return run_script(test_coder(ON, &format), order, script);
}

/* In decoding order: the type and number of each frame, and its reference frames. */
static void expect_structure(const stream *coded, const char *expected)
{
    g_autoptr(GString) text = g_string_new("");
    for (guint i = 0; i < coded->frames->len; i++) {
        const fc_coded_frame *frame = coded->frames->pdata[i];
        g_string_append_printf(text, "%s%c%d", i ? " " : "",
                               frame->ref < 0 ? 'I' : "PBb"[frame->temporal_level],
                               (int)frame -> number);
        if (frame->ref >= 0)
            g_string_append_printf(text, ":%d", (int)frame->ref);
        if (frame->later_distance)
            g_string_append_printf(text, ",%d", (int)frame->number + frame->later_distance);
    }
    assert_string_equal(text->str, expected);
}

static void groups_close_at_anchors_gaps_keys_and_the_end(G_GNUC_UNUSED void **state)
{
    fc_encode_order order = test_order();
    g_auto(stream) plain = code(order, "........k...");
    expect_structure(&plain,
                     "I0 P4:0 B2:0,4 b1:0,2 b3:2,4 P7:4 B6:4,7 b5:4,6 I8 P11:8 B10:8,11 b9:8,10");
    g_auto(stream) gappy = code(order, "..s.s..-----.s...");
    expect_structure(&gappy, "I0 P3:0 B1:0,3 P6:3 B5:3,6 P12:6 P16:12 B15:12,16 b14:12,15");
    order.top_level = 1;
    g_auto(stream) halved = code(order, ".........");
    expect_structure(&halved, "I0 P4:0 B2:0,4 P8:4 B6:4,8");
    order.top_level = 0;
    order.gop_frames = 8;
    g_auto(stream) quartered = code(order, ".........");
    expect_structure(&quartered, "I0 P4:0 I8");
}

static int check_output(AVCodecContext *decoder, const GPtrArray *frames, int64_t *last)
{
    AVFrame *out = av_frame_alloc();
    int count = 0;
    for (; avcodec_receive_frame(decoder, out) == 0; count++) {
        assert_true(out->pts > *last);
        *last = out->pts;
        fc_picture view = {out->width,
                           out->height,
                           {out->data[0], out->data[1], out->data[2]},
                           {out->linesize[0], out->linesize[1], out->linesize[2]}};
        test_assert_same_picture(&view, numbered(frames, out->pts, NULL)->recon);
    }
    av_frame_free(&out);
    return count;
}

static void expect_ffmpeg_agrees(const GPtrArray *frames, int top_level)
{
    AVCodecContext *decoder = avcodec_alloc_context3(avcodec_find_decoder(AV_CODEC_ID_H264));
    assert_int_equal(avcodec_open2(decoder, NULL, NULL), 0);
    int64_t last = -1;
    int pending = 0;
    for (guint i = 0; i < frames->len; i++) {
        const fc_coded_frame *frame = frames->pdata[i];
        if (frame->temporal_level > top_level)
            continue;
        g_autoptr(GByteArray) bytes = g_byte_array_new();
        fc_coder_record(bytes, &format, frame);
        AVPacket *packet = av_packet_alloc();
        assert_int_equal(av_new_packet(packet, (int)bytes->len), 0);
        memcpy(packet->data, bytes->data, bytes->len);
        packet->pts = frame->number;
        assert_int_equal(avcodec_send_packet(decoder, packet), 0);
        av_packet_free(&packet);
        pending += 1 - check_output(decoder, frames, &last);
    }
    avcodec_send_packet(decoder, NULL);
    assert_int_equal(check_output(decoder, frames, &last), pending);
    avcodec_free_context(&decoder);
}

/* It outlasts the ranges of frame_num and of the picture order count. */
#define ROUGH                                                                                      \
    "..........s..ss.s....-----..........................s.s.s.......kk..k.....hhhhhhh......"

static void ffmpeg_decodes_every_sub_bitstream_exactly(G_GNUC_UNUSED void **state)
{
    fc_encode_order order = test_order();
    order.target_bytes = 250;
    g_auto(stream) coded = code(order, ROUGH);
    for (int top_level = 0; top_level < 3; top_level++)
        expect_ffmpeg_agrees(coded.frames, top_level);
    for (guint i = 0; i < coded.frames->len; i++) {
        const GArray *units = ((fc_coded_frame *)coded.frames->pdata[i])->units;
        for (guint k = 0; k < units->len; k++)
            assert_in_range(g_bytes_get_size(g_array_index(units, fc_unit, k).bytes), 1, 120);
    }
}

static void a_generous_rate_takes_every_level_to_the_least_qp(G_GNUC_UNUSED void **state)
{
    fc_encode_order order = test_order();
    order.target_bytes = 100000;
    g_auto(stream) coded = code(order, ".........");
    for (guint i = 0; i < coded.frames->len; i++)
        assert_int_equal(((fc_coded_frame *)coded.frames->pdata[i])->qp, FC_USUAL_MIN_QP);
}

static void both_ways_of_passing_references_decode_exactly(G_GNUC_UNUSED void **state)
{
    g_auto(stream) coded = code(test_order(), "..........s..ss.s....k.....");
    for (fc_ref_passing passing = FC_REF_IN_PLACE; passing <= FC_REF_AS_PCM; passing++) {
        fc_builder builder = {.dpb = fc_dpb_new(), .decoder = {fc_slice_decoder_new(passing)}};
        for (guint i = 0; i < coded.frames->len; i++) {
            const fc_coded_frame *frame = coded.frames->pdata[i];
            fc_dpb_take(builder.dpb, &(fc_received_frame){.number = frame->number,
                                                          .ref = frame->ref,
                                                          .later_distance = frame->later_distance,
                                                          .units = frame->units});
        }
        /* From the last frame back, so that the decoder seldom has the right motion at hand. */
        for (guint i = coded.frames->len; i--;) {
            const fc_coded_frame *frame = coded.frames->pdata[i];
            const fc_layer_picture *made =
                fc_build(&builder, fc_dpb_find(builder.dpb, frame->number), 0);
            assert_int_equal(made->kind, FC_SHOWN_CLEAN);
            g_autoptr(fc_picture) picture = fc_layer_picture_cropped(made);
            test_assert_same_picture(picture, frame->recon);
        }
        fc_dpb_free(builder.dpb);
        fc_slice_decoder_free(builder.decoder[0]);
    }
}

#define SHORT "............."
#define SHORT_FRAMES ((int)sizeof SHORT - 1)

/* Gives the mean error, and sets a letter for each frame: = where it is exact, else x. */
static double play(const stream *coded, unsigned lost, int64_t arrival, fc_concealment concealment,
                   char marks[sizeof SHORT])
{
    g_autoptr(test_playback) playback = test_playback_new(&format, coded->frames, 6);
    playback->concealment = concealment;
    for (guint i = 0; i < coded->frames->len; i++)
        if (lost >> ((fc_coded_frame *)coded->frames->pdata[i])->number & 1)
            test_delay_part(playback, i, FC_PART_BASE, arrival);
    double mse = 0;
    for (int n = 0; n < SHORT_FRAMES; n++) {
        g_autoptr(fc_picture) source = test_scene(&format, 0, n);
        const fc_frame_record *record = test_show(playback, source);
        bool exact =
            fc_picture_mse(playback->picture, numbered(coded->frames, n, NULL)->recon) == 0;
        assert_int_equal(record->shown == FC_SHOWN_CLEAN, exact);
        marks[n] = exact ? '=' : 'x';
        mse += record->mse / SHORT_FRAMES;
    }
    marks[SHORT_FRAMES] = '\0';
    return mse;
}

static void a_loss_harms_only_what_predicts_from_it(G_GNUC_UNUSED void **state)
{
    static const struct {
        unsigned lost;
        int64_t arrival;
        const char *marks;
    } cases[] = {
        {1 << 5, TEST_NEVER, "=====x======="}, {1 << 6, TEST_NEVER, "=====xxx====="},
        {1 << 8, TEST_NEVER, "=====xxxxxxxx"}, {1 << 8 | 1 << 6, TEST_NEVER, "=====xxxxxxxx"},
        {1 << 8, 7, "=====xx======"},          {1 << 6, 6, "=====x======="}};
    g_auto(stream) coded = code(test_order(), SHORT);
    char marks[sizeof SHORT];
    double clean = play(&coded, 0, 0, FC_CONCEAL_AUTO, marks);
    assert_string_equal(marks, "=============");
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        double concealed = play(&coded, cases[i].lost, cases[i].arrival, FC_CONCEAL_AUTO, marks);
        assert_string_equal(marks, cases[i].marks);
        double frozen = play(&coded, cases[i].lost, cases[i].arrival, FC_CONCEAL_FREEZE, marks);
        test_expect_between((concealed - clean) / (frozen - clean), 0, 0.5);
    }
}

/* Every pattern of losses in one group, shown by the receiver and weighted by its chance. */
static void sdde_is_what_the_receiver_shows_on_average(G_GNUC_UNUSED void **state)
{
    enum { FIRST = 9, GROUP = 4 };
    fc_encode_order order = test_order();
    const double loss[FC_LAYER_COUNT] = {
        [FC_LAYER_T0] = 0.1, [FC_LAYER_T1] = 0.2, [FC_LAYER_T2] = 0.3};
    g_auto(stream) coded = code(order, SHORT);
    fc_sdde *sdde = fc_sdde_new(INT_MAX);
    double expected = 0, shown = 0;
    for (guint i = 0; i < coded.frames->len; i++) {
        const fc_coded_frame *frame = coded.frames->pdata[i];
        g_autoptr(fc_picture) source = test_scene(&format, 0, frame->number);
        const fc_sdde_frame input = {frame, source, {frame->recon}};
        expected +=
            fc_sdde_add(sdde, &input, frame->number < FIRST ? order.loss : loss) / SHORT_FRAMES;
    }
    fc_sdde_free(sdde);
    for (unsigned lost = 0; lost < 1 << GROUP; lost++) {
        double chance = 1;
        for (int n = 0; n < GROUP; n++) {
            double each =
                loss[FC_LAYER_T0 + numbered(coded.frames, FIRST + n, NULL)->temporal_level];
            chance *= lost >> n & 1 ? each : 1 - each;
        }
        char marks[sizeof SHORT];
        shown += chance * play(&coded, lost << FIRST, TEST_NEVER, FC_CONCEAL_NEAREST, marks);
    }
    test_expect_near(expected / shown, 1, 0.001);
}

static void a_recording_replays_whole_and_thinned(G_GNUC_UNUSED void **state)
{
    g_auto(stream) coded = code(test_order(), "......s...k.......");
    g_autoptr(GByteArray) file = g_byte_array_new();
    for (guint i = 0; i < coded.frames->len; i++)
        fc_coder_record(file, &format, coded.frames->pdata[i]);
    g_autofree char *path = test_temp_file(file->data, file->len);
    static const char *const expected[] = {
        "I0 P4:0 P8:4 P9:8 I10 P14:10 P17:14 I18",
        "I0 P4:0 B2:0,4 P8:4 B7:4,8 P9:8 I10 P14:10 B12:10,14 P17:14 B16:14,17 I18",
        "I0 P4:0 B2:0,4 b1:0,2 b3:2,4 P8:4 B7:4,8 b5:4,7 P9:8 I10 P14:10 B12:10,14 b11:10,12 "
        "b13:12,14 P17:14 B16:14,17 b15:14,16 I18"};
    fc_encode_order order = test_order();
    for (order.top_level = 0; order.top_level < 3; order.top_level++) {
        fc_format read;
        int64_t length;
        fc_coder *coder = fc_coder_new_replay(path, &read, &length, NULL);
        assert_int_equal(length, 18);
        assert_true(fc_coder_has_b_pictures(coder));
        g_auto(stream) replayed = run_script(coder, order, "...................");
        expect_structure(&replayed, expected[order.top_level]);
    }
    g_unlink(path);
}

static void a_b_picture_out_of_its_group_is_refused(G_GNUC_UNUSED void **state)
{
    /* Places in I0 P4 B2 b1 b3 P8 B6: twice, before its anchor, and after the next. */
    static const char *const orders[] = {"0122", "02", "0152"};
    g_auto(stream) coded = code(test_order(), ".........");
    for (size_t i = 0; i < G_N_ELEMENTS(orders); i++) {
        g_autoptr(GByteArray) file = g_byte_array_new();
        for (const char *place = orders[i]; *place; place++)
            fc_coder_record(file, &format, coded.frames->pdata[*place - '0']);
        g_autofree char *path = test_temp_file(file->data, file->len);
        GError *error = NULL;
        assert_null(fc_coder_new_replay(path, &(fc_format){0}, &(int64_t){0}, &error));
        test_expect_error(&error, "damaged at byte");
        g_unlink(path);
    }
}

static void tags_carry_both_references(G_GNUC_UNUSED void **state)
{
    static const fc_tag tags[] = {{.ref_distance = 4, .b_pictures = 7},
                                  {.ref_distance = 3, .b_pictures = 2},
                                  {.ref_distance = 1, .later_distance = 3},
                                  {.ref_distance = 0xfeff},
                                  {.ref_distance = 0xff00}};
    for (size_t i = 0; i < G_N_ELEMENTS(tags); i++) {
        uint8_t wire[FC_TAG_BYTES];
        fc_tag tag;
        fc_tag_encode(&tags[i], &(fc_writer){.data = wire, .size = sizeof wire});
        assert_true(fc_tag_decode(&tag, &(fc_reader){.data = wire, .size = sizeof wire}));
        assert_int_equal(tag.ref_distance,
                         tags[i].ref_distance < 0xff00 ? tags[i].ref_distance : UINT16_MAX);
        assert_int_equal(tag.later_distance, tags[i].later_distance);
        assert_int_equal(tag.b_pictures, tags[i].b_pictures);
    }
}

static void every_controller_fills_a_lossy_path_in_time(G_GNUC_UNUSED void **state)
{
    static const char *const modes[] = {"optimal", "fuzzy", "fsm", "gcc",
                                        "fixed video.bitrate-kbps=100"};
    for (size_t i = 0; i < G_N_ELEMENTS(modes); i++) {
        g_autoptr(test_network) network = test_network_new("");
        g_autofree char *settings = g_strconcat(ON " link.phy=none control.mode=", modes[i], NULL);
        test_pair *pair = test_add_pair(network, settings, 64, 48);
        assert_true(fc_config_set(&pair->config, "path.forward", "delay 10ms loss 5%", NULL));
        pair->length = 62;
        test_start_receiver(pair);
        test_start_sender(pair);
        test_stretch seen = test_watch(pair, 4);
        assert_int_equal(pair->shown, 62);
        test_expect_near(pair->clean, test_figure(pair, "sender.coded_frames"), 1);
        test_expect_between(test_figure(pair, "sender.coded_frames"), 55, 62);
        test_expect_between(test_figure(pair, "packets.missing_before_repair"), 1, INFINITY);
        test_expect_between(seen.most_delay_ms, 240, 368);
    }
}

static void skipped_frames_are_not_taken_for_lost(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_network) network = test_network_new("");
    test_pair *pair =
        test_add_pair(network, ON " link.phy=none control.mode=fixed video.fps=20", 64, 48);
    pair->length = 60;
    test_start_receiver(pair);
    test_start_sender(pair);
    test_run(network, 3);
    test_expect_near(test_figure(pair, "shown.clean"), 40, 0);
    test_expect_near(test_figure(pair, "shown.repeated"), 20, 0);
}

static void a_lost_anchor_and_a_new_receiver_get_key_pictures(G_GNUC_UNUSED void **state)
{
    g_autoptr(test_network) network = test_network_new("");
    test_pair *pair = test_add_pair(network,
                                    ON " link.phy=none control.mode=fixed video.gop-frames=0 "
                                       "repair.retransmit=off protect.parity-percent=0",
                                    64, 48);
    assert_true(fc_config_set(&pair->config, "path.forward", "delay 10ms loss 10%", NULL));
    test_start_receiver(pair);
    test_start_sender(pair);
    test_expect_between(test_watch(pair, 4).clean_share, 0.5, 0.95);
    test_expect_between(test_figure(pair, "sender.key_frames"), 2, 10);
    test_start_receiver(pair);
    test_run(network, 1.5);
    test_expect_between(test_watch(pair, 2).clean_share, 0.5, 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(groups_close_at_anchors_gaps_keys_and_the_end),
        cmocka_unit_test(ffmpeg_decodes_every_sub_bitstream_exactly),
        cmocka_unit_test(a_generous_rate_takes_every_level_to_the_least_qp),
        cmocka_unit_test(both_ways_of_passing_references_decode_exactly),
        cmocka_unit_test(a_loss_harms_only_what_predicts_from_it),
        cmocka_unit_test(sdde_is_what_the_receiver_shows_on_average),
        cmocka_unit_test(a_recording_replays_whole_and_thinned),
        cmocka_unit_test(a_b_picture_out_of_its_group_is_refused),
        cmocka_unit_test(tags_carry_both_references),
        cmocka_unit_test(every_controller_fills_a_lossy_path_in_time),
        cmocka_unit_test(skipped_frames_are_not_taken_for_lost),
        cmocka_unit_test(a_lost_anchor_and_a_new_receiver_get_key_pictures),
    };
    test_without_plugins();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
