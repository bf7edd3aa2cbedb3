/* The real clocks, for the programs' edges. */
#pragma once

#include <time.h>

#include "common/base/units.h"

/* CLOCK_MONOTONIC, the clock of GLib's timed waits too. */
int64_t fc_clock_us(void);

/* The time of day, from 1970. It has the form of the cores' hook, and ignores `user`. */
int64_t fc_clock_utc_us(void *user);

/* The CPU time that the calling thread has used. */
int64_t fc_clock_thread_cpu_us(void);
