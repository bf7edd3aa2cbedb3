/* What hierarchical B pictures gain over three layers of P pictures, and over one, under rate
 * control. The P streams are coded at the rate that the B stream came out at, and what they still
 * miss it by is made up at 3.5 dB for each doubling. */
#include <math.h>
#include <stdio.h>

#include "tests/bench/clip.h"
#include "tests/unit/coding.h"

#define DB_PER_DOUBLING 3.5

typedef struct {
    double kbps, psnr_db, cpu_ms;
} result;

static result measure(const bench_clip *clip, const char *settings, fc_encode_order order,
                      double kbps)
{
    order.target_bytes = (int)lround(kbps * 125 / fc_format_fps(&clip->format));
    result made = {0};
    g_autoptr(GPtrArray) frames =
        bench_clip_code(clip, settings, order, (int)clip->pictures->len, &made.cpu_ms);
    made.kbps = bench_rate_kbps(clip, frames, FC_PART_BASE);
    for (guint i = 0; i < frames->len; i++)
        made.psnr_db +=
            fc_psnr_db(((const fc_coded_frame *)frames->pdata[i])->mse[FC_PART_BASE]) / frames->len;
    return made;
}

static double gain_db(const result *b, const result *p)
{
    return b->psnr_db - p->psnr_db - DB_PER_DOUBLING * log2(b->kbps / p->kbps);
}

int main(int argc, char **argv)
{
    int frames = 150, gop_frames = 0, kbps = 400;
    bench_parse_options(
        (GOptionEntry[]){
            {"frames", 0, 0, G_OPTION_ARG_INT, &frames, "Most of each clip", "N"},
            {"gop-frames", 0, 0, G_OPTION_ARG_INT, &gop_frames, "Between key pictures", "N"},
            {"kbps", 0, 0, G_OPTION_ARG_INT, &kbps, "The rate", "N"},
            {0}},
        &argc, &argv);
    printf("%-28s %7s %7s %9s %9s %6s %6s\n", "clip", "kb/s", "B dB", "over 3 P", "over 1 P",
           "B ms", "P ms");
    for (int i = 1; i < argc; i++) {
        g_auto(bench_clip) clip = bench_clip_read(argv[i], frames, 30);
        fc_encode_order order = test_order();
        order.gop_frames = gop_frames;
        result b = measure(&clip, "video.b-pictures=on", order, kbps);
        result layered = measure(&clip, "", order, b.kbps);
        order.temporal_layers = 1;
        result single = measure(&clip, "", order, b.kbps);
        printf("%-28s %7.1f %7.2f %+9.2f %+9.2f %6.1f %6.1f\n", clip.name, b.kbps, b.psnr_db,
               gain_db(&b, &layered), gain_db(&b, &single), b.cpu_ms, layered.cpu_ms);
    }
    return 0;
}
