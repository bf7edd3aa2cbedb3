#include "tests/bench/clip.h"

#include <math.h>
#include <stdlib.h>

#include "common/input/source.h"
#include "tests/unit/coding.h"
#include "tests/unit/support.h"

static void require(bool done, const GError *error)
{
    if (done)
        return;
    g_printerr("%s\n", error ? error->message : "no frames");
    exit(EXIT_FAILURE);
}

static void drop_picture(void *picture)
{
    fc_picture_unref(picture);
}

GPtrArray *bench_pictures_new(void)
{
    return g_ptr_array_new_with_free_func(drop_picture);
}

bench_clip bench_clip_read(const char *path, int most_frames, int most_fps)
{
    GError *error = NULL;
    fc_config config = test_config("");
    g_autoptr(fc_source) source = fc_source_open(path, &config, false, &(fc_log){0}, &error);
    require(source != NULL, error);
    bench_clip clip = {.name = g_path_get_basename(path),
                       .format = *fc_source_format(source),
                       .pictures = bench_pictures_new()};
    int step = (int)ceil(fc_format_fps(&clip.format) / most_fps);
    clip.format.fps_den *= step;
    for (int i = 0; i < most_frames * step; i++) {
        g_autoptr(fc_picture) picture = fc_source_read(source, &error);
        if (!picture)
            break;
        if (i % step == 0)
            g_ptr_array_add(clip.pictures, g_steal_pointer(&picture));
    }
    require(!error && clip.pictures->len > 0, error);
    return clip;
}

void bench_clip_clear(bench_clip *clip)
{
    g_ptr_array_unref(clip->pictures);
    g_free(clip->name);
}

GPtrArray *bench_clip_code(const bench_clip *clip, const char *settings, fc_encode_order order,
                           int count, double *cpu_ms)
{
    GError *error = NULL;
    fc_config config = test_config(settings);
    fc_coder *coder = fc_coder_new(&config.video, &clip->format, &error);
    require(coder != NULL, error);
    GPtrArray *frames = test_frames_new();
    double start_ms = bench_cpu_ms();
    for (; order.number < count + fc_coder_has_b_pictures(coder); order.number++) {
        order.flush = order.number == count;
        fc_picture *picture = clip->pictures->pdata[order.number % clip->pictures->len];
        fc_coded_frame *frame;
        bool done = fc_coder_run(coder, &order, picture, &frame, &error);
        require(done, error);
        for (; frame; frame = g_steal_pointer(&frame->next)) {
            if (cpu_ms)
                g_clear_pointer(&frame->recon, fc_picture_unref);
            g_ptr_array_add(frames, frame);
        }
    }
    require((int)frames->len == count, NULL);
    if (cpu_ms)
        *cpu_ms = (bench_cpu_ms() - start_ms) / count;
    fc_coder_free(coder);
    return frames;
}

double bench_rate_kbps(const bench_clip *clip, const GPtrArray *frames, fc_part last)
{
    double bytes = 0;
    for (guint i = 0; i < frames->len; i++)
        for (fc_part part = FC_PART_BASE; part <= last; part++)
            bytes += (double)((const fc_coded_frame *)frames->pdata[i])->bytes[part];
    return bytes / frames->len * fc_format_fps(&clip->format) * 8 / 1000;
}

double bench_psnr_db(const GPtrArray *frames, fc_part last)
{
    double sum_db = 0;
    for (guint i = 0; i < frames->len; i++) {
        const fc_coded_frame *frame = frames->pdata[i];
        fc_part part = last;
        while (frame->mse[part] < 0)
            part--;
        sum_db += fc_psnr_db(frame->mse[part]);
    }
    return sum_db / frames->len;
}

void bench_parse_options(const GOptionEntry *entries, int *argc, char ***argv)
{
    GError *error = NULL;
    g_autoptr(GOptionContext) context = g_option_context_new("CLIP...");
    g_option_context_add_main_entries(context, entries, NULL);
    bool done = g_option_context_parse(context, argc, argv, &error);
    require(done, error);
    require(*argc > 1, &(GError){.message = "name a clip"});
}
