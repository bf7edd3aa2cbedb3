/* Rate and distortion of FGS and spatial layers beside single-layer coding, all with three temporal
 * layers at fixed QPs. Prints a Markdown table for each clip, and draws the last clip's. */
#include <stdio.h>

#include "common/base/units.h"
#include "tests/bench/clip.h"
#include "tests/unit/coding.h"

#define POINTS 5

typedef struct {
    const char *name, *colour, *settings;
    int count;
    struct {
        double kbps, psnr_db, cpu_ms;
    } point[POINTS];
} curve;

static int most_frames = 100;
static char *svg_path;

static void add_point(curve *line, const bench_clip *clip, const GPtrArray *frames, fc_part last,
                      double cpu_ms)
{
    line->point[line->count].kbps = bench_rate_kbps(clip, frames, last);
    line->point[line->count].psnr_db = bench_psnr_db(frames, last);
    line->point[line->count++].cpu_ms = cpu_ms;
}

/* Adds a point for the parts up to each one from `first` to `last`. */
static void measure(curve *line, const bench_clip *clip, const fc_encode_order *order,
                    fc_part first, fc_part last)
{
    double cpu_ms;
    g_autoptr(GPtrArray) frames =
        bench_clip_code(clip, line->settings, *order, (int)clip->pictures->len, &cpu_ms);
    for (fc_part part = first; part <= last; part++)
        add_point(line, clip, frames, part, cpu_ms);
}

static void vary_qp(curve *line, const bench_clip *clip)
{
    fc_encode_order order = test_order();
    for (order.qp = 36; line->count < POINTS; order.qp -= 4)
        measure(line, clip, &order, FC_PART_SPATIAL2, FC_PART_SPATIAL2);
}

/* The base, then each of the two layers cut in half and whole. */
static void cut_fgs(curve *line, const bench_clip *clip, int qp)
{
    fc_encode_order order = test_order();
    order.qp = qp;
    measure(line, clip, &order, FC_PART_BASE, FC_PART_BASE);
    order.fgs_layers = 2;
    curve whole = {.settings = line->settings};
    measure(&whole, clip, &order, FC_PART_FGS1, FC_PART_FGS2);
    for (int layer = 0; layer < 2; layer++) {
        double half_kbps = (line->point[line->count - 1].kbps + whole.point[layer].kbps) / 2;
        order.fgs_bytes =
            (int)((half_kbps - line->point[0].kbps) * 125 / fc_format_fps(&clip->format));
        measure(line, clip, &order, FC_PART_FGS2, FC_PART_FGS2);
        line->point[line->count++] = whole.point[layer];
    }
}

static void print_table(const bench_clip *clip, const curve *lines, size_t count)
{
    printf("| %s | kb/s: dB | | | | | ms a frame, last point |\n|---|---|---|---|---|---|---|\n",
           clip->name);
    for (const curve *line = lines; line < lines + count; line++) {
        printf("| %s |", line->name);
        for (int i = 0; i < POINTS; i++)
            printf(" %.0f: %.2f |", line->point[i].kbps, line->point[i].psnr_db);
        printf(" %.1f |\n", line->point[POINTS - 1].cpu_ms);
    }
    puts("");
}

typedef struct {
    double top_kbps, low_db, top_db;
} axes;

static double x_of(const axes *range, double kbps)
{
    return 50 + 560 * kbps / range->top_kbps;
}

static double y_of(const axes *range, double db)
{
    return 350 - 320 * (db - range->low_db) / (range->top_db - range->low_db);
}

