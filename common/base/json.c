#include "common/base/json.h"

#include <math.h>
#include <string.h>

void fc_json_set(json_t *object, const char *path, json_t *value)
{
    for (const char *dot; (dot = strchr(path, '.')); path = dot + 1) {
        json_t *child = json_object_getn(object, path, (size_t)(dot - path));
        if (!json_is_object(child)) {
            child = json_object();
            json_object_setn_new(object, path, (size_t)(dot - path), child);
        }
        object = child;
    }
    json_object_set_new(object, path, value);
}

void fc_json_set_int(json_t *object, const char *path, int64_t value)
{
    fc_json_set(object, path, json_integer(value));
}

void fc_json_set_real(json_t *object, const char *path, double value)
{
    fc_json_set(object, path, isfinite(value) ? json_real(value) : json_null());
}

void fc_json_set_text(json_t *object, const char *path, const char *value)
{
    g_autofree char *valid = g_utf8_make_valid(value, -1);
    fc_json_set(object, path, json_string(valid));
}

json_t *fc_json_get(const json_t *object, const char *path)
{
    for (const char *dot; (dot = strchr(path, '.')); path = dot + 1)
        object = json_object_getn(object, path, (size_t)(dot - path));
    return json_object_get(object, path);
}

double fc_json_number(const json_t *object, const char *path)
{
    const json_t *value = fc_json_get(object, path);
    return json_is_number(value) ? json_number_value(value) : NAN;
}
