/* SDDE against the real receiver, for the loss sets and the layers of Jubran, Bansal and Kondi.
 * Prints a Markdown table. */
#include <stdio.h>

#include "common/base/random.h"
#include "common/base/units.h"
#include "common/video/fgs.h"
#include "sender/encode/sdde.h"
#include "tests/bench/clip.h"
#include "tests/unit/coding.h"
#include "tests/unit/playback.h"

static const double loss_sets[][FC_LAYER_COUNT] = {
    {[FC_LAYER_T2] = 0.05, 0.05, [FC_LAYER_FGS1] = 0.1, 0.2},
    {[FC_LAYER_T1] = 0.1, 0.2, 0.3, [FC_LAYER_FGS1] = 0.5, 0.6},
    {[FC_LAYER_T2] = 0.1, 0.2, [FC_LAYER_FGS1] = 0.3, 0.4},
};

static int realizations = 200;
static int most_frames = 33;
static int lookahead = 5;

static fc_picture *refined(const fc_coded_frame *frame, fc_part last)
{
    g_autoptr(GArray) units = g_array_new(false, false, sizeof(fc_unit)); /* borrows the bytes */
    for (guint i = 0; i < frame->units->len; i++)
        if (g_array_index(frame->units, fc_unit, i).part <= last)
            g_array_append_val(units, g_array_index(frame->units, fc_unit, i));
    fc_picture *picture = fc_picture_copy(frame->recon);
    fc_fgs_apply(picture, units);
    return picture;
}

static double estimate_mse(const bench_clip *clip, const GPtrArray *frames, const double *loss,
                           double *cpu_ms)
{
    int count = (int)frames->len;
    g_autofree fc_sdde_frame *group = g_new0(fc_sdde_frame, count);
    g_autoptr(GPtrArray) pictures = bench_pictures_new();
    for (int i = 0; i < count; i++) {
        const fc_coded_frame *frame = frames->pdata[i];
        group[i] = (fc_sdde_frame){frame, clip->pictures->pdata[i], {frame->recon}};
        for (fc_part part = FC_PART_FGS1; part < FC_PART_COUNT && frame->bytes[part]; part++) {
            g_ptr_array_add(pictures, refined(frame, part));
            group[i].shown[part] = pictures->pdata[pictures->len - 1];
        }
    }
    g_autofree double *mse = g_new(double, count);
    double start_ms = bench_cpu_ms();
    fc_sdde_group(group, count, loss, lookahead, mse);
    *cpu_ms = (bench_cpu_ms() - start_ms) / count;
    double sum = 0;
    for (int i = 0; i < count; i++)
        sum += mse[i];
    return sum / count;
}

/* Each part of each frame is lost in just its share of the realizations, chosen at random, which
 * leaves far less noise in the mean than independent draws do. */
typedef struct {
    fc_random random;
    int left;                         /* realizations */
    int (*times_lost)[FC_PART_COUNT]; /* by frame */
} channel;

static double receive_once(const bench_clip *clip, const GPtrArray *frames, const double *loss,
                           channel *draws)
{
    g_autoptr(test_playback) playback = test_playback_new(&clip->format, frames, lookahead);
    playback->concealment = FC_CONCEAL_NEAREST;
    for (guint i = 0; i < frames->len; i++) {
        const fc_coded_frame *frame = frames->pdata[i];
        for (fc_part part = 0; part < FC_PART_COUNT; part++) {
            double due =
                realizations * loss[fc_layer_of(part, frame->ref < 0, frame->temporal_level)];
            if (fc_random_uniform(&draws->random) * draws->left <
                due - draws->times_lost[i][part]) {
                test_delay_part(playback, i, part, TEST_NEVER);
                draws->times_lost[i][part]++;
            }
        }
    }
    double sum = 0;
    for (guint i = 0; i < frames->len; i++) {
        test_show(playback, NULL);
        sum += fc_picture_mse(playback->picture, clip->pictures->pdata[i]);
    }
    return sum / frames->len;
}

static void compare(const bench_clip *clip, const GPtrArray *frames, size_t set)
{
    channel draws = {.random = fc_random_stream(1, set),
                     .left = realizations,
                     .times_lost = g_malloc0_n(frames->len, sizeof *draws.times_lost)};
    double real = 0;
    for (; draws.left > 0; draws.left--)
        real += receive_once(clip, frames, loss_sets[set], &draws) / realizations;
    g_free(draws.times_lost);
    double cpu_ms;
    double estimate = estimate_mse(clip, frames, loss_sets[set], &cpu_ms);
    printf("| %s | P%zu | %.2f | %.2f | %+.2f | %.2f |\n", clip->name, set + 1, fc_psnr_db(real),
           fc_psnr_db(estimate), fc_to_db(real / estimate), cpu_ms);
    fflush(stdout);
}

int main(int argc, char **argv)
{
    const GOptionEntry entries[] = {
        {"realizations", 0, 0, G_OPTION_ARG_INT, &realizations, "Of each loss set", "N"},
        {"frames", 0, 0, G_OPTION_ARG_INT, &most_frames, "Most frames of a clip", "N"},
        {"lookahead", 0, 0, G_OPTION_ARG_INT, &lookahead, "Later frames that are in time", "0-8"},
        G_OPTION_ENTRY_NULL,
    };
    bench_parse_options(entries, &argc, &argv);
    lookahead = CLAMP(lookahead, 0, FC_SDDE_MAX_LOOKAHEAD);
    fc_encode_order order = test_order();
    order.temporal_layers = 4;
    order.fgs_layers = 2;
    order.gop_frames = 32;
    order.qp = 30;
    puts("| Clip | Losses | Receiver dB | SDDE dB | Difference | ms a frame |\n"
         "|---|---|---|---|---|---|");
    for (int i = 1; i < argc; i++) {
        g_auto(bench_clip) clip = bench_clip_read(argv[i], most_frames, 30);
        g_autoptr(GPtrArray) frames =
            bench_clip_code(&clip, "", order, (int)clip.pictures->len, NULL);
        for (size_t set = 0; set < G_N_ELEMENTS(loss_sets); set++)
            compare(&clip, frames, set);
    }
    return 0;
}
