#include "common/runtime/trace_notes.h"

#include "common/base/text.h"
#include "common/path/trace.h"
#include "common/radio/schedule.h"

static char *note_snr(const char *path)
{
    g_auto(GStrv) rows = fc_text_read_rows(path, NULL);
    g_autoptr(fc_schedule) schedule = rows ? fc_schedule_parse_trace(path, rows, NULL) : NULL;
    return schedule ? fc_schedule_start_note(schedule) : NULL;
}

static char *note_capacity(const char *path)
{
    fc_trace *trace = fc_trace_read(path, NULL);
    char *note = trace ? fc_trace_start_note(trace) : NULL;
    fc_trace_free(trace);
    return note;
}

char *fc_trace_note(const fc_config *config, const fc_option *option)
{
    bool is_snr = fc_option_is_listed(option, "link.snr-trace");
    if (!is_snr && !fc_option_is_listed(option, "path.forward-trace path.reverse-trace"))
        return NULL;
    g_autofree char *path = fc_config_get(config, option);
    /* Looking into a pipe would use its bytes up. */
    if (!g_file_test(path, G_FILE_TEST_IS_REGULAR))
        return NULL;
    g_autofree char *note = is_snr ? note_snr(path) : note_capacity(path);
    return note ? g_strdup_printf("%s: %s", path, note) : NULL;
}
