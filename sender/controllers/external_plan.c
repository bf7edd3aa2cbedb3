#include "sender/controllers/external_plan.h"

#include <string.h>

#define MOST_KBPS 1e9
#define SHOWN_LETTERS 32

/* Values outside these ranges are nonsense in any call. The bounds of this call, which can change
 * while an answer is on its way, only clamp them. */
const fc_plan_rule fc_plan_rules[FC_PLAN_FIELDS] = {
    [FC_PLAN_RATE_KBPS] = {"rate_kbps", FC_PLAN_REAL, 0, MOST_KBPS},
    [FC_PLAN_QP] = {"qp", FC_PLAN_WHOLE, 1, 51},
    [FC_PLAN_QUALITY_KBPS] = {"quality_kbps", FC_PLAN_REAL, 0, MOST_KBPS},
    [FC_PLAN_QUALITY_LAYERS] = {"quality_layers", FC_PLAN_WHOLE, 0, FC_MAX_FGS_LAYERS},
    [FC_PLAN_FPS] = {"fps", FC_PLAN_REAL, 0.1, 1000},
    [FC_PLAN_GOP_FRAMES] = {"gop_frames", FC_PLAN_WHOLE, 0, 3000},
    [FC_PLAN_TEMPORAL_LAYERS] = {"temporal_layers", FC_PLAN_WHOLE, 1, FC_MAX_TEMPORAL_LAYERS},
    [FC_PLAN_TOP_LEVEL] = {"top_level", FC_PLAN_WHOLE, 0, FC_MAX_TEMPORAL_LAYERS - 1},
    [FC_PLAN_SPATIAL_LAYERS] = {"spatial_layers", FC_PLAN_WHOLE, 1, FC_MAX_SPATIAL_LAYERS},
    [FC_PLAN_PAYLOAD_BYTES] = {"payload_bytes", FC_PLAN_WHOLE, FC_LEAST_PAYLOAD_BYTES, 65535},
    [FC_PLAN_PAUSED] = {"paused", FC_PLAN_FLAG, 0, 1},
    [FC_PLAN_KEY_FRAME] = {"key_frame", FC_PLAN_FLAG, 0, 1},
    [FC_PLAN_PACE_KBPS] = {"pace_kbps", FC_PLAN_REAL, 0, MOST_KBPS},
    [FC_PLAN_PARITY_SPAN] = {"parity_span", FC_PLAN_WHOLE, 1, 8},
};

/* The radio sets the highest MCS and stream. */
const fc_plan_rule fc_plan_protection_rules[FC_PLAN_PROTECTION_FIELDS] = {
    [FC_PLAN_MCS] = {"mcs", FC_PLAN_WHOLE, 0, 0},
    [FC_PLAN_RETRIES] = {"retries", FC_PLAN_WHOLE, 0, FC_MAX_RETRIES},
    [FC_PLAN_PARITY] = {"parity", FC_PLAN_REAL, 0, 2},
    [FC_PLAN_STREAM] = {"stream", FC_PLAN_WHOLE, 0, 0},
};

static void leave_open(double *values, int count)
{
    for (int i = 0; i < count; i++)
        values[i] = NAN;
}

void fc_external_plan_init(fc_external_plan *plan)
{
    *plan = (fc_external_plan){0};
    leave_open(plan->value, FC_PLAN_FIELDS);
    for (int row = 0; row < FC_PLAN_ROWS; row++)
        leave_open(plan->protection[row], FC_PLAN_PROTECTION_FIELDS);
}

static bool same_values(const double *a, const double *b, int count)
{
    for (int i = 0; i < count; i++) {
        if (a[i] != b[i] && !(isnan(a[i]) && isnan(b[i])))
            return false;
    }
    return true;
}

bool fc_external_plan_equal(const fc_external_plan *a, const fc_external_plan *b)
{
    for (int row = 0; row < FC_PLAN_ROWS; row++) {
        if (!same_values(a->protection[row], b->protection[row], FC_PLAN_PROTECTION_FIELDS))
            return false;
    }
    return same_values(a->value, b->value, FC_PLAN_FIELDS) && !strcmp(a->state, b->state) &&
           !strcmp(a->reason, b->reason);
}

