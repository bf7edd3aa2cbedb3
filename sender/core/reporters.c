#include "sender/core/reporters.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define SHORTEST_INTERVAL_US FC_SECOND
#define LONGEST_INTERVAL_US (3600 * FC_SECOND)
#define TIMEOUT_INTERVALS 5

/* No entry leaves the table sooner, so a replay is refused either by its counter or by its age. */
#define OLDEST_REPORT_US (TIMEOUT_INTERVALS * SHORTEST_INTERVAL_US)

typedef struct {
    fc_audience_report latest;
    int64_t heard_us;
    int64_t interval_us; /* the longest that it may have been told since */
} reporter;

struct fc_reporters {
    GArray *table;
    int64_t interval_us;
    int64_t overflowed_us; /* when a receiver last found the table full */
};

fc_reporters *fc_reporters_new(void)
{
    fc_reporters *reporters = g_new(fc_reporters, 1);
    *reporters = (fc_reporters){.table = g_array_new(false, false, sizeof(reporter)),
                                .interval_us = SHORTEST_INTERVAL_US,
                                .overflowed_us = -FC_NEVER};
    return reporters;
}

void fc_reporters_free(fc_reporters *reporters)
{
    g_array_unref(reporters->table);
    g_free(reporters);
}

static reporter *entry_at(const fc_reporters *reporters, guint index)
{
    return &g_array_index(reporters->table, reporter, index);
}

fc_drop_reason fc_reporters_add(fc_reporters *reporters, int64_t now_us,
                                const fc_audience_report *report)
{
    if (report->sender_us > now_us || now_us - report->sender_us >= OLDEST_REPORT_US)
        return FC_DROP_REPLAYED;
    const reporter entry = {*report, now_us, reporters->interval_us};
    for (guint i = 0; i < reporters->table->len; i++) {
        reporter *known = entry_at(reporters, i);
        if (memcmp(known->latest.reporter, report->reporter, sizeof report->reporter) != 0)
            continue;
        if (report->counter <= known->latest.counter)
            return FC_DROP_REPLAYED;
        *known = entry;
        return FC_DROP_NONE;
    }
    if (reporters->table->len < FC_MAX_REPORTERS)
        g_array_append_val(reporters->table, entry);
    else
        reporters->overflowed_us = now_us;
    return FC_DROP_NONE;
}

int64_t fc_reporters_review(fc_reporters *reporters, int64_t now_us, double cost_us)
{
    for (guint i = reporters->table->len; i-- > 0;) {
        reporter *entry = entry_at(reporters, i);
        entry->interval_us = MAX(entry->interval_us, reporters->interval_us);
        if (now_us - entry->heard_us > TIMEOUT_INTERVALS * entry->interval_us)
            g_array_remove_index(reporters->table, i);
    }
    /* Beyond the table their number is unknown. */
    bool overflows = reporters->overflowed_us > now_us - reporters->interval_us;
    double members = MAX(reporters->table->len, 1) * (overflows ? 4.0 : 1);
    reporters->interval_us =
        (int64_t)CLAMP(members * cost_us, SHORTEST_INTERVAL_US, LONGEST_INTERVAL_US);
    return reporters->interval_us;
}

int fc_reporters_count(const fc_reporters *reporters)
{
    return (int)reporters->table->len;
}

static double strength(const fc_audience_report *report)
{
    return report->report.has_channel ? report->report.channel.mean_snr_db : -report->loss;
}

static int weakest_first(const void *a, const void *b)
{
    double left = strength(*(const fc_audience_report *const *)a);
    double right = strength(*(const fc_audience_report *const *)b);
    return (left > right) - (left < right);
}

void fc_reporters_describe(const fc_reporters *reporters, bool radio, fc_audience *audience)
{
    g_autoptr(GPtrArray) sorted = g_ptr_array_new();
    for (guint i = 0; i < reporters->table->len; i++) {
        fc_audience_report *report = &entry_at(reporters, i)->latest;
        if (report->report.has_channel == radio)
            g_ptr_array_add(sorted, report);
    }
    g_ptr_array_sort(sorted, weakest_first);
    guint count = MIN(sorted->len, FC_MAX_AUDIENCE);
    audience->count = 0;
    for (guint i = 0; i < count; i++) {
        const fc_audience_report *report = sorted->pdata[i * (sorted->len - 1) / MAX(count - 1, 1)];
        if (radio)
            fc_audience_add_report(audience, &report->report.channel, 0, 1);
        else
            fc_audience_add_report(audience, NULL, report->loss, report->burst);
    }
}

json_t *fc_reporters_summary(const fc_reporters *reporters)
{
    json_t *rows = json_array();
    for (guint i = 0; i < reporters->table->len; i++) {
        const fc_audience_report *latest = &entry_at(reporters, i)->latest;
        g_autoptr(GString) id = g_string_new("");
        for (size_t j = 0; j < sizeof latest->reporter; j++)
            g_string_append_printf(id, "%02x", latest->reporter[j]);
        json_t *row = json_object();
        fc_json_set_text(row, "id", id->str);
        fc_json_set_real(row, "snr_db",
                         latest->report.has_channel ? latest->report.channel.mean_snr_db : NAN);
        fc_json_set_real(row, "loss", latest->loss);
        fc_json_set_real(row, "burst_packets", latest->burst);
        json_array_append_new(rows, row);
    }
    return rows;
}
