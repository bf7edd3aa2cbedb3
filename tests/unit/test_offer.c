/* Offers and answers of WHIP and WHEP, and the bars around a publisher's picture. */
#include "common/base/random.h"
#include "common/video/letterbox.h"
#include "common/webrtc/answer.h"
#include "tests/unit/support.h"

#define EIGHT_BYTES "0A:1B:2C:3D:4E:5F:60:71"

/* In the manner of libdatachannel, which OBS uses: the transport is stated for the session. */
static const char sample[] =
    "v=0\r\no=rtc 1 0 IN IP4 127.0.0.1\r\ns=-\r\nt=0 0\r\na=group:BUNDLE 0 1\r\na=group:LS 0 1\r\n"
    "a=setup:actpass\r\na=ice-ufrag:abcd\r\na=ice-pwd:0123456789abcdefghijkl\r\n"
    "a=fingerprint:sha-256 " EIGHT_BYTES ":" EIGHT_BYTES ":" EIGHT_BYTES ":" EIGHT_BYTES "\r\n"
    "m=audio 9 UDP/TLS/RTP/SAVPF 111\r\na=mid:0\r\na=sendonly\r\na=ssrc:7 cname:obs\r\n"
    "a=rtcp-mux\r\na=rtpmap:111 OPUS/48000/2\r\n"
    "a=candidate:1 1 UDP 2122317823 192.0.2.7 5000 typ host\r\n"
    "a=candidate:2 1 UDP 2122317823 name.local 5000 typ host\r\n"
    "m=video 9 UDP/TLS/RTP/SAVPF 98 96 97\r\na=mid:1\r\na=sendonly\r\na=ssrc:8 cname:obs\r\n"
    "a=rtcp-mux\r\na=rtpmap:98 VP8/90000\r\na=rtpmap:96 H264/90000\r\na=rtcp-fb:96 nack\r\n"
    "a=rtcp-fb:96 goog-remb\r\na=fmtp:96 profile-level-id=64001f;packetization-mode=1\r\n"
    "a=rtpmap:97 rtx/90000\r\na=fmtp:97 apt=96\r\n";

static const fc_offer_terms publishing = {.publishes = true, .sound = true, .max_kbps = 900};

static fc_offer *parse_changed(const char *from, const char *to, const fc_offer_terms *terms,
                               GError **error)
{
    g_autoptr(GString) text = g_string_new(sample);
    assert_true(g_string_replace(text, from, to, 0) > 0);
    return fc_offer_parse(text->str, text->len, terms, error);
}

static const char *video_of(const fc_offer *offer)
{
    return offer->tracks[FC_WEBRTC_VIDEO].codec->name;
}

static void one_codec_of_each_kind_is_kept(G_GNUC_UNUSED void **state)
{
    g_autoptr(fc_offer) offer = parse_changed("\r\n", "\n", &publishing, NULL);
    assert_string_equal(video_of(offer), "H264");
    assert_int_equal(offer->tracks[FC_WEBRTC_AUDIO].payload_type, 111);
    assert_true(g_str_has_prefix(offer->fingerprint, "0a1b2c3d4e5f60710a"));
    assert_non_null(strstr(offer->reduced->str, "m=video 9 UDP/TLS/RTP/SAVPF 96 97\r\n"));
    assert_null(strstr(offer->reduced->str, "remb"));
    assert_null(strstr(offer->reduced->str, "candidate"));

    g_autoptr(fc_offer) single = parse_changed("mode=1", "mode=0", &publishing, NULL);
    assert_string_equal(video_of(single), "VP8");
    g_autoptr(fc_offer) high = parse_changed("sendonly", "recvonly", &(fc_offer_terms){0}, NULL);
    assert_string_equal(video_of(high), "VP8");
}

static void no_name_in_an_offer_is_looked_up(G_GNUC_UNUSED void **state)
{
    const fc_offer_terms terms = {.publishes = true, .keeps_candidates = true};
    g_autoptr(fc_offer) offer = fc_offer_parse(sample, strlen(sample), &terms, NULL);
    assert_non_null(strstr(offer->reduced->str, " 192.0.2.7 5000 typ host\r\n"));
    assert_null(strstr(offer->reduced->str, "name.local"));
}

