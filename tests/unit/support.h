/* What every unit test includes: cmocka and the way to the shared reference data. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <glib.h>

#include "common/config/config.h"

/* Initialises an fc_format with square pixels and unspecified colour. */
#define TEST_FORMAT(w, h, num, den)                                                                \
    {.width = (w), .height = (h), .fps_num = (num), .fps_den = (den)}

/* The path of a file under $FADECAST_SHARED (default ../shared), for the caller to free.
 * Skips the running test, with a message, where the file is absent. */
char *test_shared_path(const char *relative);

/* The defaults, changed by space-separated section.key=value settings. */
fc_config test_config(const char *settings);

/* Writes a temporary file. The caller removes it and frees the path. */
char *test_temp_file(const void *data, size_t size);

/* Fails unless the error is set and its message contains the text. Clears the error. */
void test_expect_error(GError **error, const char *text);

/* Fails, with the value, unless it lies within the bounds. */
#define test_expect_between(value, low, high) test_check_between(#value, value, low, high, __LINE__)
void test_check_between(const char *name, double value, double low, double high, int line);

#define test_expect_near(value, expected, tolerance)                                               \
    test_check_between(#value, value, (double)(expected) - (tolerance),                            \
                       (double)(expected) + (tolerance), __LINE__)
