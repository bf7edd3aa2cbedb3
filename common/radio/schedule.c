#include "common/radio/schedule.h"

#include "common/base/text.h"
#include "common/base/units.h"
#include "common/radio/snr_table.h"

#define MAX_TIME_S 1e7
#define CLOCK_TIME_S 3600
#define LATE_START_S 3

typedef struct {
    int64_t time_us;
    double snr_db;
} point;

struct fc_schedule {
    GArray *points; /* at least one, once parsed */
    char *origin;   /* the first time as it was written, where the others count from it */
    double origin_s;
};

static fc_schedule *new_schedule(void)
{
    fc_schedule *schedule = g_new0(fc_schedule, 1);
    schedule->points = g_array_new(false, false, sizeof(point));
    return schedule;
}

void fc_schedule_free(fc_schedule *schedule)
{
    if (!schedule)
        return;
    g_array_unref(schedule->points);
    g_free(schedule->origin);
    g_free(schedule);
}

static const point *point_at(const fc_schedule *schedule, size_t index)
{
    return &g_array_index(schedule->points, point, index);
}

int64_t fc_schedule_last_us(const fc_schedule *schedule)
{
    return point_at(schedule, schedule->points->len - 1)->time_us;
}

static bool is_off(const char *text)
{
    return !g_ascii_strcasecmp(text, "off");
}

/* `written` is the time as the user wrote it. */
static bool add_point(fc_schedule *schedule, const char *written, double time_s, double snr_db,
                      GError **error)
{
    if (isfinite(snr_db) && (snr_db < FC_MIN_SNR_DB || snr_db > FC_MAX_SNR_DB))
        return fc_fail(error, FC_ERROR_USAGE, "the SNR %g is outside the range %g to %g dB", snr_db,
                       FC_MIN_SNR_DB, FC_MAX_SNR_DB);
    if (time_s > MAX_TIME_S || (time_s < 0 && !schedule->points->len))
        return fc_fail(error, FC_ERROR_USAGE,
                       "the time %s is outside the range 0 to %.0f seconds from the start", written,
                       MAX_TIME_S);
    const point next = {llround(fmax(time_s, 0) * FC_SECOND), snr_db};
    if (schedule->points->len && next.time_us <= fc_schedule_last_us(schedule))
        return fc_fail(error, FC_ERROR_USAGE, "the time %s is not after the one before", written);
    if (schedule->points->len == FC_MAX_SCHEDULE_POINTS)
        return fc_fail(error, FC_ERROR_USAGE, "more than %d points", FC_MAX_SCHEDULE_POINTS);
    g_array_append_val(schedule->points, next);
    return true;
}

static bool add_word(fc_schedule *schedule, const char *word, GError **error)
{
    g_auto(GStrv) parts = g_strsplit(word, ":", -1);
    if (g_strv_length(parts) != 2)
        return fc_fail(error, FC_ERROR_USAGE, "a point is SECONDS:DB or SECONDS:off");
    double time_s, snr_db = -INFINITY;
    return fc_parse_real(parts[0], &time_s, error) &&
           (is_off(parts[1]) || fc_parse_real(parts[1], &snr_db, error)) &&
           add_point(schedule, parts[0], time_s, snr_db, error);
}

static fc_schedule *finish(fc_schedule **schedule, const char *name, GError **error)
{
    if ((*schedule)->points->len)
        return g_steal_pointer(schedule);
    g_set_error(error, FC_ERROR, FC_ERROR_USAGE, "%s: there are no points of time and SNR", name);
    return NULL;
}

fc_schedule *fc_schedule_parse(const char *text, GError **error)
{
    g_autoptr(fc_schedule) schedule = new_schedule();
    g_auto(GStrv) words = g_strsplit_set(text, " \t,", -1);
    for (char **word = words; *word; word++) {
        if (**word && !add_word(schedule, *word, error)) {
            g_prefix_error(error, "link.snr-schedule: at \"%s\": ", *word);
            return NULL;
        }
    }
    return finish(&schedule, "link.snr-schedule", error);
}

static bool add_row(fc_schedule *schedule, const fc_snr_table *table, const char *row,
                    GError **error)
{
    g_auto(fc_snr_row) read = {0};
    if (!fc_snr_table_read(table, row, &read, error))
        return false;
    if (!read.time)
        return true;
    if (!schedule->points->len && (read.is_date || read.time_s >= CLOCK_TIME_S)) {
        schedule->origin_s = read.time_s;
        schedule->origin = g_strdup(read.time);
    }
    return add_point(schedule, read.time, read.time_s - schedule->origin_s, read.snr_db, error);
}

fc_schedule *fc_schedule_parse_trace(const char *name, char **lines, GError **error)
{
    g_autoptr(fc_schedule) schedule = new_schedule();
    fc_snr_table table;
    for (size_t i = fc_snr_table_survey(&table, lines); lines[i]; i++) {
        if (!add_row(schedule, &table, lines[i], error)) {
            g_prefix_error(error, "%s:%zu: ", name, i + 1);
            return NULL;
        }
    }
    return finish(&schedule, name, error);
}

char *fc_schedule_start_note(const fc_schedule *schedule)
{
    double first_s = (double)point_at(schedule, 0)->time_us / FC_SECOND;
    if (schedule->origin)
        return g_strdup_printf("its times start at %s, which is taken as the call's start",
                               schedule->origin);
    return first_s < LATE_START_S
               ? NULL
               : g_strdup_printf("its first point is %g s into the call, and link.snr-db holds "
                                 "until then",
                                 first_s);
}

/* How many points are at or before the time. */
static size_t points_until(const fc_schedule *schedule, int64_t time_us)
{
    size_t low = 0, high = schedule->points->len;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (point_at(schedule, middle)->time_us <= time_us)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

double fc_schedule_snr_db(const fc_schedule *schedule, int64_t time_us, bool ramp)
{
    size_t passed = points_until(schedule, time_us);
    if (passed == 0)
        return NAN;
    const point *from = point_at(schedule, passed - 1), *to = from + 1;
    if (!ramp || passed == schedule->points->len || isinf(from->snr_db) || isinf(to->snr_db))
        return from->snr_db;
    double share = (double)(time_us - from->time_us) / (double)(to->time_us - from->time_us);
    return from->snr_db + share * (to->snr_db - from->snr_db);
}

bool fc_schedule_has_outage(const fc_schedule *schedule, int64_t from_us, int64_t to_us)
{
    size_t first = points_until(schedule, from_us), end = points_until(schedule, to_us);
    for (size_t i = first ? first - 1 : 0; i < end; i++) {
        if (isinf(point_at(schedule, i)->snr_db))
            return true;
    }
    return false;
}