static void faults_are_named(G_GNUC_UNUSED void **state)
{
    static const struct {
        const char *from, *to;
        int status;
        const char *text;
    } cases[] = {
        {"v=0", "{}", 400, "is not SDP"},
        {"s=-", "hello", 400, "line 3 "},
        {"a=mid:1", "a=mid:0", 400, "section 2 of the offer has no a=mid"},
        {"SAVPF 111", "SAVPF", 400, "m= line 1"},
        {"ufrag:abcd", "ufrag:a", 400, "a=ice-ufrag"},
        {"sha-256", "md5", 400, "a=fingerprint"},
        {"actpass", "holdconn", 400, "a=setup"},
        {"a=group:LS 0 1", "a=ice-lite", 422, "ICE-lite"},
        {"BUNDLE 0 1", "BUNDLE 0", 422, "a=group:BUNDLE"},
        {"sendonly", "recvonly", 422, "sends no video"},
        {"m=video 9", "m=video 0", 422, "sends no video"},
        {"/90000", "/900000", 422, "no video codec that is supported: H.264"},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        GError *error = NULL;
        assert_null(parse_changed(cases[i].from, cases[i].to, &publishing, &error));
        assert_int_equal(error->code, cases[i].status);
        test_expect_error(&error, cases[i].text);
    }
}

/* The reduced offer stands in for webrtcbin's answer. */
static char *answer_to(const fc_offer *offer)
{
    g_autoptr(GstSDPMessage) sdp = NULL;
    gst_sdp_message_new_from_text(offer->reduced->str, &sdp);
    return fc_answer_complete(sdp, offer);
}

static void unused_sections_are_answered_in_place(G_GNUC_UNUSED void **state)
{
    g_autoptr(fc_offer) first = parse_changed("OPUS/48000/2", "PCMU/8000", &publishing, NULL);
    g_autofree char *kept = answer_to(first);
    assert_true(g_regex_match_simple(
        "BUNDLE 0 1\r\nm=audio 9 .*a=inactive.*m=video 9 .*b=AS:900\r.*profile-level-id=64001f",
        kept, G_REGEX_DOTALL, 0));
    g_autoptr(fc_offer) second =
        parse_changed("BUNDLE 0 1", "BUNDLE 1 0", &(fc_offer_terms){.publishes = true}, NULL);
    g_autofree char *refused = answer_to(second);
    assert_non_null(strstr(refused, "BUNDLE 1\r\nm=audio 0 "));
}

static void what_is_taken_of_a_damaged_offer_is_sound(G_GNUC_UNUSED void **state)
{
    fc_random random = fc_random_stream(1, 0);
    int taken = 0;
    for (int round = 0; round < 300; round++) {
        g_autofree char *text = g_strdup(sample);
        for (int i = 0; i < 3; i++)
            text[fc_random_below(&random, sizeof sample - 1)] = (char)fc_random_below(&random, 256);
        g_autoptr(fc_offer) offer = fc_offer_parse(text, sizeof sample - 1, &publishing, NULL);
        if (!offer)
            continue;
        taken++;
        assert_true(
            g_regex_match_simple("\\A([a-z]=[ -~]+\r\n)+\\z", offer->reduced->str, G_REGEX_RAW, 0));
        g_autofree char *answer = answer_to(offer);
        assert_true(g_str_is_ascii(answer));
    }
    test_expect_between(taken, 10, 290);
}

static void a_picture_keeps_its_shape_between_bars(G_GNUC_UNUSED void **state)
{
    static const struct {
        int width, height, lit_columns, lit_rows;
    } cases[] = {
        {30, 60, 24, 48}, {160, 90, 64, 36}, {32, 24, 64, 48}, {33, 25, 64, 48}, {2, 900, 2, 48}};
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        AVFrame *frame = av_frame_alloc();
        frame->format = AV_PIX_FMT_YUV420P;
        frame->width = cases[i].width;
        frame->height = cases[i].height;
        assert_int_equal(av_frame_get_buffer(frame, 0), 0);
        memset(frame->buf[0]->data, 128, frame->buf[0]->size);
        AVFrame *boxed = fc_frame_letterboxed(frame, 64, 48, NULL);
        int columns = 0, rows = 0;
        for (int x = 0; x < 64; x++)
            columns += boxed->data[0][23 * boxed->linesize[0] + x] > 16;
        for (int y = 0; y < 48; y++)
            rows += boxed->data[0][y * boxed->linesize[0] + 31] > 16;
        assert_int_equal(columns, cases[i].lit_columns);
        assert_int_equal(rows, cases[i].lit_rows);
        av_frame_free(&boxed);
        av_frame_free(&frame);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(one_codec_of_each_kind_is_kept),
        cmocka_unit_test(no_name_in_an_offer_is_looked_up),
        cmocka_unit_test(faults_are_named),
        cmocka_unit_test(unused_sections_are_answered_in_place),
        cmocka_unit_test(what_is_taken_of_a_damaged_offer_is_sound),
        cmocka_unit_test(a_picture_keeps_its_shape_between_bars),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
