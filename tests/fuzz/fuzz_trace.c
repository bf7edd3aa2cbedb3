/* Reads the input as a mahimahi trace. Its two views, by time and by index, must agree. */
#include "common/base/text.h"
#include "common/path/trace.h"
#include "tests/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    g_auto(GStrv) lines = fc_text_rows("trace", data, size, NULL);
    fc_trace *trace = lines ? fc_trace_parse("trace", lines, NULL) : NULL;
    for (int64_t index = 0; trace && index < 200; index++) {
        int64_t time_us = fc_trace_time_us(trace, index);
        g_assert(fc_trace_chances_before(trace, time_us) <= index);
        g_assert(fc_trace_chances_before(trace, time_us + 1) > index);
    }
    fc_trace_free(trace);
    return 0;
}
