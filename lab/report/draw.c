#include "lab/report/draw.h"

#include <math.h>
#include <string.h>

#include "lab/report/markup.h"

/* Lengths are in SVG's pixels. */
#define WIDTH 600
#define TOP 34
#define AREA_HEIGHT 250
#define RIGHT_MARGIN 20
#define INSET 8 /* keeps the frame from hiding the outermost points */
#define NUMBERS_MARGIN 62
#define CHARACTER_WIDTH 6.4
#define LINE_HEIGHT 16
#define SAMPLE_WIDTH 26
#define CATEGORY_CHARACTERS 26
#define LEGEND_CHARACTERS 82
#define WANTED_TICKS 6
#define MOST_DECADE_TICKS 10
#define ARROW_LENGTH 14
#define DODGE 6.0 /* from one series to the next, where the inset has room */

static const struct {
    const char *colour, *dashes;
} looks[FC_PLOT_COLOURS] = {
    {"#0072b2", "none"}, {"#d55e00", "7 3"}, {"#009e73", "2 2"}, {"#cc79a7", "9 3 2 3"},
    {"#e69f00", "none"}, {"#56b4e9", "7 3"}, {"#000000", "2 2"}, {"#8c6d31", "9 3 2 3"},
};

typedef struct {
    double low, high, step; /* in the data's units, or in decades */
    double from, to;        /* where low and high are drawn */
    const GPtrArray *names;
    bool logarithmic;
} scale;

typedef struct {
    GString *out;
    scale x, y;
    double bottom; /* of what is drawn so far */
} canvas;

static double place(const scale *axis, double value)
{
    double inset = copysign(INSET, axis->to - axis->from);
    double length = axis->to - axis->from - 2 * inset;
    return axis->from + inset + (value - axis->low) / (axis->high - axis->low) * length;
}

/* What has no place on the axis becomes infinite. */
static fc_estimate on_axis(const scale *axis, fc_estimate y)
{
    if (!axis->logarithmic)
        return y;
    return (fc_estimate){y.value <= 0 ? -INFINITY : log10(y.value),
                         y.low <= 0 ? -INFINITY : log10(y.low), log10(y.high)};
}

static void take_in(scale *axis, double value)
{
    if (!isfinite(value))
        return;
    axis->low = fmin(axis->low, value);
    axis->high = fmax(axis->high, value);
}

static void round_decades(scale *axis)
{
    axis->high = ceil(axis->high - 1e-9);
    double decades = fmax(axis->high - floor(axis->low + 1e-9), 1);
    axis->step = ceil(decades / MOST_DECADE_TICKS);
    axis->high = ceil(axis->high / axis->step) * axis->step;
    axis->low = fmin(floor(axis->low / axis->step + 1e-9) * axis->step, axis->high - axis->step);
}

/* Widens the range to whole steps of 1, 2 or 5 times a power of ten. */
static void round_range(scale *axis)
{
    if (axis->names->len) {
        *axis = (scale){-0.5, axis->names->len - 0.5, 1, axis->from, axis->to, axis->names, false};
        return;
    }
    if (axis->high - axis->low < 1e-6 * fmax(fabs(axis->high), 1)) {
        double room = fmax(fabs(axis->high) / 20, 1);
        axis->low -= axis->low == 0 ? 0 : room;
        axis->high += room;
    }
    double rough = (axis->high - axis->low) / WANTED_TICKS;
    double power = pow(10, floor(log10(rough)));
    double ratio = rough / power;
    axis->step = power * (ratio < 1.4 ? 1 : ratio < 3 ? 2 : ratio < 7 ? 5 : 10);
    axis->low = floor(axis->low / axis->step + 1e-9) * axis->step;
    axis->high = ceil(axis->high / axis->step - 1e-9) * axis->step;
}

static double widest(const GPtrArray *names)
{
    glong most = 0;
    for (guint i = 0; i < names->len; i++)
        most = MAX(most, g_utf8_strlen(names->pdata[i], -1));
    return (double)MIN(most, CATEGORY_CHARACTERS) * CHARACTER_WIDTH;
}

static void fit_scales(canvas *c, const fc_plot *plot)
{
    const GPtrArray *rows = plot->categories[FC_AXIS_Y];
    double left = fmax(NUMBERS_MARGIN, widest(rows) + 34);
    double height = fmax(AREA_HEIGHT, rows->len * LINE_HEIGHT);
    c->x = (scale){INFINITY, -INFINITY, 0, left, WIDTH - RIGHT_MARGIN, plot->categories[FC_AXIS_X],
                   false};
    c->y = (scale){INFINITY, -INFINITY, 0, TOP + height, TOP, rows, plot->logarithmic};
    for (guint i = 0; i < plot->series->len; i++) {
        const GArray *points = ((const fc_series *)plot->series->pdata[i])->points;
        for (guint k = 0; k < points->len; k++) {
            const fc_point *point = &g_array_index(points, fc_point, k);
            fc_estimate y = on_axis(&c->y, point->y);
            take_in(&c->x, point->x);
            take_in(&c->y, y.value);
            take_in(&c->y, y.low);
            take_in(&c->y, y.high);
        }
    }
    round_range(&c->x);
    (plot->logarithmic ? round_decades : round_range)(&c->y);
}

