#include "lab/sweep/values.h"

#include <math.h>
#include <string.h>

#include "common/base/text.h"
#include "common/base/units.h"

#define MAX_PAIRS 16
/* A range keeps its last value, though the steps add up to a hair more. */
#define STEP_TOLERANCE 1e-9

static bool refuse_length(GError **error)
{
    return fc_fail(error, FC_ERROR_USAGE, "the list is longer than the limit of %d values",
                   FC_MAX_LIST_VALUES);
}

static bool add_range(GPtrArray *values, char *const *ends, GError **error)
{
    double first, last, step = 1;
    if (!fc_parse_real(ends[0], &first, error) || !fc_parse_real(ends[1], &last, error) ||
        (*ends[2] && !fc_parse_real(ends[2], &step, error)))
        return false;
    if (step <= 0 || last < first)
        return fc_fail(error, FC_ERROR_USAGE, "a range rises, by a step above 0");
    double steps = floor((last - first) / step + STEP_TOLERANCE);
    if (steps + values->len >= FC_MAX_LIST_VALUES)
        return refuse_length(error);
    for (int i = 0; i <= (int)steps; i++) {
        char number[G_ASCII_DTOSTR_BUF_SIZE];
        double value = first + i * step;
        g_ascii_formatd(number, sizeof number, "%.12g",
                        i && fabs(value) < step * STEP_TOLERANCE ? 0 : value);
        g_ptr_array_add(values, g_strdup(number));
    }
    return true;
}

static bool add_item(GPtrArray *values, const char *item, GError **error)
{
    size_t length = strlen(item);
    if (values->len >= FC_MAX_LIST_VALUES)
        return refuse_length(error);
    if (length >= 2 && item[0] == '"' && item[length - 1] == '"') {
        g_ptr_array_add(values, g_strndup(item + 1, length - 2));
        return true;
    }
    g_auto(GStrv) parts =
        g_regex_split_simple("^([-+.0-9\u2212]\\S*)\\s+to\\s+(\\S+)(?:\\s+step\\s+(\\S+))?()$",
                             item, G_REGEX_CASELESS, 0);
    if (g_strv_length(parts) > 1)
        return add_range(values, parts + 1, error);
    g_ptr_array_add(values, g_strdup(item));
    return true;
}

/* The length of the first item, which ends at a comma outside quotes. */
static bool measure_item(const char *text, size_t *length, GError **error)
{
    bool quoted = false;
    const char *at = text;
    for (; *at && (quoted || *at != ','); at++)
        quoted ^= *at == '"';
    *length = (size_t)(at - text);
    if (quoted)
        return fc_fail(error, FC_ERROR_USAGE, "a quote is not closed");
    if (*at && at > text && g_ascii_isdigit(at[-1]) && g_ascii_isdigit(at[1]))
        return fc_fail(error, FC_ERROR_USAGE,
                       "a comma between digits has two readings; put a space after it for a list, "
                       "or write a decimal point");
    return true;
}

char **fc_values_split(const char *text, GError **error)
{
    g_autoptr(GPtrArray) values = g_ptr_array_new_with_free_func(g_free);
    if (!g_utf8_validate(text, -1, NULL)) {
        g_set_error(error, FC_ERROR, FC_ERROR_USAGE, "the text is not UTF-8");
        return NULL;
    }
    for (const char *at = text;; at++) {
        size_t length;
        if (!measure_item(at, &length, error))
            return NULL;
        g_autofree char *item = g_strstrip(g_strndup(at, length));
        at += length;
        if (!*item && (*at || values->len)) {
            g_set_error(error, FC_ERROR, FC_ERROR_USAGE,
                        "a value of the list is missing; write \"\" for empty text");
            return NULL;
        }
        if (!add_item(values, item, error))
            return NULL;
        if (!*at)
            break;
    }
    g_ptr_array_add(values, NULL);
    return (char **)g_ptr_array_steal(values, NULL);
}

json_t *fc_values_outage(const char *text, GError **error)
{
    double psnr_db;
    if (!g_ascii_strcasecmp(text, "none"))
        return json_null();
    if (fc_parse_real(text, &psnr_db, NULL) && psnr_db >= 0 && psnr_db <= FC_MAX_PSNR_DB)
        return json_real(psnr_db);
    g_set_error(error, FC_ERROR, FC_ERROR_USAGE, "\"%s\" is neither a PSNR from 0 to %g nor none",
                text, FC_MAX_PSNR_DB);
    return NULL;
}

static bool add_pair(json_t *pairs, const char *text, GError **error)
{
    g_auto(GStrv) parts = g_strsplit(text, "/", -1);
    double r, f;
    if (g_strv_length(parts) != 2 || !fc_parse_real(g_strstrip(parts[0]), &r, NULL) ||
        !fc_parse_real(g_strstrip(parts[1]), &f, NULL) || fmin(r, f) <= 0 || fmax(r, f) > 100)
        return fc_fail(error, FC_ERROR_USAGE,
                       "\"%s\" is not R/F, two percentages above 0 such as 90/80", text);
    if (json_array_size(pairs) == MAX_PAIRS)
        return fc_fail(error, FC_ERROR_USAGE, "give at most %d pairs", MAX_PAIRS);
    json_array_append_new(pairs, json_pack("{sfsf}", "r", r, "f", f));
    return true;
}

json_t *fc_values_pairs(const char *text, GError **error)
{
    g_auto(GStrv) items = fc_values_split(text, error);
    g_autoptr(json_t) pairs = items ? json_array() : NULL;
    for (char **item = items; item && *item; item++) {
        if (!add_pair(pairs, *item, error))
            return NULL;
    }
    return g_steal_pointer(&pairs);
}
