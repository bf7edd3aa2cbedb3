/* Cores own no log: they hand their messages to the driver. */
#pragma once

#include <glib.h>

typedef struct {
    void (*write)(void *user, GLogLevelFlags level, const char *text); /* NULL drops messages */
    void *user;
} fc_log;

void fc_log_printf(const fc_log *log, GLogLevelFlags level, const char *format, ...)
    G_GNUC_PRINTF(3, 4);

#define fc_log_info(log, ...) fc_log_printf(log, G_LOG_LEVEL_MESSAGE, __VA_ARGS__)
#define fc_log_warning(log, ...) fc_log_printf(log, G_LOG_LEVEL_WARNING, __VA_ARGS__)
