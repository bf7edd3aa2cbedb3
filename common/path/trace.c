#include "common/path/trace.h"

#include <inttypes.h>

#include "common/base/cells.h"
#include "common/base/text.h"
#include "common/base/units.h"

#define MAX_HEADER_LINES 20
#define MAX_TIME_MS INT64_C(1000000000)
#define CLOCK_TIME_MS 60000
#define LATE_START_US (3 * FC_SECOND)

struct fc_trace {
    int64_t *times_us;
    int64_t count;
    int64_t period_us;
    double origin_ms; /* the first time, where the others count from it; else 0 */
};

typedef struct {
    GArray *times_us;
    double unit_ms, origin_ms;
    const char *header;
    int headers;
    guint columns; /* of the last header, unless spaces part its words */
} reader;

static bool read_number(const reader *self, const char *cell, double *time)
{
    if (self->unit_ms > 1)
        return fc_cell_number(cell, &(fc_decimal_marks){.semicolons = true}, time, NULL);
    return fc_cell_number(cell, &(fc_decimal_marks){.point = true}, time, NULL) &&
           *time == floor(*time);
}

/* Notes may stand beside the time, under a header. A second number would mean another format. */
static const char *find_time(const reader *self, const char *line, char *const *cells)
{
    bool has_notes = g_strv_length((char **)cells) <= self->columns;
    for (char *const *cell = cells + 1; *cell; cell++)
        has_notes &= !g_ascii_isdigit(**cell);
    if (!cells[1] || has_notes)
        return cells[0];
    return self->unit_ms > 1 ? line : ""; /* a fraction's decimal comma parts no cells */
}

static bool add_time(reader *self, const char *line, char *const *cells, GError **error)
{
    double time;
    if (!read_number(self, find_time(self, line, cells), &time))
        return fc_fail(error, FC_ERROR_USAGE,
                       "\"%.40s\" is not a time; each line holds one whole number of milliseconds",
                       line);
    GArray *times_us = self->times_us;
    double time_ms = time * self->unit_ms;
    if (!times_us->len && time_ms >= CLOCK_TIME_MS)
        self->origin_ms = time_ms;
    if (!(time_ms >= 0 && time_ms - self->origin_ms <= MAX_TIME_MS))
        return fc_fail(error, FC_ERROR_USAGE,
                       "%s is outside the range 0 to %" PRId64 " ms from the start", line,
                       MAX_TIME_MS);
    int64_t time_us = llround(fmax(time_ms - self->origin_ms, -1) * FC_MS);
    if (times_us->len && time_us < g_array_index(times_us, int64_t, times_us->len - 1))
        return fc_fail(error, FC_ERROR_USAGE, "%s is earlier than the time before it", line);
    g_array_append_val(times_us, time_us);
    return true;
}

/* With one column, a row that starts with a letter is no data, unless it stands for a number. */
static bool is_header(const char *cell)
{
    return g_unichar_isalpha(g_utf8_get_char(cell + strspn(cell, "(["))) &&
           !g_regex_match_simple("^(nan|inf|n/?a|null)$", cell, G_REGEX_CASELESS, 0);
}

static void read_header(reader *self, const char *line, char **cells)
{
    bool has_cells = strpbrk(line, ",;\t") != NULL;
    /* Only a column's name has a unit, not a title such as "Drive of 90 s". */
    double unit_s =
        strpbrk(line, G_CSET_DIGITS) ? 0 : fc_cell_time_unit_s(has_cells ? *cells : line);
    if (unit_s > 0)
        self->unit_ms = unit_s * 1000;
    self->header = line;
    self->columns = has_cells ? g_strv_length(cells) : 1;
}

static bool add_line(reader *self, const char *line, GError **error)
{
    g_auto(GStrv) cells = fc_cells_split(line);
    char **first = cells;
    while (*first && !**first)
        first++;
    if (!*first || g_strcmp0(line, self->header) == 0)
        return true;
    if (!self->times_us->len && is_header(*first) && ++self->headers <= MAX_HEADER_LINES) {
        read_header(self, line, first);
        return true;
    }
    return add_time(self, line, first, error);
}

fc_trace *fc_trace_parse(const char *name, char *const *lines, GError **error)
{
    g_autoptr(GArray) times_us = g_array_new(false, false, sizeof(int64_t));
    reader self = {.times_us = times_us, .unit_ms = 1};
    for (size_t i = 0; lines[i]; i++) {
        if (!add_line(&self, lines[i], error)) {
            g_prefix_error(error, "%s:%zu: ", name, i + 1);
            return NULL;
        }
    }
    int64_t period_us = times_us->len ? g_array_index(times_us, int64_t, times_us->len - 1) : 0;
    if (!period_us) {
        g_set_error(error, FC_ERROR, FC_ERROR_USAGE,
                    "%s has no time above %.0f ms, so the trace has no length", name,
                    self.origin_ms);
        return NULL;
    }
    fc_trace *trace = g_new(fc_trace, 1);
    trace->period_us = period_us;
    trace->count = times_us->len;
    trace->times_us = g_array_steal(times_us, NULL);
    trace->origin_ms = self.origin_ms;
    return trace;
}

char *fc_trace_start_note(const fc_trace *trace)
{
    if (trace->origin_ms > 0)
        return g_strdup_printf("its times start at %.0f ms, which is taken as the call's start",
                               trace->origin_ms);
    return trace->times_us[0] < LATE_START_US
               ? NULL
               : g_strdup_printf("nothing passes for the first %g s of each lap",
                                 (double)trace->times_us[0] / FC_SECOND);
}

fc_trace *fc_trace_read(const char *path, GError **error)
{
    g_auto(GStrv) lines = fc_text_read_rows(path, error);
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
