/* The parts of a page that show each of several receivers. */
#pragma once

#include "lab/report/sections.h"

/* For a simulation's summary; nothing where it has no "receivers". */
void fc_report_add_receivers(fc_page *page, const json_t *summary);

/* The mean PSNR of each receiver in the settings of `details`, against its SNR where all have one
 * of their own, and else against its name. */
void fc_report_plot_receivers(fc_page *page, const fc_sweep_report *report);
