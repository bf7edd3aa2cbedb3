#include "receiver/daemon/frames_log.h"

#include <string.h>

static bool is_csv(const fc_results *results)
{
    const char *path = fc_results_path(results, FC_RESULT_FRAMES);
    const char *dot = path ? strrchr(path, '.') : NULL;
    return dot && g_ascii_strcasecmp(dot, ".csv") == 0;
}

void fc_frames_log_begin(fc_results *results)
{
    if (!is_csv(results))
        return;
    GString *line = g_string_new("");
    fc_record_csv_header(line);
    fc_results_write_header(results, FC_RESULT_FRAMES, g_string_free_to_bytes(line));
}

void fc_frames_log_add(fc_results *results, const fc_frame_record *record)
{
    if (is_csv(results)) {
        GString *line = g_string_new("");
        fc_record_to_csv(line, record);
        fc_results_write(results, FC_RESULT_FRAMES, g_string_free_to_bytes(line));
    } else if (fc_results_path(results, FC_RESULT_FRAMES)) {
        g_autoptr(json_t) object = fc_record_to_json(record);
        fc_results_write_json_line(results, FC_RESULT_FRAMES, object);
    }
}
