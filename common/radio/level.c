#include "common/radio/level.h"

#include "common/base/text.h"
#include "common/base/units.h"
#include "common/radio/draws.h"

static fc_schedule *read_trace(const char *path, GError **error)
{
    g_auto(GStrv) lines = fc_text_read_rows(path, error);
    fc_schedule *schedule = lines ? fc_schedule_parse_trace(path, lines, error) : NULL;
    if (!schedule)
        g_prefix_error(error, "link.snr-trace: ");
    return schedule;
}

static bool read_schedule(fc_level *level, const fc_config *config, GError **error)
{
    const char *text = config->link.snr_schedule, *path = config->link.snr_trace;
    if (*text && *path)
        return fc_fail(error, FC_ERROR_USAGE,
                       "link.snr-schedule and link.snr-trace both set the SNR; give one of them");
    if (!*text && !*path)
        return true;
    g_autoptr(fc_schedule) schedule =
        *text ? fc_schedule_parse(text, error) : read_trace(path, error);
    if (!schedule)
        return false;
    if (level->repeat_us && level->repeat_us < fc_schedule_last_us(schedule))
        return fc_fail(
            error, FC_ERROR_USAGE, "link.snr-repeat-s is %g, before the last point at %g s",
            config->link.snr_repeat_s, (double)fc_schedule_last_us(schedule) / FC_SECOND);
    level->schedule = g_steal_pointer(&schedule);
    return true;
}

bool fc_level_init(fc_level *level, const fc_config *config, GError **error)
{
    *level = (fc_level){
        .seed = config->link.seed,
        .snr_db = config->link.snr_db,
        .ramp = config->link.snr_ramp,
        .repeat_us = llround(config->link.snr_repeat_s * FC_SECOND),
        .shadowing_db = config->link.shadowing_db,
        .shadowing_coherence_us = llround(config->link.shadowing_coherence_ms * FC_MS),
        .handover_every_us = llround(config->link.handover_every_s * FC_SECOND),
        .handover_us = llround(config->link.handover_ms * FC_MS),
    };
    if (level->handover_every_us && level->handover_us >= level->handover_every_us)
        return fc_fail(error, FC_ERROR_USAGE,
                       "link.handover-ms is %g, so the link is never up between handovers every "
                       "%g s (link.handover-every-s)",
                       config->link.handover_ms, config->link.handover_every_s);
    return read_schedule(level, config, error);
}

void fc_level_clear(fc_level *level)
{
    g_clear_pointer(&level->schedule, fc_schedule_free);
}

/* Turns from one independent draw to the next in each coherence time. The variance stays 1, and the
 * correlation after that time is 1 / pi on average. */
static double shadow(const fc_level *level, int64_t time_us)
{
    int64_t span_us = level->shadowing_coherence_us;
    fc_random from = fc_draw_for(level->seed, FC_DRAW_SHADOWING, time_us / span_us);
    fc_random to = fc_draw_for(level->seed, FC_DRAW_SHADOWING, time_us / span_us + 1);
    double angle = M_PI_2 * (double)(time_us % span_us) / (double)span_us;
    return cos(angle) * fc_random_normal(&from) + sin(angle) * fc_random_normal(&to);
}

static int64_t schedule_time_us(const fc_level *level, int64_t time_us)
{
    return level->repeat_us ? time_us % level->repeat_us : time_us;
}

static bool has_handover(const fc_level *level, int64_t from_us, int64_t to_us)
{
    int64_t every_us = level->handover_every_us;
    if (!every_us || !level->handover_us || to_us < every_us)
        return false;
    return from_us < to_us / every_us * every_us + level->handover_us;
}

double fc_level_snr_db(const fc_level *level, int64_t time_us)
{
    double snr_db = NAN;
    if (has_handover(level, time_us, time_us))
        return FC_MIN_SNR_DB;
    if (level->schedule)
        snr_db = fc_schedule_snr_db(level->schedule, schedule_time_us(level, time_us), level->ramp);
    if (isnan(snr_db))
        snr_db = level->snr_db;
    if (level->shadowing_db > 0)
        snr_db += level->shadowing_db * shadow(level, time_us);
    return CLAMP(snr_db, FC_MIN_SNR_DB, FC_MAX_SNR_DB);
}

bool fc_level_has_outage(const fc_level *level, int64_t from_us, int64_t to_us)
{
    if (has_handover(level, from_us, to_us))
        return true;
    if (!level->schedule)
        return false;
    int64_t start_us = schedule_time_us(level, from_us), end_us = start_us + to_us - from_us;
    return fc_schedule_has_outage(level->schedule, start_us, end_us) ||
           (level->repeat_us && end_us >= level->repeat_us &&
            fc_schedule_has_outage(level->schedule, 0, end_us - level->repeat_us));
}
