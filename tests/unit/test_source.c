/* Every kind of input, made by FFmpeg and compared with FFmpeg's own view of it. */
#include "tests/unit/support.h"

#include <glib/gstdio.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "common/base/units.h"
#include "common/input/feed.h"
#include "common/input/source.h"

#define FFMPEG "ffmpeg -nostdin -v error -y "
#define CLIP FFMPEG "-f lavfi -i testsrc2=size=96x64:rate=30:duration=0.5 "
#define LONG_CLIP FFMPEG "-f lavfi -i testsrc2=size=96x64:rate=30:duration=2 "
#define COMBED CLIP "-vf \"geq='if(mod(Y,2),200,60+X+N)':128:128,setfield=tff\" "
/* FFmpeg 5 lacks the first way to mark a rotation, and FFmpeg 7 ignores the second. */
#define ROTATED(degrees)                                                                           \
    CLIP "r.mp4 && { " FFMPEG "-display_rotation " degrees                                         \
         " -i r.mp4 -c copy $F 2>/dev/null || " FFMPEG                                             \
         "-i r.mp4 -c copy -metadata:s:v rotate=" degrees " $F; }"
/* From FFmpeg 7.1 on, the pixel format yuv420p no longer implies it. */
#define LIMITED_RANGE "scale=out_range=tv"
#define EXACT FC_MAX_PSNR_DB

typedef struct {
    const char *title;
    const char *file;
    const char *make; /* a shell command; the file is "$F" */
    fc_format format;
    double least_psnr_db; /* of each plane of each frame */
    const char *filter;   /* what FFmpeg needs to give the same view */
} input_kind;

