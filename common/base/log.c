#include "common/base/log.h"

void fc_log_printf(const fc_log *log, GLogLevelFlags level, const char *format, ...)
{
    if (!log->write)
        return;
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *text = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    log->write(log->user, level, text);
}
