/* A plot's data, shared by its collection and its drawing. */
#pragma once

#include "lab/report/plot.h"

typedef struct {
    double x;
    fc_estimate y;
} fc_point;

struct fc_series {
    fc_stroke stroke;
    char *label;
    GArray *points;
};

struct fc_plot {
    char *title;
    char *labels[2];          /* by fc_axis */
    GPtrArray *categories[2]; /* likewise; empty on an axis of numbers */
    GPtrArray *series;
};

/* Drops empty series, and sorts and thins the points of the others. */
void fc_plot_tidy(fc_plot *plot);