static const input_kind kinds[] = {
    {"H.264 with B frames", "a.mp4", CLIP "-bf 3 \"$F\"", TEST_FORMAT(96, 64, 30, 1), EXACT, NULL},
    {"bare H.264", "a.264", CLIP "-f h264 \"$F\"", TEST_FORMAT(96, 64, 30, 1), EXACT, NULL},
    {"MPEG-TS", "a.ts", CLIP "-c:v libx264 \"$F\"", TEST_FORMAT(96, 64, 30, 1), EXACT, NULL},
    {"MPEG-4 in AVI", "a.avi", CLIP "-c:v mpeg4 \"$F\"", TEST_FORMAT(96, 64, 30, 1), EXACT, NULL},
    {"an edit list", "cut.mp4", LONG_CLIP "whole.mp4 && " FFMPEG "-ss 1.5 -i whole.mp4 -c copy $F",
     TEST_FORMAT(96, 64, 30, 1), EXACT, NULL},
    {"padded rows", "pad.mp4", CLIP "-s 90x50 \"$F\"", TEST_FORMAT(90, 50, 30, 1), EXACT, NULL},
    {"odd size", "odd.webm", CLIP "-s 91x53 -deadline realtime $F", TEST_FORMAT(91, 53, 30, 1),
     EXACT, NULL},
    {"odd size in y4m", "odd.y4m", CLIP "-s 91x53 \"$F\"", TEST_FORMAT(91, 53, 30, 1), EXACT, NULL},
    {"odd size in 4:4:4", "odd.mkv", CLIP "-s 91x53 -pix_fmt yuv444p $F",
     TEST_FORMAT(91, 53, 30, 1), EXACT, NULL},
    {"4:2:2", "422.mp4", CLIP "-pix_fmt yuv422p \"$F\"", TEST_FORMAT(96, 64, 30, 1), EXACT, NULL},
    {"4:4:4", "444.y4m", CLIP "-pix_fmt yuv444p \"$F\"", TEST_FORMAT(96, 64, 30, 1), EXACT, NULL},
    {"10 bits", "10.mkv", CLIP "-pix_fmt yuv420p10le \"$F\"", TEST_FORMAT(96, 64, 30, 1), EXACT,
     NULL},
    {"10 bits in y4m", "10.y4m", CLIP "-pix_fmt yuv420p10le -strict -1 $F",
     TEST_FORMAT(96, 64, 30, 1), EXACT, NULL},
    {"RGB", "rgb.mov", CLIP "-c:v png \"$F\"", TEST_FORMAT(96, 64, 30, 1), EXACT, NULL},
    {"grey", "grey.y4m", CLIP "-pix_fmt gray \"$F\"", TEST_FORMAT(96, 64, 30, 1), EXACT, NULL},
    {"full range", "full.mp4", CLIP "-pix_fmt yuvj420p \"$F\"", TEST_FORMAT(96, 64, 30, 1), EXACT,
     LIMITED_RANGE},
    {"MJPEG", "jpeg.avi", CLIP "-c:v mjpeg -q 2 -pix_fmt yuvj422p $F", TEST_FORMAT(96, 64, 30, 1),
     EXACT, LIMITED_RANGE},
    {"interlacing", "woven.mp4", COMBED "-flags +ildct+ilme \"$F\"", TEST_FORMAT(96, 64, 30, 1), 40,
     "field=top,scale=96:64"},
    {"interlacing in y4m", "woven.y4m", COMBED "$F", TEST_FORMAT(96, 64, 30, 1), 40,
     "field=top,scale=96:64"},
    {"rotation by 90", "90.mp4", ROTATED("90"), TEST_FORMAT(64, 96, 30, 1), EXACT, NULL},
    {"rotation by 180", "180.mp4", ROTATED("180"), TEST_FORMAT(96, 64, 30, 1), EXACT, NULL},
    {"rotation by 270", "270.mp4", ROTATED("270"), TEST_FORMAT(64, 96, 30, 1), EXACT, NULL},
    {"30000/1001 fps", "ntsc.mkv", LONG_CLIP "-vf fps=30000/1001 $F",
     TEST_FORMAT(96, 64, 30000, 1001), EXACT, NULL},
    {"120 fps", "fast.mkv", CLIP "-vf fps=120 $F", TEST_FORMAT(96, 64, 120, 1), EXACT, NULL},
    {"variable rate", "vfr.mkv",
     LONG_CLIP "-vf \"select='lt(n,20)+not(mod(n,3))'\" -fps_mode vfr $F",
     TEST_FORMAT(96, 64, 30, 1), EXACT, "fps=30"},
    {"longer sound", "sound.mp4", CLIP "-f lavfi -i sine=duration=3 -map 1 -map 0 \"$F\"",
     TEST_FORMAT(96, 64, 30, 1), EXACT, NULL},
    {"a change of size", "sizes.264", CLIP "-f h264 - >$F && " CLIP "-s 192x128 -f h264 - >>$F",
     TEST_FORMAT(96, 64, 30, 1), 30, NULL},
    {"an awkward name", "videotestsrc ! l'\u00e9t\u00e9 \"1\" 100%.mp4", CLIP "\"$F\"",
     TEST_FORMAT(96, 64, 30, 1), EXACT, NULL},
    {"a name that is not UTF-8", "caf\xe9.mp4", CLIP "\"$F\"", TEST_FORMAT(96, 64, 30, 1), EXACT,
     NULL},
};

static GString *warnings;

static void note_warning(G_GNUC_UNUSED void *user, G_GNUC_UNUSED GLogLevelFlags level,
                         const char *text)
{
    g_string_append(warnings, text);
}

static void shell(const char *command, const char *file)
{
    g_autofree char *script = g_strconcat("F=$1; ", command, NULL);
    const char *words[] = {"sh", "-c", script, "sh", file, NULL};
    int status = -1;
    g_spawn_sync(NULL, (char **)words, NULL, G_SPAWN_SEARCH_PATH, NULL, NULL, NULL, NULL, &status,
                 NULL);
    assert_int_equal(status, 0);
}

static fc_source *try_open(const char *name, const char *settings, bool loop, GError **error)
{
    const fc_config config = test_config(settings);
    g_string_truncate(warnings, 0);
    return fc_source_open(name, &config, loop, &(fc_log){note_warning, NULL}, error);
}

