/* Errors travel as GError. The code decides the program's exit status. */
#pragma once

#include <glib.h>
#include <stdbool.h>

#define FC_ERROR (fc_error_quark())

typedef enum {
    FC_ERROR_RUNTIME = 1, /* failed at run time */
    FC_ERROR_USAGE = 2,   /* bad usage or configuration */
} fc_error_code;

GQuark fc_error_quark(void);

/* Sets the error and gives false, for `return fc_fail(...)`. */
#define fc_fail(error, code, ...) (g_set_error(error, FC_ERROR, code, __VA_ARGS__), false)

/* The exit status for an error; errors from libraries count as run-time failures. */
int fc_error_status(const GError *error);
