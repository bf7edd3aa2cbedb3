/* Plots: where points land, what long lines keep, and that text stays text. */
#include "tests/unit/support.h"

#include <math.h>
#include <string.h>

#include "lab/report/draw.h"
#include "lab/report/plot.h"

static void collect_text(G_GNUC_UNUSED GMarkupParseContext *context, const char *text, gsize length,
                         void *out, G_GNUC_UNUSED GError **error)
{
    g_string_append_printf(out, "%.*s|", (int)length, text);
}

/* Parses the SVG, and gives its texts, each followed by |. */
static char *texts_of(const char *svg)
{
    GString *texts = g_string_new("|");
    const GMarkupParser parser = {.text = collect_text};
    g_autoptr(GMarkupParseContext) context = g_markup_parse_context_new(&parser, 0, texts, NULL);
    assert_true(g_markup_parse_context_parse(context, svg, -1, NULL));
    assert_true(g_markup_parse_context_end_parse(context, NULL));
    return g_string_free(texts, false);
}

static void points_land_on_their_axes(G_GNUC_UNUSED void **state)
{
    g_autoptr(fc_plot) plot = fc_plot_new("t", "x", "y");
    fc_series *series = fc_plot_series(plot, FC_STROKE_LINE, NULL);
    fc_series_add(series, 1, NAN);
    assert_null(fc_plot_svg(plot));

    series = fc_plot_series(plot, FC_STROKE_LINE, NULL);
    fc_series_add(series, 10, 0.3);
    fc_series_add(series, 0, -0.3);
    fc_series_add(series, 5, 0);
    g_autofree char *svg = fc_plot_svg(plot);
    g_autofree char *texts = texts_of(svg);
    assert_non_null(strstr(svg, "M62.0 284.0V34.0H580.0V284.0z")); /* the frame */
    assert_non_null(strstr(svg, "M70.0 276.0L321.0 159.0L572.0 42.0"));
    const char *const ticks[] = {"|-0.3|", "|-0.1|", "|0|", "|0.3|", "|10|"};
    for (size_t i = 0; i < G_N_ELEMENTS(ticks); i++)
        assert_non_null(strstr(texts, ticks[i]));
}

static void a_logarithmic_axis_shows_where_the_errors_end(G_GNUC_UNUSED void **state)
{
    g_autoptr(fc_plot) plot = fc_plot_new("t", "x", "y");
    plot->logarithmic = true;
    fc_series *series = fc_plot_series(plot, FC_STROKE_MARKED, NULL);
    fc_series_add(series, 0, 1);
    fc_series_add_estimate(series, 5, (fc_estimate){0.01, 0, 0.1});
    fc_series_add_estimate(series, 10, (fc_estimate){0, 0, 1e-4});
    fc_series_add_estimate(series, 20, (fc_estimate){0, 0, 1e-4});
    g_autofree char *svg = fc_plot_svg(plot);
    g_autofree char *texts = texts_of(svg);
    assert_non_null(strstr(texts, "|1e-4|"));
    assert_non_null(strstr(texts, "|0.001|"));
    assert_non_null(strstr(svg, "'M70.0 42.0L321.0 159.0'"));
    assert_non_null(strstr(svg, "'M321.0 159.0V284.0'")); /* the open end */
    assert_non_null(strstr(svg, "'M569.0 276.0h6"));      /* the first zero's bound */
}

static void intervals_at_one_x_do_not_hide_each_other(G_GNUC_UNUSED void **state)
{
    g_autoptr(fc_plot) plot = fc_plot_new("t", "x", "y");
    plot->dodges = true;
    fc_series_add(fc_plot_series(plot, FC_STROKE_FAINT, NULL), 0, 0);
    for (int i = 0; i < 2; i++) {
        fc_series *series = fc_plot_series(plot, FC_STROKE_MARKED, NULL);
        fc_series_add_estimate(series, 0, (fc_estimate){5, 0, 10});
        fc_series_add(series, 10, 5);
    }
    g_autofree char *svg = fc_plot_svg(plot);
    assert_non_null(strstr(svg, "'M67.0 159.0V276.0m"));
    assert_non_null(strstr(svg, "'M73.0 159.0V276.0m"));
}

static void a_long_line_keeps_its_one_bad_point(G_GNUC_UNUSED void **state)
{
    for (int count = 1000; count < 300000; count = count * 3 + 1) {
        g_autoptr(fc_plot) plot = fc_plot_new("t", "x", "y");
        fc_series *series = fc_plot_series(plot, FC_STROKE_LINE, NULL);
        for (int i = 0; i < count; i++)
            fc_series_add(series, i, i == count / 3 ? 15 : 40);
        g_autofree char *svg = fc_plot_svg(plot);
        assert_in_range(strlen(svg), 1000, 30000);
        assert_non_null(strstr(svg, ">15<"));
    }
}

static void equal_points_get_an_axis(G_GNUC_UNUSED void **state)
{
    g_autoptr(fc_plot) plot = fc_plot_new("t", "x", "y");
    fc_series_add(fc_plot_series(plot, FC_STROKE_DOTS, "one"), 0, 200);
    g_autofree char *svg = fc_plot_svg(plot);
    assert_null(strstr(svg, "nan"));
    assert_non_null(strstr(svg, ">200<"));
}

static void sorted_rows_keep_their_points(G_GNUC_UNUSED void **state)
{
    char *svgs[2];
    for (int sorts = 0; sorts < 2; sorts++) {
        g_autoptr(fc_plot) plot = fc_plot_new("t", "x", "y");
        fc_series *series = fc_plot_series(plot, FC_STROKE_STEPS, NULL);
        const char *const rows[] = {"a", "b", "c"};
        for (int i = 0; !sorts && i < 3; i++)
            fc_plot_category(plot, FC_AXIS_Y, rows[i]);
        for (int i = 0; i < 5; i++)
            fc_series_add(series, i, fc_plot_category(plot, FC_AXIS_Y, rows[(i + 1) % 3]));
        if (sorts)
            fc_plot_sort_rows(plot);
        svgs[sorts] = fc_plot_svg(plot);
    }
    assert_string_equal(svgs[0], svgs[1]);
    g_free(svgs[0]);
    g_free(svgs[1]);
}

static void text_stays_text(G_GNUC_UNUSED void **state)
{
    g_autoptr(fc_plot) plot = fc_plot_new("<b>&'\"", "a\001b", "\xff%s");
    fc_series *series = fc_plot_series(plot, FC_STROKE_DOTS, "</svg>");
    for (int i = 0; i < 2 * FC_MAX_CATEGORIES; i++) {
        g_autofree char *name = g_strdup_printf("<%d>", i);
        fc_series_add(series, fc_plot_category(plot, FC_AXIS_X, name), i);
    }
    g_autofree char *svg = fc_plot_svg(plot);
    g_autofree char *texts = texts_of(svg);
    const char *const expected[] = {"|<b>&'\"|", "|a b|", "|\ufffd%s|",
                                    "|</svg>|",  "|<0>|", "|(others)|"};
    for (size_t i = 0; i < G_N_ELEMENTS(expected); i++)
        assert_non_null(strstr(texts, expected[i]));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(points_land_on_their_axes),
        cmocka_unit_test(a_logarithmic_axis_shows_where_the_errors_end),
        cmocka_unit_test(intervals_at_one_x_do_not_hide_each_other),
        cmocka_unit_test(a_long_line_keeps_its_one_bad_point),
        cmocka_unit_test(equal_points_get_an_axis),
        cmocka_unit_test(sorted_rows_keep_their_points),
        cmocka_unit_test(text_stays_text),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