static fc_source *must_open(const char *name, const char *settings, bool loop)
{
    GError *error = NULL;
    fc_source *source = try_open(name, settings, loop, &error);
    if (!source)
        fail_msg("%s", error->message);
    return source;
}

static GPtrArray *read_all(const char *name, const char *settings, bool loop)
{
    g_autoptr(fc_source) source = must_open(name, settings, loop);
    GPtrArray *pictures = g_ptr_array_new_with_free_func((GDestroyNotify)fc_picture_unref);
    GError *error = NULL;
    for (fc_picture *picture; (picture = fc_source_read(source, &error));)
        g_ptr_array_add(pictures, picture);
    assert_null(error);
    return pictures;
}

static void expect_refusal(const char *name, const char *settings, const char *text)
{
    GError *error = NULL;
    assert_null(try_open(name, settings, false, &error));
    test_expect_error(&error, text);
}

/* Against the next frame of a raw file. */
static double worst_plane_psnr_db(const fc_picture *picture, FILE *expected)
{
    double worst_db = EXACT;
    for (int i = 0; i < 3; i++) {
        int width = fc_plane_width(picture, i);
        int height = fc_plane_height(picture, i);
        g_autofree uint8_t *pixels = g_malloc((size_t)width * height);
        assert_int_equal(fread(pixels, (size_t)width, (size_t)height, expected), height);
        const fc_picture ours = {width, height, {picture->plane[i]}, {picture->stride[i]}};
        const fc_picture theirs = {width, height, {pixels}, {width}};
        worst_db = fmin(worst_db, fc_psnr_db(fc_picture_mse(&ours, &theirs)));
    }
    return worst_db;
}

static void reads_as_ffmpeg_does(void **state)
{
    const input_kind *kind = *state;
    g_autofree char *command = g_strdup_printf(
        "%s && " FFMPEG "-i \"$F\" -vf %s -fps_mode passthrough -pix_fmt yuv420p expected.yuv",
        kind->make, kind->filter ? kind->filter : "null");
    shell(command, kind->file);

    g_autoptr(fc_source) source = must_open(kind->file, "", false);
    assert_memory_equal(fc_source_format(source), &kind->format, offsetof(fc_format, colour));
    assert_false(fc_source_is_live(source));
    FILE *expected = fopen("expected.yuv", "rbe");
    for (fc_picture *picture; (picture = fc_source_read(source, NULL));) {
        double psnr_db = worst_plane_psnr_db(picture, expected);
        if (psnr_db < kind->least_psnr_db)
            fail_msg("a plane agrees only to %.1f dB", psnr_db);
        fc_picture_unref(picture);
    }
    assert_int_equal(fgetc(expected), EOF);
    fclose(expected);
    assert_string_equal(warnings->str, "");
}

static void raw_files_need_a_size(G_GNUC_UNUSED void **state)
{
    shell(CLIP "-s 91x53 raw.yuv "
               "-s 91x53 raw.y4m && cp raw.yuv raw_91x53.yuv",
          "");
    expect_refusal("raw.yuv", "", "input.size");
    expect_refusal("raw.yuv", "input.size=big", "WIDTHxHEIGHT");
    g_autoptr(GPtrArray) expected = read_all("raw.y4m", "", false);
    g_autoptr(GPtrArray) stated = read_all("raw.yuv", "input.size=91x53", false);
    g_autoptr(GPtrArray) named = read_all("raw_91x53.yuv", "", false);
    assert_int_equal(stated->len, 15);
    assert_int_equal(named->len, 15);
    assert_true(fc_picture_mse(stated->pdata[14], expected->pdata[14]) == 0);

    g_autoptr(fc_source) source = must_open("raw_91x53.yuv", "input.fps=29.97", false);
    assert_int_equal(fc_source_format(source)->fps_num, 30000);
    assert_int_equal(fc_source_format(source)->fps_den, 1001);
}

