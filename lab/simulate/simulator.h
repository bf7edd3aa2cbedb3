/* One call on a virtual clock: the sender, and a medium and a receiver for each of
 * audience.receivers, as the daemons run them, in one thread. The same configuration and input give
 * the same result. */
#pragma once

#include "lab/simulate/simulation.h"

/* Runs the call to its end. Gives the receiver's summary, or with audience.receivers that of
 * fc_audience_summary, with the sender's under "sender". */
json_t *fc_simulate(const fc_simulation *simulation, GError **error);
