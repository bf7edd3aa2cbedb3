/* The controller's state, its choices and what it knew, over the time of one call. */
#pragma once

#include "lab/report/page.h"

typedef struct fc_control_plots fc_control_plots;

/* `subject` ends each title; it may be empty. */
fc_control_plots *fc_control_plots_new(const char *subject);
void fc_control_plots_free(fc_control_plots *plots);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(fc_control_plots, fc_control_plots_free)

/* Takes note of a record of the decisions log. */
void fc_control_plots_add(fc_control_plots *plots, const json_t *decision);

/* Called once: moves them to the page, unless the controller decided only once. Names start with
 * `prefix`. */
void fc_control_plots_show(fc_control_plots *plots, fc_page *page, const char *prefix);