static int tick_count(const scale *axis)
{
    return (int)lrint((axis->high - axis->low) / axis->step) + !axis->names->len;
}

/* Sets where the tick is drawn, and gives its text for the caller to free. */
static char *tick(const scale *axis, int index, double *at)
{
    double value = axis->names->len ? index : (round(axis->low / axis->step) + index) * axis->step;
    *at = place(axis, value);
    if (axis->logarithmic)
        return value < -3 ? g_strdup_printf("1e%.0f", value)
                          : g_strdup_printf("%g", pow(10, value));
    return axis->names->len ? fc_shortened(axis->names->pdata[index], CATEGORY_CHARACTERS)
                            : g_strdup_printf("%.9g", value + 0.0);
}

static void draw_x_axis(canvas *c, const char *label)
{
    double name_width = widest(c->x.names);
    bool upright = name_width * c->x.names->len > c->x.to - c->x.from;
    for (int i = 0; i < tick_count(&c->x); i++) {
        double x;
        g_autofree char *text = tick(&c->x, i, &x);
        fc_markup(c->out, "<path d='M%.1f %.1fV%.1f' stroke='#e4e4e4'/>", x, c->y.from, c->y.to);
        fc_markup(c->out, "<text transform='translate(%.1f %.1f)%s' text-anchor='%s'>%s</text>",
                  x + (upright ? 4 : 0), c->y.from + (upright ? 6 : LINE_HEIGHT),
                  upright ? " rotate(-90)" : "", upright ? "end" : "middle", text);
    }
    c->bottom = c->y.from + (upright ? name_width + 6 : LINE_HEIGHT) + LINE_HEIGHT + 2;
    fc_markup(c->out, "<text x='%.1f' y='%.1f' text-anchor='middle'>%s</text>\n",
              (c->x.from + c->x.to) / 2, c->bottom, label);
}

static void draw_y_axis(const canvas *c, const char *label)
{
    for (int i = 0; i < tick_count(&c->y); i++) {
        double y;
        g_autofree char *text = tick(&c->y, i, &y);
        fc_markup(c->out,
                  "<path d='M%.1f %.1fH%.1f' stroke='#e4e4e4'/>"
                  "<text x='%.1f' y='%.1f' text-anchor='end'>%s</text>",
                  c->x.from, y, c->x.to, c->x.from - 6, y + 4, text);
    }
    fc_markup(c->out,
              "<text transform='translate(16 %.1f) rotate(-90)' text-anchor='middle'>%s</text>\n"
              "<path d='M%.1f %.1fV%.1fH%.1fV%.1fz' fill='none' stroke='#777'/>\n",
              (c->y.from + c->y.to) / 2, label, c->x.from, c->y.from, c->y.to, c->x.to, c->y.from);
}

static bool has_markers(const fc_series *series)
{
    return series->stroke == FC_STROKE_MARKED || series->stroke == FC_STROKE_DOTS ||
           (series->points->len == 1 && series->stroke != FC_STROKE_FAINT);
}

/* Ends a path element whose points have been written. */
static void end_line(GString *out, const fc_series *series, int look)
{
    if (series->stroke == FC_STROKE_FAINT)
        g_string_append(out,
                        "' fill='none' stroke='#555' stroke-opacity='.45' stroke-width='.8'/>");
    else
        fc_markup(out, "' fill='none' stroke='%s' stroke-width='1.7' stroke-dasharray='%s'/>",
                  series->stroke == FC_STROKE_DOTS ? "none" : looks[look].colour,
                  looks[look].dashes);
}

static void draw_marker(GString *out, double x, double y, int look)
{
    static const char *const shapes[] = {"m-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0",
                                         "m-3-3h6v6h-6z", "m0-4 4 7h-8z", "m0-4 4 4-4 4-4-4z"};
    fc_markup(out, "<path d='M%.1f %.1f%s' fill='%s'/>", x, y, shapes[look % G_N_ELEMENTS(shapes)],
              looks[look].colour);
}

/* From the point to one end of its interval, which is a cap, or is open and meets the frame. */
static void draw_whisker(const canvas *c, double x, double value, double end, int look)
{
    if (isinf(end))
        fc_markup(c->out, "<path d='M%.1f %.1fV%.1f' stroke='%s' stroke-dasharray='1 3'/>", x,
                  place(&c->y, value), end < 0 ? c->y.from : c->y.to, looks[look].colour);
    else if (!isnan(end) && end != value)
        fc_markup(c->out, "<path d='M%.1f %.1fV%.1fm-3 0h6' fill='none' stroke='%s'/>", x,
                  place(&c->y, value), place(&c->y, end), looks[look].colour);
}

