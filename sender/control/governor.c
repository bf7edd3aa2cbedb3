#include "sender/control/governor.h"

#include "common/base/units.h"
#include "sender/encode/coder.h"

#define PERIOD_US (500 * FC_MS)
#define STRAINED_LOAD 0.7
#define STRAINED_OVERRUNS 2
#define TRIFLING_LOAD 0.08 /* saving it would help nothing */
#define EASY_LOAD 0.25
#define EASY_PERIODS 20

/* A smaller picture costs a key picture and much quality, so a hiccup must not cause it. */
#define PERIODS_BEFORE_SHRINKING 3

static const struct {
    int effort, scale_percent;
} steps[] = {{0, 100},
             {-1, 100},
             {FC_LEAST_EFFORT, 100},
             {FC_LEAST_EFFORT, 75},
             {FC_LEAST_EFFORT, 50},
             {FC_LEAST_EFFORT, 35},
             {FC_LEAST_EFFORT, 25}};

static void take_step(fc_governor *governor, int step, double load, const fc_log *log)
{
    const char *cause = step > governor->step ? "the CPU falls short" : "the CPU has room again";
    GLogLevelFlags level = step > governor->step ? G_LOG_LEVEL_WARNING : G_LOG_LEVEL_MESSAGE;
    fc_log_printf(log, level,
                  "%s (encoding took %.0f%% of the time, %d frames dropped): now coding at effort "
                  "%d and %d%% of the size",
                  cause, 100 * load, governor->overruns, steps[step].effort,
                  steps[step].scale_percent);
    governor->step = step;
    governor->strained_periods = governor->easy_periods = 0;
}

void fc_governor_on_frame(fc_governor *governor, int64_t now_us, int64_t cost_us, const fc_log *log)
{
    if (!governor->period_start_us)
        governor->period_start_us = now_us;
    governor->cost_us += cost_us;
    if (now_us - governor->period_start_us < PERIOD_US)
        return;
    double load = (double)governor->cost_us / (double)(now_us - governor->period_start_us);
    bool strained =
        load > STRAINED_LOAD || (governor->overruns >= STRAINED_OVERRUNS && load > TRIFLING_LOAD);
    governor->strained_periods = strained ? governor->strained_periods + 1 : 0;
    governor->easy_periods =
        load < EASY_LOAD && !governor->overruns ? governor->easy_periods + 1 : 0;

    int next = MIN(governor->step + 1, (int)G_N_ELEMENTS(steps) - 1);
    int patience = steps[next].scale_percent < 100 ? PERIODS_BEFORE_SHRINKING : 1;
    if (governor->strained_periods >= patience && next != governor->step)
        take_step(governor, next, load, log);
    else if (governor->easy_periods >= EASY_PERIODS && governor->step)
        take_step(governor, governor->step - 1, load, log);
    governor->period_start_us = now_us;
    governor->cost_us = 0;
    governor->overruns = 0;
}

void fc_governor_on_overrun(fc_governor *governor)
{
    governor->overruns++;
    governor->total_overruns++;
}

int fc_governor_effort(const fc_governor *governor)
{
    return steps[governor->step].effort;
}

int fc_governor_scale_percent(const fc_governor *governor)
{
    return steps[governor->step].scale_percent;
}
