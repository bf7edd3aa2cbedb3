/* Channel state information (CSI) as the receiver reports it, with the exponential effective SNR
 * (EESM) of each modulation. */
#pragma once

#include "common/radio/kernels.h"

/* The quasi-orthogonal code's pairs see two channels, gain + cross and gain - cross. These take
 * turns as the subcarriers. */
void fc_csi_measure(const fc_matched *matched, fc_csi *csi);

/* For a time at which `share` of what the frame showed, 0 to 1, has been drawn anew. How much the
 * quasi-orthogonal code's pairs disturb each other fades as the level does, so one frame's says
 * little of a later one's: it gives way to that which loses as many frames as all the draws do. */
void fc_csi_forget(const fc_phy_spec *spec, fc_csi *csi, float share);

/* The same channel, `offset_db` stronger. */
void fc_csi_shift(fc_csi *csi, float offset_db);
