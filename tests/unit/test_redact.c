/* No password may be left in a name that is shown. */
#include "tests/unit/support.h"

#include <string.h>

#include "common/base/redact.h"

static void secrets_go_and_the_rest_stays(G_GNUC_UNUSED void **state)
{
    static const char *const cases[][2] = {
        {"clip.mp4", "clip.mp4"},
        {"caf\xe9 me@home?.mp4", "caf\xe9 me@home?.mp4"},
        {"udp://@239.1.1.1:1234?pkt_size=1316", "udp://@239.1.1.1:1234?pkt_size=1316"},
        {"http://cam/a@2x.mp4", "http://cam/a@2x.mp4"},
        {"rtsp://[::1]:554/live?tcp", "rtsp://[::1]:554/live?tcp"},
        {"rtsp://admin:hunter2@cam:554/1?channel=1", "rtsp://***@cam:554/1?channel=1"},
        {"RTSP://admin:a@b/c?d#e f@cam/1", "RTSP://***@cam/1"},
        {"https://hunter2@cam/1", "https://***@cam/1"},
        {"srt://cam:9?passphrase=a b&c&mode=caller", "srt://cam:9?passphrase=***&mode=caller"},
        {"srt://cam:9?passphrase=hunter@2", "srt://***"},
        {"srt://cam:9?streamid=#!::u=me,s=hunter2", "srt://cam:9?streamid=***"},
        {"http://cam/v.cgi?loginuse=me&loginpas=x&y",
         "http://cam/v.cgi?loginuse=***&loginpas=***&***"},
        {"rtsp://cam/user=me&password=x&channel=1", "rtsp://cam/user=me&password=***&channel=1"},
        {"rtsps://cam:7441/5nPr7RCmueGTKMP7", "rtsps://cam:7441/***"},
        {"https://cam/0b9c1f6e-52d1-4c7a-9e30-7f41d2a6c8b5/a.m3u8", "https://cam/***/a.m3u8"},
        {"http://cam//s/kJ3_x9Qw-Lm2_Zp8-Rt5_Vb7q.ts?fps=5", "http://cam//s/***?fps=5"},
        {"rtsp://frontdoorcamera/h264Preview_01_main",
         "rtsp://frontdoorcamera/h264Preview_01_main"},
        {"rtmp://host/live/hunter2", "rtmp://host/live/***"},
        {"rtspsrc location=rtsp://me:x@cam/1 ! queue", "rtspsrc location=rtsp://***@cam/1 ! queue"},
        {"rtspsrc location=\"rtsp://me:x y@cam\" ! a", "rtspsrc location=\"rtsp://***@cam\" ! a"},
        {"rtspsrc user-pw = \"x \\\" y\" latency=0", "rtspsrc user-pw = *** latency=0"},
        {"srtsrc uri=srt://:9 passphrase=hunter2 ! a", "srtsrc uri=srt://:9 passphrase=*** ! a"},
    };
    for (size_t i = 0; i < G_N_ELEMENTS(cases); i++) {
        g_autofree char *shown = fc_redact(cases[i][0]);
        assert_string_equal(shown, cases[i][1]);
    }
}

static void no_password_survives_whatever_it_holds(G_GNUC_UNUSED void **state)
{
    static const char *const forms[][2] = {{"rtsp://admin:", "@cam:554/live?channel=1"},
                                           {"srt://cam:9000?mode=caller&passphrase=", ""},
                                           {"http://cam/video?pwd=", "&fps=5"}};
    static const char marks[] = "@:/?#% '\"\\*!+$1\xe9";
    g_autoptr(GRand) random = g_rand_new_with_seed(1);
    for (int i = 0; i < 600; i++) {
        char password[9] = {0};
        for (int j = 0; j < 8; j++)
            password[j] = g_rand_boolean(random) ? 'Z' : marks[g_rand_int(random) % strlen(marks)];
        g_autofree char *url = g_strconcat(forms[i % 3][0], password, forms[i % 3][1], NULL);
        g_autofree char *shown = fc_redact(url);
        if (strchr(shown, 'Z'))
            fail_msg("%s is shown as %s", url, shown);
    }
}

static void arguments_are_redacted_within_their_room(G_GNUC_UNUSED void **state)
{
    char joined[] = "--input=rtsp://admin:hunter2@cam", tight[] = "srt://h?pw=Z";
    fc_redact_arguments((char *[]){"--set", "video.key-interval=3", joined, tight, NULL});
    static const char expected[sizeof joined] = "--input=rtsp://***@cam";
    assert_memory_equal(joined, expected, sizeof joined);
    assert_string_equal(tight, "srt://h?pw=*");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(secrets_go_and_the_rest_stays),
        cmocka_unit_test(no_password_survives_whatever_it_holds),
        cmocka_unit_test(arguments_are_redacted_within_their_room),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