static axes draw_axes(GString *svg, const curve *lines, size_t count)
{
    axes range = {.low_db = FC_MAX_PSNR_DB};
    for (const curve *line = lines; line < lines + count; line++) {
        range.top_kbps = fmax(range.top_kbps, ceil(line->point[POINTS - 1].kbps / 400) * 400);
        range.low_db = fmin(range.low_db, floor(line->point[0].psnr_db / 2) * 2);
        range.top_db = fmax(range.top_db, floor(line->point[POINTS - 1].psnr_db / 2) * 2 + 2);
    }
    for (int step = 0; step <= 8; step++) {
        double kbps = range.top_kbps * step / 8;
        g_string_append_printf(svg,
                               "<path d='M%.0f 30V350' stroke='#ddd'/>"
                               "<text x='%.0f' y='366' text-anchor='middle'>%.0f</text>\n",
                               x_of(&range, kbps), x_of(&range, kbps), kbps);
    }
    for (int db = (int)range.low_db; db <= (int)range.top_db; db += 2)
        g_string_append_printf(
            svg, "<path d='M50 %.0fH610' stroke='#ddd'/><text x='28' y='%.0f'>%d</text>\n",
            y_of(&range, db), y_of(&range, db) + 4, db);
    return range;
}

static bool draw(const bench_clip *clip, const curve *lines, size_t count, GError **error)
{
    g_autofree char *name = g_markup_escape_text(clip->name, -1);
    g_autoptr(GString) svg = g_string_new(NULL);
    g_string_printf(svg,
                    "<svg xmlns='http://www.w3.org/2000/svg' width='640' height='390' "
                    "font-family='sans-serif' font-size='12'>\n"
                    "<rect width='640' height='390' fill='white'/>\n"
                    "<text x='28' y='18'>Mean luma PSNR (dB), %s</text>\n"
                    "<text x='320' y='384'>kb/s</text>\n",
                    name);
    axes range = draw_axes(svg, lines, count);
    for (size_t k = 0; k < count; k++) {
        g_string_append_printf(svg, "<polyline fill='none' stroke-width='2' stroke='%s' points='",
                               lines[k].colour);
        for (int i = 0; i < POINTS; i++)
            g_string_append_printf(svg, "%.0f,%.0f ", x_of(&range, lines[k].point[i].kbps),
                                   y_of(&range, lines[k].point[i].psnr_db));
        g_string_append_printf(svg, "'/><text x='410' y='%zu' fill='%s'>%s</text>\n", 258 + 16 * k,
                               lines[k].colour, lines[k].name);
    }
    g_string_append(svg, "</svg>\n");
    return g_file_set_contents(svg_path, svg->str, -1, error);
}

int main(int argc, char **argv)
{
    const GOptionEntry entries[] = {
        {"frames", 0, 0, G_OPTION_ARG_INT, &most_frames, "Most frames of a clip", "N"},
        {"svg", 0, 0, G_OPTION_ARG_FILENAME, &svg_path, "Where to draw the curves", "FILE"},
        G_OPTION_ENTRY_NULL,
    };
    bench_parse_options(entries, &argc, &argv);
    for (int i = 1; i < argc; i++) {
        g_auto(bench_clip) clip = bench_clip_read(argv[i], most_frames, 30);
        curve lines[] = {
            {.name = "x264, single layer", "#000000", ""},
            {.name = "OpenH264, single layer", "#009e73", "video.encoder=openh264"},
            {.name = "OpenH264, 2 spatial layers",
             "#0072b2",
             "video.encoder=openh264 video.spatial-layers=2"},
            {.name = "OpenH264, 3 spatial layers",
             "#56b4e9",
             "video.encoder=openh264 video.spatial-layers=3"},
            {.name = "x264 at QP 36 with FGS", "#e69f00", ""},
            {.name = "x264 at QP 28 with FGS", "#d55e00", ""},
        };
        for (int k = 0; k < 4; k++)
            vary_qp(&lines[k], &clip);
        cut_fgs(&lines[4], &clip, 36);
        cut_fgs(&lines[5], &clip, 28);
        print_table(&clip, lines, G_N_ELEMENTS(lines));
        g_autoptr(GError) error = NULL;
        if (svg_path && !draw(&clip, lines, G_N_ELEMENTS(lines), &error)) {
            g_printerr("%s\n", error->message);
            return 1;
        }
    }
    return 0;
}
