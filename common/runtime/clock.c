#include "common/runtime/clock.h"

#include <glib.h>

static int64_t read_us(clockid_t clock)
{
    struct timespec time;
    clock_gettime(clock, &time);
    return time.tv_sec * FC_SECOND + time.tv_nsec / 1000;
}

int64_t fc_clock_us(void)
{
    return read_us(CLOCK_MONOTONIC);
}

int64_t fc_clock_utc_us(G_GNUC_UNUSED void *user)
{
    return MAX(g_get_real_time(), 0);
}

int64_t fc_clock_thread_cpu_us(void)
{
    return read_us(CLOCK_THREAD_CPUTIME_ID);
}
