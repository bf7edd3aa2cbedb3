#include "tests/fuzz/fuzz.h"

#include <math.h>

#include "common/base/text.h"
#include "common/radio/schedule.h"

static void probe(const fc_schedule *schedule)
{
    int64_t last_us = fc_schedule_last_us(schedule);
    for (int64_t time_us = 0; time_us <= 2 * last_us; time_us += last_us / 7 + 1) {
        double snr_db = fc_schedule_snr_db(schedule, time_us, time_us % 2);
        g_assert(!isfinite(snr_db) || (snr_db > FC_MIN_SNR_DB - 1 && snr_db < FC_MAX_SNR_DB + 1));
        g_assert(fc_schedule_has_outage(schedule, time_us, time_us) == (snr_db == -INFINITY));
    }
}

/* The input is tried as a trace, and its first line as a schedule. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    g_auto(GStrv) lines = fc_text_rows("trace", data, size, NULL);
    if (!lines || !*lines)
        return 0;
    g_autoptr(GError) error = NULL;
    g_autoptr(fc_schedule) trace = fc_schedule_parse_trace("trace", lines, &error);
    g_autoptr(fc_schedule) schedule = fc_schedule_parse(*lines, NULL);
    g_assert(!trace != !error);
    if (trace)
        probe(trace);
    if (schedule)
        probe(schedule);
    return 0;
}
