/* The rate control and the coder's speed, with no loss. Prints a Markdown table. */
#include <stdio.h>

#include "common/base/histogram.h"
#include "common/base/units.h"
#include "tests/bench/clip.h"
#include "tests/unit/coding.h"

static int kbps = 860;
static int most_frames = 300;
static int laps = 1;
static char *settings;
static gboolean trace;

/* The excess is what a link of just the target rate would still hold when the next frame comes, in
 * frames. The first second, with its key picture, is left out of it. */
static void report(const bench_clip *clip, const GPtrArray *frames, int target_bytes, double cpu_ms)
{
    fc_histogram *psnr_db = fc_histogram_new(0, FC_MAX_PSNR_DB, 0.01);
    fc_histogram *excess = fc_histogram_new(0, 20, 0.01);
    double queued = 0;
    for (guint i = 0; i < frames->len; i++) {
        const fc_coded_frame *frame = frames->pdata[i];
        double share = (double)frame->bytes[FC_PART_BASE] / target_bytes;
        queued = fmax(queued + share - 1, 0);
        fc_histogram_add(psnr_db, fc_psnr_db(frame->mse[FC_PART_BASE]));
        if (i >= fc_format_fps(&clip->format))
            fc_histogram_add(excess, queued);
        if (trace)
            printf("frame %u, level %d: QP %d, %.2f of the target, excess %.2f, %.2f dB\n", i,
                   frame->temporal_level, frame->qp, share, queued,
                   fc_psnr_db(frame->mse[FC_PART_BASE]));
    }
    printf("| %s | %d | %.0f | %.2f | %.2f | %.2f | %.2f | %.1f |\n", clip->name, kbps,
           bench_rate_kbps(clip, frames, FC_PART_BASE), fc_histogram_mean(psnr_db),
           fc_histogram_reached_by(psnr_db, 0.9), fc_histogram_quantile(excess, 0.95),
           fc_histogram_quantile(excess, 1), cpu_ms);
    fc_histogram_free(psnr_db);
    fc_histogram_free(excess);
}

int main(int argc, char **argv)
{
    fc_encode_order order = test_order();
    const GOptionEntry entries[] = {
        {"kbps", 0, 0, G_OPTION_ARG_INT, &kbps, "Target rate", "N"},
        {"frames", 0, 0, G_OPTION_ARG_INT, &most_frames, "Most frames of a clip", "N"},
        {"laps", 0, 0, G_OPTION_ARG_INT, &laps, "Times to play each clip", "N"},
        {"layers", 0, 0, G_OPTION_ARG_INT, &order.temporal_layers, "Temporal layers", "N"},
        {"gop", 0, 0, G_OPTION_ARG_INT, &order.gop_frames, "Frames between key pictures", "N"},
        {"payload", 0, 0, G_OPTION_ARG_INT, &order.payload_bytes, "Payload bytes", "N"},
        {"effort", 0, 0, G_OPTION_ARG_INT, &order.effort, "0, -1 or -2", "N"},
        {"set", 0, 0, G_OPTION_ARG_STRING, &settings, "Options, parted by spaces", "KEY=VALUE"},
        {"trace", 0, 0, G_OPTION_ARG_NONE, &trace, "Print each frame", NULL},
        G_OPTION_ENTRY_NULL,
    };
    bench_parse_options(entries, &argc, &argv);
    puts("| Clip | Target kb/s | kb/s | Mean dB | f90 dB | Excess p95 | Excess max | ms a frame |\n"
         "|---|---|---|---|---|---|---|---|");
    for (int i = 1; i < argc; i++) {
        g_auto(bench_clip) clip = bench_clip_read(argv[i], most_frames, 30);
        order.target_bytes = (int)(kbps * 1000 / 8.0 / fc_format_fps(&clip.format));
        double cpu_ms;
        g_autoptr(GPtrArray) frames = bench_clip_code(&clip, settings ? settings : "", order,
                                                      laps * (int)clip.pictures->len, &cpu_ms);
        report(&clip, frames, order.target_bytes, cpu_ms);
    }
    return 0;
}
