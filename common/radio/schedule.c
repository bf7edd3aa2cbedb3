#include "common/radio/schedule.h"

#include "common/base/cells.h"
#include "common/base/text.h"
#include "common/base/units.h"

#define MAX_TIME_S 1e7
#define MAX_HEADING_LINES 5

typedef struct {
    int64_t time_us;
    double snr_db;
} point;

struct fc_schedule {
    GArray *points; /* at least one, once parsed */
};

static fc_schedule *new_schedule(void)
{
    fc_schedule *schedule = g_new(fc_schedule, 1);
    schedule->points = g_array_new(false, false, sizeof(point));
    return schedule;
}

void fc_schedule_free(fc_schedule *schedule)
{
    if (schedule)
        g_array_unref(schedule->points);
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

static bool parse_snr(const char *text, double *snr_db, GError **error)
{
    *snr_db = -INFINITY;
    if (!g_ascii_strcasecmp(text, "off"))
        return true;
    if (!fc_parse_real(text, snr_db, error))
        return false;
    if (*snr_db < FC_MIN_SNR_DB || *snr_db > FC_MAX_SNR_DB)
        return fc_fail(error, FC_ERROR_USAGE, "the SNR %g is outside the range %g to %g dB",
                       *snr_db, FC_MIN_SNR_DB, FC_MAX_SNR_DB);
    return true;
}

static bool add_point(fc_schedule *schedule, const char *time_text, const char *snr_text,
                      double unit_s, GError **error)
{
    point next;
    double time;
    if (!fc_parse_real(time_text, &time, error) || !parse_snr(snr_text, &next.snr_db, error))
        return false;
    if (time < 0 || time * unit_s > MAX_TIME_S)
        return fc_fail(error, FC_ERROR_USAGE,
                       "the time %.10g is outside the range 0 to %.0f seconds from the start", time,
                       MAX_TIME_S);
    next.time_us = llround(time * unit_s * FC_SECOND);
    if (schedule->points->len && next.time_us <= fc_schedule_last_us(schedule))
        return fc_fail(error, FC_ERROR_USAGE, "the time %.10g is not after the one before", time);
    if (schedule->points->len == FC_MAX_SCHEDULE_POINTS)
        return fc_fail(error, FC_ERROR_USAGE, "more than %d points", FC_MAX_SCHEDULE_POINTS);
    g_array_append_val(schedule->points, next);
    return true;
}

static bool add_word(fc_schedule *schedule, const char *word, GError **error)
{
    g_auto(GStrv) fields = g_strsplit(word, ":", 3);
    if (g_strv_length(fields) != 2)
        return fc_fail(error, FC_ERROR_USAGE, "a point is SECONDS:DB or SECONDS:off");
    return add_point(schedule, fields[0], fields[1], 1, error);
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

/* What a trace's headings have said so far. */
typedef struct {
    int headings;
    int columns, time_column, snr_column;
    double unit_s;
} layout;

static bool matches(const char *pattern, const char *cell)
{
    return g_regex_match_simple(pattern, cell, G_REGEX_CASELESS, 0);
}

/* The one cell that matches, or -1. */
static int find_column(char **cells, const char *pattern)
{
    int found = -1, count = 0;
    for (int i = 0; cells[i]; i++) {
        if (matches(pattern, cells[i])) {
            found = i;
            count++;
        }
    }
    return count == 1 ? found : -1;
}

static void read_heading(layout *table, char **cells)
{
    int count = (int)g_strv_length(cells);
    int time = find_column(cells, "time|^t(?![a-z])"), snr = find_column(cells, "si?nr");
    if (count == 2 && snr == 0)
        time = 1;
    if (time >= 0 && snr >= 0 && time != snr) {
        table->columns = count;
        table->time_column = time;
        table->snr_column = snr;
    }
    const char *name = table->time_column < count ? cells[table->time_column] : "";
    if (matches("(^t?|time|[^a-z])(ms|msecs?|millis|milliseconds?)(?![a-z])", name))
        table->unit_s = 1e-3;
    else if (matches("(^|time|[^a-z])([u\u00b5]s|usecs?|micros|microseconds?)(?![a-z])", name))
        table->unit_s = 1e-6;
}

static bool add_line(fc_schedule *schedule, const char *line, layout *table, GError **error)
{
    g_auto(GStrv) cells = fc_cells_split(line);
    int count = (int)g_strv_length(cells);
    if (count == 0)
        return true;
    if (!schedule->points->len && fc_cells_are_heading(cells) &&
        ++table->headings <= MAX_HEADING_LINES) {
        read_heading(table, cells);
        return true;
    }
    if (count > table->columns)
        return fc_fail(error, FC_ERROR_USAGE,
                       "%d columns where %d are expected; write numbers with a decimal point, or "
                       "name the columns time_s and snr_db in a heading",
                       count, table->columns);
    if (count <= MAX(table->time_column, table->snr_column))
        return fc_fail(error, FC_ERROR_USAGE,
                       "a line has two columns, time_s and snr_db, and one is missing");
    return add_point(schedule, cells[table->time_column], cells[table->snr_column], table->unit_s,
                     error);
}

fc_schedule *fc_schedule_parse_trace(const char *name, char **lines, GError **error)
{
    g_autoptr(fc_schedule) schedule = new_schedule();
    layout table = {.columns = 2, .snr_column = 1, .unit_s = 1};
    for (size_t i = 0; lines[i]; i++) {
        if (!add_line(schedule, lines[i], &table, error)) {
            g_prefix_error(error, "%s:%zu: ", name, i + 1);
            return NULL;
        }
    }
    return finish(&schedule, name, error);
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
