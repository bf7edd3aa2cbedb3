/* What quality layers cost: how far their PSNR lies under one x264 layer of the same total rate and
 * preset. With --loss, what is left of their gain instead. Prints a Markdown table. */
#include <stdio.h>

#include "common/base/random.h"
#include "common/base/units.h"
#include "tests/bench/clip.h"
#include "tests/unit/coding.h"
#include "tests/unit/playback.h"

#define LOSS_RUNS 8

static int most_frames = 60, qp = 32, temporal_layers = 1, layers = 1, gop_frames;
static double loss_percent;
static gboolean fgs;
static char *settings = "";

typedef struct {
    double kbps, psnr_db;
} point;

static point point_of(const bench_clip *clip, const GPtrArray *frames, fc_part last)
{
    return (point){bench_rate_kbps(clip, frames, last), bench_psnr_db(frames, last)};
}

static point single_layer(const bench_clip *clip, fc_encode_order order, double *cpu_ms)
{
    g_autoptr(GPtrArray) frames =
        bench_clip_code(clip, settings, order, (int)clip->pictures->len, cpu_ms);
    return point_of(clip, frames, FC_PART_BASE);
}

/* Between the two QPs, three apart, whose rates lie around this one. */
static double single_layer_db(const bench_clip *clip, fc_encode_order order, point low, double kbps)
{
    for (;;) {
        order.qp -= 3;
        point high = single_layer(clip, order, NULL);
        if (high.kbps >= kbps || order.qp <= 3)
            return low.psnr_db +
                   (high.psnr_db - low.psnr_db) * log(kbps / low.kbps) / log(high.kbps / low.kbps);
        low = high;
    }
}

static fc_encode_order order_with(int quality_layers)
{
    fc_encode_order order = test_order();
    order.qp = qp;
    order.temporal_layers = temporal_layers;
    order.gop_frames = gop_frames;
    *(fgs ? &order.fgs_layers : &order.snr_layers) = quality_layers;
    return order;
}

static void lose_units(test_playback *playback, uint64_t seed)
{
    fc_random dice = fc_random_stream(seed, 0);
    for (guint i = 0; i < playback->frames->len; i++) {
        const GArray *units = ((const fc_coded_frame *)playback->frames->pdata[i])->units;
        for (guint k = 0; k < units->len; k++)
            if (g_array_index(units, fc_unit, k).part >= FC_PART_FGS1 &&
                100 * fc_random_uniform(&dice) < loss_percent)
                test_arrivals(playback, i)[k] = TEST_NEVER;
    }
}

static void measure_loss(const bench_clip *clip)
{
    guint count = clip->pictures->len;
    g_autoptr(GPtrArray) frames =
        bench_clip_code(clip, settings, order_with(layers), (int)count, NULL);
    double sum_db = 0, least_db = INFINITY;
    for (uint64_t run = 0; run < LOSS_RUNS; run++) {
        g_autoptr(test_playback) playback = test_playback_new(&clip->format, frames, 0);
        lose_units(playback, run);
        for (guint i = 0; i < count; i++) {
            const fc_coded_frame *frame = frames->pdata[i];
            double gain_db = test_show(playback, clip->pictures->pdata[i])->psnr_db -
                             fc_psnr_db(frame->mse[FC_PART_BASE]);
            sum_db += gain_db;
            least_db = fmin(least_db, gain_db);
        }
    }
    point all = point_of(clip, frames, FC_PART_FGS2);
    printf("| %s | %.0f | %.2f | %.2f | %.2f |\n", clip->name, all.kbps,
           all.psnr_db - point_of(clip, frames, FC_PART_BASE).psnr_db, sum_db / LOSS_RUNS / count,
           least_db);
}

static double measure(const bench_clip *clip)
{
    const fc_encode_order order = order_with(0), layered = order_with(layers);
    double base_ms, all_ms;
    point base = single_layer(clip, order, &base_ms);
    g_autoptr(GPtrArray) frames =
        bench_clip_code(clip, settings, layered, (int)clip->pictures->len, &all_ms);
    point all = point_of(clip, frames, FC_PART_FGS2);
    double cost_db = single_layer_db(clip, order, base, all.kbps) - all.psnr_db;
    printf("| %s | %.0f | %.2f | %.0f | %.2f | %.2f | %.1f | %.1f |\n", clip->name, base.kbps,
           base.psnr_db, all.kbps, all.psnr_db - base.psnr_db, cost_db, base_ms, all_ms - base_ms);
    return cost_db;
}

int main(int argc, char **argv)
{
    const GOptionEntry entries[] = {
        {"frames", 0, 0, G_OPTION_ARG_INT, &most_frames, "Most frames of a clip", "N"},
        {"qp", 0, 0, G_OPTION_ARG_INT, &qp, "Of the base", "QP"},
        {"temporal-layers", 0, 0, G_OPTION_ARG_INT, &temporal_layers, "Of both streams", "N"},
        {"gop-frames", 0, 0, G_OPTION_ARG_INT, &gop_frames, "Between key pictures", "N"},
        {"layers", 0, 0, G_OPTION_ARG_INT, &layers, "Quality layers", "N"},
        {"loss", 0, 0, G_OPTION_ARG_DOUBLE, &loss_percent, "Of the layers' packets", "PERCENT"},
        {"fgs", 0, 0, G_OPTION_ARG_NONE, &fgs, "FGS instead of SNR layers", NULL},
        {"set", 0, 0, G_OPTION_ARG_STRING, &settings, "Video options", "'KEY=VALUE ...'"},
        G_OPTION_ENTRY_NULL,
    };
    bench_parse_options(entries, &argc, &argv);
    if (loss_percent > 0) {
        puts("| Clip | All, kb/s | Gain, dB | Under loss | In the worst frame "
             "|\n|---|---|---|---|---|");
        for (int i = 1; i < argc; i++) {
            g_auto(bench_clip) clip = bench_clip_read(argv[i], most_frames, 30);
            measure_loss(&clip);
        }
        return 0;
    }
    puts(
        "| Clip | Base, kb/s | Base, dB | All, kb/s | Gain, dB | Cost, dB | Base, ms | Layers, ms |"
        "\n|---|---|---|---|---|---|---|---|");
    double sum_db = 0;
    for (int i = 1; i < argc; i++) {
        g_auto(bench_clip) clip = bench_clip_read(argv[i], most_frames, 30);
        sum_db += measure(&clip);
    }
    printf("| Mean | | | | | %.2f | | |\n", sum_db / (argc - 1));
    return 0;
}
