/* The results of `fadecast phy`, as a page of plots. */
#pragma once

#include "common/config/config.h"

/* Writes report.html and plots/ into the folder. `records` are from fc_phy_record. */
bool fc_phy_report(const fc_config *config, const json_t *records, const char *folder,
                   GError **error);