static void draw_point(const canvas *c, const fc_point *point, int look)
{
    fc_estimate y = on_axis(&c->y, point->y);
    double x = place(&c->x, point->x);
    if (isinf(y.value)) {
        fc_markup(c->out, "<path d='M%.1f %.1fh6m-3 0v%dm-3-4l3 4 3-4' fill='none' stroke='%s'/>",
                  x - 3, place(&c->y, y.high), ARROW_LENGTH, looks[look].colour);
        return;
    }
    draw_whisker(c, x, y.value, y.low, look);
    draw_whisker(c, x, y.value, y.high, look);
    draw_marker(c->out, x, place(&c->y, y.value), look);
}

static void draw_series(const canvas *c, const fc_series *series, int look)
{
    const fc_point *points = &g_array_index(series->points, fc_point, 0);
    bool steps = series->stroke == FC_STROKE_STEPS, begun = false;
    g_string_append(c->out, "<path d='");
    for (guint i = 0; i < series->points->len; i++) {
        double y = on_axis(&c->y, points[i].y).value;
        if (isinf(y))
            continue;
        g_string_append_printf(c->out, "%s%.1f%s%.1f",
                               !begun  ? "M"
                               : steps ? "H"
                                       : "L",
                               place(&c->x, points[i].x), begun && steps ? "V" : " ",
                               place(&c->y, y));
        begun = true;
    }
    end_line(c->out, series, look);
    for (guint i = 0; has_markers(series) && i < series->points->len; i++)
        draw_point(c, &points[i], look);
    g_string_append_c(c->out, '\n');
}

/* `rank` counts the series that have markers. */
static canvas dodged(canvas c, const fc_plot *plot, guint rank)
{
    double gaps = -1;
    for (guint i = 0; i < plot->series->len; i++)
        gaps += has_markers(plot->series->pdata[i]);
    double shift = gaps > 0 ? (rank - gaps / 2) * fmin(DODGE, 1.5 * INSET / gaps) : 0;
    c.x.from += shift;
    c.x.to += shift;
    return c;
}

static void draw_wrapped(canvas *c, double x, const char *text)
{
    for (;;) {
        const char *end = text + strlen(text);
        if (g_utf8_strlen(text, -1) > LEGEND_CHARACTERS) {
            end = g_utf8_offset_to_pointer(text, LEGEND_CHARACTERS);
            const char *space = g_utf8_strrchr(text, end - text, ' ');
            end = space ? space + 1 : end;
        }
        g_autofree char *line = g_strndup(text, (gsize)(end - text));
        fc_markup(c->out, "<text x='%.1f' y='%.1f'>%s</text>\n", x, c->bottom, line);
        text = end;
        if (!*text)
            return;
        c->bottom += LINE_HEIGHT;
    }
}

/* Entries flow like words. `x` is where the next would start, and 0 before the first. */
static void draw_legend_entry(canvas *c, const fc_series *series, int look, double *x)
{
    double width = SAMPLE_WIDTH + 18 + (double)g_utf8_strlen(series->label, -1) * CHARACTER_WIDTH;
    if (*x == 0 || *x + width > WIDTH) {
        c->bottom += LINE_HEIGHT + (*x == 0 ? 4 : 0);
        *x = 10;
    }
    fc_markup(c->out, "<path d='M%.1f %.1fh%d", *x, c->bottom - 4, SAMPLE_WIDTH);
    end_line(c->out, series, look);
    if (has_markers(series))
        draw_marker(c->out, *x + SAMPLE_WIDTH / 2.0, c->bottom - 4, look);
    draw_wrapped(c, *x + SAMPLE_WIDTH + 5, series->label);
    *x += width;
}

char *fc_plot_svg(fc_plot *plot)
{
    fc_plot_tidy(plot);
    if (!plot->series->len)
        return NULL;
    g_autoptr(GString) body = g_string_new("");
    canvas c = {.out = body};
    fit_scales(&c, plot);
    draw_x_axis(&c, plot->labels[FC_AXIS_X]);
    draw_y_axis(&c, plot->labels[FC_AXIS_Y]);
    double legend_x = 0;
    for (guint i = 0, coloured = 0, marked = 0; i < plot->series->len; i++) {
        const fc_series *series = plot->series->pdata[i];
        int look = series->stroke == FC_STROKE_FAINT ? 0 : (int)(coloured++ % FC_PLOT_COLOURS);
        const canvas own = plot->dodges && has_markers(series) ? dodged(c, plot, marked++) : c;
        draw_series(&own, series, look);
        if (*series->label)
            draw_legend_entry(&c, series, look, &legend_x);
    }
    GString *svg = g_string_new("");
    double height = ceil(c.bottom + 10);
    fc_markup(svg,
              "<svg xmlns='http://www.w3.org/2000/svg' width='%d' height='%.0f' "
              "viewBox='0 0 %d %.0f' role='img' font-family='Helvetica,Arial,sans-serif' "
              "font-size='12' fill='#222' stroke-linejoin='round'><title>%s</title>\n"
              "<rect width='100%%' height='100%%' fill='#fff'/>"
              "<text x='10' y='20' font-weight='bold'>%s</text>\n",
              WIDTH, height, WIDTH, height, plot->title, plot->title);
    g_string_append_printf(svg, "%s</svg>\n", body->str);
    return g_string_free(svg, false);
}
