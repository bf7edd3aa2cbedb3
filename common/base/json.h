/* Small additions to Jansson for summaries and records. */
#pragma once

#include <glib.h>
#include <jansson.h>
#include <stdint.h>

G_DEFINE_AUTOPTR_CLEANUP_FUNC(json_t, json_decref)

/* Prints reals without binary noise. */
#define FC_JSON_FLAGS JSON_REAL_PRECISION(9)

/* Each setter takes a dotted path, and makes the nested objects on it. */
void fc_json_set(json_t *object, const char *path, json_t *value); /* takes the value */
void fc_json_set_int(json_t *object, const char *path, int64_t value);
void fc_json_set_real(json_t *object, const char *path, double value);      /* NAN gives null */
void fc_json_set_text(json_t *object, const char *path, const char *value); /* any bytes */

/* The borrowed value at a dotted path, or NULL. */
json_t *fc_json_get(const json_t *object, const char *path);
/* The number there, or NAN. */
double fc_json_number(const json_t *object, const char *path);
