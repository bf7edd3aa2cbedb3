#include "lab/report/plot.h"

#include <math.h>

#include "lab/report/markup.h"

/* A longer line keeps only the lowest and highest point of this many stretches. */
#define STRETCHES 600
#define TITLE_CHARACTERS 90
#define LABEL_CHARACTERS 300
/* Beyond this, the arithmetic of the axes would overflow. */
#define LARGEST_VALUE 1e15

static void free_series(void *element)
{
    fc_series *series = element;
    g_array_unref(series->points);
    g_free(series->label);
    g_free(series);
}

fc_plot *fc_plot_new(const char *title, const char *x_label, const char *y_label)
{
    fc_plot *plot = g_new(fc_plot, 1);
    *plot = (fc_plot){.title = fc_shortened(title, TITLE_CHARACTERS),
                      .labels = {g_strdup(x_label), g_strdup(y_label)},
                      .categories = {g_ptr_array_new_with_free_func(g_free),
                                     g_ptr_array_new_with_free_func(g_free)},
                      .series = g_ptr_array_new_with_free_func(free_series)};
    return plot;
}

void fc_plot_free(fc_plot *plot)
{
    if (!plot)
        return;
    for (fc_axis axis = FC_AXIS_X; axis <= FC_AXIS_Y; axis++) {
        g_free(plot->labels[axis]);
        g_ptr_array_unref(plot->categories[axis]);
    }
    g_ptr_array_unref(plot->series);
    g_free(plot->title);
    g_free(plot);
}

fc_series *fc_plot_series(fc_plot *plot, fc_stroke stroke, const char *label)
{
    fc_series *series = g_new(fc_series, 1);
    *series = (fc_series){stroke, fc_shortened(label ? label : "", LABEL_CHARACTERS),
                          g_array_new(false, false, sizeof(fc_point))};
    g_ptr_array_add(plot->series, series);
    return series;
}

void fc_series_add_estimate(fc_series *series, double x, fc_estimate y)
{
    fc_point point = {x, y};
    if (fabs(x) < LARGEST_VALUE && fabs(y.value) < LARGEST_VALUE)
        g_array_append_val(series->points, point);
}

void fc_series_add(fc_series *series, double x, double y)
{
    fc_series_add_estimate(series, x, (fc_estimate){y, NAN, NAN});
}

double fc_plot_category(fc_plot *plot, fc_axis axis, const char *name)
{
    GPtrArray *names = plot->categories[axis];
    guint place;
    if (g_ptr_array_find_with_equal_func(names, name, g_str_equal, &place))
        return place;
    if (names->len <= FC_MAX_CATEGORIES)
        g_ptr_array_add(names, g_strdup(names->len < FC_MAX_CATEGORIES ? name : "(others)"));
    return names->len - 1;
}

static int by_name(const void *a, const void *b)
{
    return g_strcmp0(*(char *const *)a, *(char *const *)b);
}

void fc_plot_sort_rows(fc_plot *plot)
{
    GPtrArray *names = plot->categories[FC_AXIS_Y];
    g_autofree char **before = g_memdup2(names->pdata, names->len * sizeof *before);
    g_ptr_array_sort(names, by_name);
    for (guint i = 0; names->len && i < plot->series->len; i++) {
        GArray *points = ((fc_series *)plot->series->pdata[i])->points;
        for (guint k = 0; k < points->len; k++) {
            double *row = &g_array_index(points, fc_point, k).y.value;
            *row = fc_plot_category(plot, FC_AXIS_Y, before[(guint)*row]);
        }
    }
}

static int by_x(const void *a, const void *b)
{
    double left = ((const fc_point *)a)->x, right = ((const fc_point *)b)->x;
    return (left > right) - (left < right);
}

static void thin(GArray *points)
{
    fc_point *all = &g_array_index(points, fc_point, 0);
    guint stretch = points->len / STRETCHES, kept = 1;
    if (stretch <= 2)
        return;
    fc_point last = all[points->len - 1];
    for (guint first = 1; first < points->len; first += stretch) {
        guint low = first, high = first;
        for (guint i = first; i < MIN(first + stretch, points->len); i++) {
            low = all[i].y.value < all[low].y.value ? i : low;
            high = all[i].y.value > all[high].y.value ? i : high;
        }
        fc_point earlier = all[MIN(low, high)], later = all[MAX(low, high)];
        all[kept++] = earlier;
        all[kept++] = later;
    }
    all[kept++] = last;
    g_array_set_size(points, kept);
}

/* A zero has no place on a logarithmic axis, but its upper bound may tell more than the last. */
static void drop_zeros(GArray *points)
{
    guint kept = 0;
    bool has_zero = false;
    for (guint i = 0; i < points->len; i++) {
        fc_point point = g_array_index(points, fc_point, i);
        bool is_zero = point.y.value <= 0;
        double bound_before = kept ? g_array_index(points, fc_point, kept - 1).y.high : INFINITY;
        if (!is_zero || (!has_zero && point.y.high > 0 && point.y.high < bound_before))
            g_array_index(points, fc_point, kept++) = point;
        has_zero |= is_zero;
    }
    g_array_set_size(points, kept);
}

void fc_plot_tidy(fc_plot *plot)
{
    for (guint i = plot->series->len; i-- > 0;) {
        fc_series *series = plot->series->pdata[i];
        g_array_sort(series->points, by_x); /* which is stable */
        if (plot->logarithmic)
            drop_zeros(series->points);
        if (!series->points->len)
            g_ptr_array_remove_index(plot->series, i);
        else if (series->stroke != FC_STROKE_DOTS)
            thin(series->points);
    }
}