const char *fc_plan_row_name(fc_codec codec, int row)
{
    return row == FC_PLAN_RTX ? "rtx" : fc_codec_kind_of(codec)->layer_name(row);
}

/* Copies whole letters while they fit, with ? for those that would disturb a log. */
static void copy_label(char *to, size_t size, const char *text)
{
    g_autofree char *valid = g_utf8_make_valid(text, -1);
    memset(to, 0, size);
    size_t used = 0;
    for (const char *at = valid; *at; at = g_utf8_next_char(at)) {
        char bytes[6];
        gunichar letter = g_utf8_get_char(at);
        size_t length = (size_t)g_unichar_to_utf8(g_unichar_isprint(letter) ? letter : '?', bytes);
        if (used + length >= size)
            break;
        memcpy(to + used, bytes, length);
        used += length;
    }
}

static bool refuse_text(const char *what, const char *text, GError **error)
{
    char shown[SHOWN_LETTERS + 1];
    copy_label(shown, sizeof shown, text);
    return fc_fail(error, FC_ERROR_RUNTIME, "%s: %s", what, shown);
}

static bool refuse_value(const char *name, const char *wanted, const json_t *value, GError **error)
{
    char *text = json_dumps(value, JSON_ENCODE_ANY | JSON_COMPACT | FC_JSON_FLAGS);
    g_autofree char *what = g_strdup_printf("%s must be %s, but is", name, wanted);
    refuse_text(what, text ? text : "?", error);
    free(text);
    return false;
}

static bool read_number(const fc_plan_rule *rule, const json_t *value, double *number,
                        GError **error)
{
    if (json_is_null(value)) {
        *number = NAN;
        return true;
    }
    if (rule->type == FC_PLAN_FLAG) {
        *number = json_is_true(value);
        return json_is_boolean(value) || refuse_value(rule->name, "true or false", value, error);
    }
    *number = json_number_value(value);
    if (json_is_number(value) && *number >= rule->low && *number <= rule->high &&
        (rule->type == FC_PLAN_REAL || *number == floor(*number)))
        return true;
    g_autofree char *wanted =
        g_strdup_printf("a %snumber from %g to %g", rule->type == FC_PLAN_WHOLE ? "whole " : "",
                        rule->low, rule->high);
    return refuse_value(rule->name, wanted, value, error);
}

static int find_rule(const fc_plan_rule *rules, int count, const char *name)
{
    for (int i = 0; i < count; i++) {
        if (!strcmp(rules[i].name, name))
            return i;
    }
    return -1;
}

static bool read_protection(double *row, const char *name, const json_t *value,
                            const fc_phy_spec *phy, GError **error)
{
    int field = find_rule(fc_plan_protection_rules, FC_PLAN_PROTECTION_FIELDS, name);
    if (field < 0)
        return refuse_text("unknown field", name, error);
    fc_plan_rule rule = fc_plan_protection_rules[field];
    if (field == FC_PLAN_MCS)
        rule.high = fc_phy_mcs_count(phy) - 1;
    if (field == FC_PLAN_STREAM)
        rule.high = fc_phy_stream_count(phy) - 1;
    return read_number(&rule, value, &row[field], error);
}

static bool read_layer(fc_external_plan *plan, const char *name, json_t *fields,
                       const fc_situation *situation, GError **error)
{
    int row = 0;
    while (row <= FC_PLAN_RTX && g_strcmp0(fc_plan_row_name(situation->codec, row), name) != 0)
        row++;
    if (row > FC_PLAN_RTX)
        return refuse_text("unknown layer", name, error);
    if (json_is_null(fields))
        leave_open(plan->protection[row], FC_PLAN_PROTECTION_FIELDS);
    else if (!json_is_object(fields))
        return refuse_value(name, "an object", fields, error);
    const char *field;
    json_t *value;
    json_object_foreach(fields, field, value)
    {
        if (!read_protection(plan->protection[row], field, value, &situation->phy, error)) {
            g_prefix_error(error, "layers.%s: ", name);
            return false;
        }
    }
    return true;
}