static void truncated_files_play_and_say_so(G_GNUC_UNUSED void **state)
{
    static const char *const names[] = {"t.mp4", "t.mkv", "t.avi", "t.y4m", "t_96x64.yuv"};
    shell(LONG_CLIP "-movflags faststart t.mp4 t.mkv t.avi t.y4m t_96x64.yuv", "");
    for (size_t i = 0; i < G_N_ELEMENTS(names); i++) {
        shell("truncate -s $(($(stat -c %s $F) * 3 / 4 + 1)) $F", names[i]);
        g_autoptr(GPtrArray) pictures = read_all(names[i], "", false);
        assert_in_range(pictures->len, 20, 50);
        assert_non_null(strstr(warnings->str, "truncated"));
    }
}

static void bad_inputs_are_refused_by_name(G_GNUC_UNUSED void **state)
{
    shell(FFMPEG
          "-f lavfi -i color=size=4112x16 -frames:v 1 wide.mp4 && " CLIP
          "-vf fps=240 fast.mp4 && " FFMPEG
          "-f lavfi -i sine=duration=1 sound.m4a && echo some words >words.mp4 && : >empty.mp4 && "
          "echo 'YUV4MPEG2 W9999 H9999 F30:1' >huge.y4m",
          "");
    expect_refusal("wide.mp4", "", "4112x16 is above the limit of 4096x2304");
    expect_refusal("huge.y4m", "", "above the limit");
    expect_refusal("test", "input.size=5000x100", "above the limit");
    expect_refusal("fast.mp4", "", "above the limit of 120");
    expect_refusal("sound.m4a", "", "no video");
    expect_refusal("words.mp4", "", "words.mp4: it is not a video");
    expect_refusal("empty.mp4", "", "empty.mp4");
    expect_refusal("absent ! fakesink.mp4", "", "No such file");
    expect_refusal(".", "", "directory");
    expect_refusal("/dev/null", "", "/dev/null");
    expect_refusal("videotestsrc colour=none", "", "colour");
}

static void loops_and_seeks_by_frame_number(G_GNUC_UNUSED void **state)
{
    shell(CLIP "loop.mp4", "");
    g_autoptr(GPtrArray) pictures = read_all("loop.mp4", "input.frames=40", true);
    assert_int_equal(pictures->len, 40);
    assert_true(fc_picture_mse(pictures->pdata[3], pictures->pdata[33]) == 0);

    g_autoptr(fc_source) source = must_open("loop.mp4", "", true);
    static const int64_t numbers[] = {7, 15000000004, 2, 3, 15, 14, 30, 0};
    for (size_t i = 0; i < G_N_ELEMENTS(numbers); i++) {
        assert_true(fc_source_seek(source, numbers[i], NULL));
        g_autoptr(fc_picture) picture = fc_source_read(source, NULL);
        assert_true(fc_picture_mse(picture, pictures->pdata[numbers[i] % 15]) == 0);
    }
    assert_int_equal(fc_source_length(source), 15);

    g_autoptr(fc_source) once = must_open("loop.mp4", "", false);
    assert_true(fc_source_seek(once, 99, NULL));
    assert_null(fc_source_read(once, NULL));
}

static void the_pattern_moves_and_repeats_exactly(G_GNUC_UNUSED void **state)
{
    g_autoptr(GPtrArray) pictures = read_all("test", "input.frames=9 input.size=99x51", false);
    assert_int_equal(pictures->len, 9);
    assert_true(fc_picture_mse(pictures->pdata[7], pictures->pdata[8]) > 10);
    g_autoptr(fc_source) source = must_open("test", "input.size=99x51", false);
    assert_true(fc_source_seek(source, 8, NULL));
    g_autoptr(fc_picture) picture = fc_source_read(source, NULL);
    assert_true(fc_picture_mse(picture, pictures->pdata[8]) == 0);
}

#define CAMERA                                                                                     \
    "videotestsrc is-live=true ! "                                                                 \
    "video/x-raw,format=I420,width=64,height=48,framerate=60/1 ! jpegenc ! "

