/* Timing in CPU time, for the radio's benchmarks. */
#pragma once

#include <math.h>
#include <time.h>

static inline double bench_cpu_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec * 1e9 + (double)now.tv_nsec;
}

/* The time of one call in the quickest of 15 batches of at least 2 ms. */
static inline double bench_time_ns(void (*work)(void *), void *user)
{
    double best_ns = INFINITY;
    for (int batch = 0, calls = 1; batch < 15;) {
        double start_ns = bench_cpu_ns();
        for (int call = 0; call < calls; call++)
            work(user);
        double spent_ns = bench_cpu_ns() - start_ns;
        if (spent_ns < 2e6) {
            calls *= 2;
            continue;
        }
        best_ns = fmin(best_ns, spent_ns / calls);
        batch++;
    }
    return best_ns;
}
