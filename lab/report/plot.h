/* A plot's data: its labels, axes and series of points. */
#pragma once

#include <stdbool.h>

#include "lab/sweep/stats.h"

#define FC_PLOT_COLOURS 8
/* Further names on an axis share its last place. */
#define FC_MAX_CATEGORIES 24

typedef enum {
    FC_STROKE_LINE,
    FC_STROKE_STEPS,  /* each value holds until the next */
    FC_STROKE_MARKED, /* a line with a marker and an interval at each point */
    FC_STROKE_DOTS,   /* the same without the line */
    FC_STROKE_FAINT,  /* one of many, in grey */
} fc_stroke;

typedef enum { FC_AXIS_X, FC_AXIS_Y } fc_axis;

typedef struct {
    double x;
    fc_estimate y;
} fc_point;

typedef struct {
    fc_stroke stroke;
    char *label;
    GArray *points;
} fc_series;

typedef struct {
    char *title;
    char *labels[2];          /* by fc_axis */
    GPtrArray *categories[2]; /* likewise; empty on an axis of numbers */
    GPtrArray *series;
    bool dodges; /* the series move a few pixels apart along x, so that no interval hides another */
    bool logarithmic; /* y is; of the zeros in a series, at most the first shows, as its upper bound
                       */
} fc_plot;

/* All texts are copied, and may be any text. */
fc_plot *fc_plot_new(const char *title, const char *x_label, const char *y_label);
void fc_plot_free(fc_plot *plot);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(fc_plot, fc_plot_free)

/* The plot owns the series. A label that is NULL or empty stays out of the legend. */
fc_series *fc_plot_series(fc_plot *plot, fc_stroke stroke, const char *label);

/* Points that are not finite are left out, and an open end of an interval runs to the frame. Lines
 * join the points in the order of x. */
void fc_series_add(fc_series *series, double x, double y);
void fc_series_add_estimate(fc_series *series, double x, fc_estimate y);

/* Makes the axis one of names, and gives the place of this one. */
double fc_plot_category(fc_plot *plot, fc_axis axis, const char *name);

/* Puts the names of the y axis in alphabetical order, from the bottom. */
void fc_plot_sort_rows(fc_plot *plot);

/* Drops empty series, and sorts and thins the points of the others. */
void fc_plot_tidy(fc_plot *plot);