static void a_camera_with_only_mjpeg_fits_the_modes_asked_for(G_GNUC_UNUSED void **state)
{
    g_autofree char *modes = fc_feed_camera_modes(&(fc_format)TEST_FORMAT(0, 0, 30, 1));
    g_autofree char *name = g_strconcat(CAMERA, modes, NULL);
    g_autoptr(GPtrArray) pictures = read_all(name, "input.frames=3", false);
    assert_int_equal(pictures->len, 3);
}

static void a_description_may_give_any_format(G_GNUC_UNUSED void **state)
{
    static const char *const formats[] = {"I420", "Y42B", "Y444", "NV12", "YUY2", "BGRx", "v210"};
    for (size_t i = 0; i < G_N_ELEMENTS(formats); i++) {
        g_autofree char *name = g_strconcat("videotestsrc pattern=red num-buffers=4 ! "
                                            "video/x-raw,width=50,height=31,format=",
                                            formats[i], NULL);
        g_autoptr(GPtrArray) pictures = read_all(name, "", false);
        assert_int_equal(pictures->len, 4);
        const fc_picture *last = pictures->pdata[3];
        assert_in_range(last->plane[0][30 * last->stride[0] + 40], 80, 82);
        assert_in_range(last->plane[2][15 * last->stride[2] + 20], 238, 241);
    }
}

static void a_live_mjpeg_source_is_decoded_until_it_vanishes(G_GNUC_UNUSED void **state)
{
    g_autoptr(fc_source) source = must_open(CAMERA "identity error-after=20", "", false);
    assert_true(fc_source_is_live(source));
    fc_format expected = TEST_FORMAT(64, 48, 60, 1);
    expected.colour.matrix = 6; /* JPEG's is BT.601 */
    assert_memory_equal(fc_source_format(source), &expected, sizeof expected);
    GError *error = NULL;
    int count = 0;
    for (fc_picture *picture; (picture = fc_source_read(source, &error)); count++) {
        assert_in_range(picture->plane[0][0], 216, 219); /* white is 235 in full-range JPEG */
        fc_picture_unref(picture);
    }
    assert_in_range(count, 1, 20);
    test_expect_error(&error, "cannot read videotestsrc");
}

static int enter_folder(void **folder)
{
    warnings = g_string_new("");
    *folder = g_dir_make_tmp("fadecast-test-XXXXXX", NULL);
    return *folder ? chdir(*folder) : -1;
}

int main(void)
{
    g_autofree char *ffmpeg = g_find_program_in_path("ffmpeg");
    g_autofree void *folder = NULL;
    if (!ffmpeg || enter_folder(&folder) != 0) {
        print_message("skipped: ffmpeg and a temporary folder are needed\n");
        return 77;
    }
    struct CMUnitTest each_kind[G_N_ELEMENTS(kinds)];
    for (size_t i = 0; i < G_N_ELEMENTS(kinds); i++)
        each_kind[i] = (struct CMUnitTest){kinds[i].title, reads_as_ffmpeg_does,
                                           .initial_state = (void *)&kinds[i]};
    const struct CMUnitTest others[] = {
        cmocka_unit_test(raw_files_need_a_size),
        cmocka_unit_test(truncated_files_play_and_say_so),
        cmocka_unit_test(bad_inputs_are_refused_by_name),
        cmocka_unit_test(loops_and_seeks_by_frame_number),
        cmocka_unit_test(the_pattern_moves_and_repeats_exactly),
        cmocka_unit_test(a_description_may_give_any_format),
        cmocka_unit_test(a_camera_with_only_mjpeg_fits_the_modes_asked_for),
        cmocka_unit_test(a_live_mjpeg_source_is_decoded_until_it_vanishes),
    };
    int failures = cmocka_run_group_tests(each_kind, NULL, NULL);
    failures += cmocka_run_group_tests(others, NULL, NULL);
    shell("rm -r \"$F\"", folder);
    return failures;
}