static bool read_layers(fc_external_plan *plan, json_t *layers, const fc_situation *situation,
                        GError **error)
{
    for (int row = 0; json_is_null(layers) && row <= FC_PLAN_RTX; row++)
        leave_open(plan->protection[row], FC_PLAN_PROTECTION_FIELDS);
    if (!json_is_null(layers) && !json_is_object(layers))
        return refuse_value("layers", "an object", layers, error);
    const char *name;
    json_t *fields;
    json_object_foreach(layers, name, fields)
    {
        if (!read_layer(plan, name, fields, situation, error))
            return false;
    }
    return true;
}

static bool read_label(char *label, size_t size, const char *name, const json_t *value,
                       GError **error)
{
    copy_label(label, size, json_is_string(value) ? json_string_value(value) : "");
    return json_is_string(value) || json_is_null(value) || refuse_value(name, "text", value, error);
}

static bool read_field(fc_external_plan *plan, const char *name, json_t *value,
                       const fc_situation *situation, GError **error)
{
    int field = find_rule(fc_plan_rules, FC_PLAN_FIELDS, name);
    if (field >= 0)
        return read_number(&fc_plan_rules[field], value, &plan->value[field], error);
    if (!strcmp(name, "layers"))
        return read_layers(plan, value, situation, error);
    if (!strcmp(name, "state"))
        return read_label(plan->state, sizeof plan->state, name, value, error);
    if (!strcmp(name, "reason"))
        return read_label(plan->reason, sizeof plan->reason, name, value, error);
    if (!strcmp(name, "notes"))
        return json_is_object(value) || json_is_null(value) ||
               refuse_value(name, "an object", value, error);
    return !strcmp(name, "id") || read_protection(plan->protection[FC_PLAN_ALL_LAYERS], name, value,
                                                  &situation->phy, error);
}

static json_t *parse(const GString *answer, GError **error)
{
    size_t mark = g_str_has_prefix(answer->str, "\ufeff") ? strlen("\ufeff") : 0;
    const char *text = answer->str + mark;
    json_error_t cause;
    json_t *object = json_loadb(text, answer->len - mark, JSON_REJECT_DUPLICATES, &cause);
    if (json_is_object(object))
        return object;
    json_decref(object);
    if (!text[strspn(text, " \t\r")])
        g_set_error(error, FC_ERROR, FC_ERROR_RUNTIME, "its line is empty; {} changes nothing");
    else if (object || text[strspn(text, " \t")] != '{')
        refuse_text("not a JSON object (use stderr for other text)", text, error);
    else if (json_error_code(&cause) == json_error_premature_end_of_input)
        refuse_text("the object must end on its line", text, error);
    else {
        char why[sizeof cause.text];
        copy_label(why, sizeof why, cause.text);
        g_set_error(error, FC_ERROR, FC_ERROR_RUNTIME, "bad JSON at column %d: %s", cause.column,
                    why);
    }
    return NULL;
}

static bool check_id(const json_t *given, int64_t id, GError **error)
{
    if (!given || (json_is_number(given) && json_number_value(given) == (double)id))
        return true;
    g_autofree char *wanted = g_strdup_printf("%" G_GINT64_FORMAT, id);
    return refuse_value("id", wanted, given, error);
}

bool fc_external_plan_read(fc_external_plan *plan, const GString *answer, int64_t id,
                           const fc_situation *situation, json_t **notes, GError **error)
{
    g_autoptr(json_t) object = parse(answer, error);
    if (!object || !check_id(json_object_get(object, "id"), id, error))
        return false;
    fc_external_plan next = *plan;
    bool has_rate = json_is_number(json_object_get(object, "rate_kbps"));
    bool has_qp = json_is_number(json_object_get(object, "qp"));
    if (has_rate && has_qp)
        return fc_fail(error, FC_ERROR_RUNTIME, "give rate_kbps or qp, not both");
    if (has_rate || has_qp)
        next.value[FC_PLAN_RATE_KBPS] = next.value[FC_PLAN_QP] = NAN;
    if (json_object_get(object, "state") &&
        g_strcmp0(json_string_value(json_object_get(object, "state")), next.state) != 0)
        next.reason[0] = '\0';
    const char *name;
    json_t *value;
    json_object_foreach(object, name, value)
    {
        if (!read_field(&next, name, value, situation, error))
            return false;
    }
    *plan = next;
    value = json_object_get(object, "notes");
    *notes = json_is_object(value) ? json_incref(value) : NULL;
    return true;
}
