#include "common/path/trace.h"

#include <inttypes.h>

#include "common/base/cells.h"
#include "common/base/text.h"
#include "common/base/units.h"

#define MAX_HEADER_LINES 2
#define MAX_TIME_MS INT64_C(1000000000)

struct fc_trace {
    int64_t *times_us;
    int64_t count;
    int64_t period_us;
};

static bool add_time(GArray *times_us, const char *line, char *const *cells, GError **error)
{
    int64_t time_ms;
    if (cells[1] || !fc_parse_int(cells[0], &time_ms, NULL))
        return fc_fail(error, FC_ERROR_USAGE,
                       "\"%.40s\" is not a time; each line holds one whole number of milliseconds",
                       line);
    if (time_ms < 0 || time_ms > MAX_TIME_MS)
        return fc_fail(error, FC_ERROR_USAGE,
                       "%s is outside the range 0 to %" PRId64 " ms from the start", line,
                       MAX_TIME_MS);
    int64_t time_us = time_ms * FC_MS;
    if (times_us->len && time_us < g_array_index(times_us, int64_t, times_us->len - 1))
        return fc_fail(error, FC_ERROR_USAGE, "%s is earlier than the time before it", line);
    g_array_append_val(times_us, time_us);
    return true;
}

/* With one column, a row that starts with a letter cannot be data. */
static bool is_header(char *const *cells)
{
    return g_unichar_isalpha(g_utf8_get_char(cells[0]));
}

fc_trace *fc_trace_parse(const char *name, char *const *lines, GError **error)
{
    g_autoptr(GArray) times_us = g_array_new(false, false, sizeof(int64_t));
    int headers = 0;
    for (size_t i = 0; lines[i]; i++) {
        g_auto(GStrv) cells = fc_cells_split(lines[i]);
        if (!*cells || (!times_us->len && is_header(cells) && ++headers <= MAX_HEADER_LINES))
            continue;
        if (!add_time(times_us, lines[i], cells, error)) {
            g_prefix_error(error, "%s:%zu: ", name, i + 1);
            return NULL;
        }
    }
    int64_t period_us = times_us->len ? g_array_index(times_us, int64_t, times_us->len - 1) : 0;
    if (!period_us) {
        g_set_error(error, FC_ERROR, FC_ERROR_USAGE,
                    "%s has no time above 0 ms, so the trace has no length", name);
        return NULL;
    }
    fc_trace *trace = g_new(fc_trace, 1);
    trace->period_us = period_us;
    trace->count = times_us->len;
    trace->times_us = g_array_steal(times_us, NULL);
    return trace;
}

fc_trace *fc_trace_read(const char *path, GError **error)
{
    g_auto(GStrv) lines = fc_text_read_lines(path, error);
    return lines ? fc_trace_parse(path, lines, error) : NULL;
}

void fc_trace_free(fc_trace *trace)
{
    if (trace)
        g_free(trace->times_us);
    g_free(trace);
}

int64_t fc_trace_chances_before(const fc_trace *trace, int64_t time_us)
{
    /* A lap's last chances fall on the instant at which the next lap starts. */
    int64_t laps = time_us > 0 ? (time_us - 1) / trace->period_us : 0;
    int64_t low = 0, high = trace->count;
    while (low < high) {
        int64_t middle = (low + high) / 2;
        if (trace->times_us[middle] < time_us - laps * trace->period_us)
            low = middle + 1;
        else
            high = middle;
    }
    return laps * trace->count + low;
}

int64_t fc_trace_time_us(const fc_trace *trace, int64_t index)
{
    return index / trace->count * trace->period_us + trace->times_us[index % trace->count];
}

double fc_trace_mean_bytes_per_us(const fc_trace *trace)
{
    return FC_TRACE_CHANCE_BYTES * (double)trace->count / (double)trace->period_us;
}
