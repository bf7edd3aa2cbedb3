#include "common/base/cells.h"

#include <math.h>
#include <string.h>

#include "common/base/text.h"

/* The length of the text before the first separator that is outside double quotes. One within a
 * word, as for inches, opens nothing. */
static size_t cell_length(const char *text, char separator)
{
    size_t length = 0;
    for (bool quoted = false; text[length] && (quoted || text[length] != separator); length++)
        quoted ^=
            text[length] == '"' && (quoted || length == 0 || strchr(",;|\t \"", text[length - 1]));
    return length;
}

static char separator_of(const char *line)
{
    bool tabs_are_padding = strstr(line, ",\t") || strstr(line, "\t,");
    for (const char *mark = tabs_are_padding ? ";|," : ";\t|,"; *mark; mark++) {
        if (line[cell_length(line, *mark)])
            return *mark;
    }
    return ' ';
}

static char **split_at(const char *line, char separator)
{
    GPtrArray *cells = g_ptr_array_new_with_free_func(g_free);
    guint filled = 0;
    for (const char *at = line; *at && !fc_text_is_comment(line);) {
        size_t length = cell_length(at, separator);
        char *cell = g_strstrip(g_strdelimit(g_strndup(at, length), "\"", ' '));
        g_ptr_array_add(cells, cell);
        filled = *cell ? cells->len : filled;
        at += length;
        at += g_ascii_isspace(separator) ? strspn(at, " \t") : *at != '\0';
    }
    g_ptr_array_set_size(cells, (gint)filled);
    g_ptr_array_add(cells, NULL);
    return (char **)g_ptr_array_free(cells, false);
}

char **fc_cells_split(const char *line)
{
    return split_at(line, separator_of(line));
}

char **fc_cells_split_under(const char *line, const char *heading)
{
    char separator = heading ? separator_of(heading) : ' ';
    if (separator == ' ' || !line[cell_length(line, separator)])
        return fc_cells_split(line);
    return split_at(line, separator);
}

bool fc_cells_are_heading(char *const *cells)
{
    while (*cells && !**cells)
        cells++;
    if (!*cells || !g_unichar_isalpha(g_utf8_get_char(*cells + strspn(*cells, "(["))))
        return false;
    for (double number; *cells; cells++) {
        if (fc_parse_real(*cells, &number, NULL))
            return false;
    }
    return true;
}

static bool matches(const char *pattern, const char *cell)
{
    return g_regex_match_simple(pattern, cell, G_REGEX_CASELESS, 0);
}

/* How a number is written: its digits without groups, with a decimal point. */
typedef struct {
    char plain[64];
    char mark;      /* the decimal mark that it shows, or 0 */
    bool ambiguous; /* that mark could also part the thousands */
} spelling;

/* Gives false where the marks are in no number's places. */
static bool spell(const char *cell, spelling *number)
{
    *number = (spelling){0};
    const char *at = cell + (*cell == '-' || *cell == '+');
    at += g_str_has_prefix(cell, "\u2212") ? 3 : 0;
    size_t lead = strspn(at, G_CSET_DIGITS);
    char group =
        lead >= 1 && lead <= 3 && *at != '0' && strspn(at + lead, ",.' ") ? at[lead] : '\0';
    int groups = 0;
    const char *rest = at + lead;
    for (; group && *rest == group && strspn(rest + 1, G_CSET_DIGITS) == 3; rest += 4)
        groups++;
    bool is_mark = group == ',' || group == '.';
    if (groups == 1 && is_mark && *rest != ',' && *rest != '.') {
        number->ambiguous = !*rest;
        rest -= 4;
        groups = 0;
    }
    if (*rest == ',' || *rest == '.')
        number->mark = *rest;
    else if (groups && is_mark)
        number->mark = group == ',' ? '.' : ',';
    if (strlen(cell) >= sizeof number->plain || (groups && *rest == group))
        return false;
    char *out = number->plain;
    for (const char *in = cell; *in; in++) {
        if (in >= rest || !groups || *in != group)
            *out++ = in == rest && *in == ',' ? '.' : *in;
    }
    return true;
}

void fc_cell_note_mark(fc_decimal_marks *marks, const char *cell, bool is_small)
{
    spelling number;
    double value;
    if (spell(cell, &number) && (is_small || !number.ambiguous) &&
        fc_parse_real(number.plain, &value, NULL)) {
        marks->comma |= number.mark == ',';
        marks->point |= number.mark == '.';
    }
}

bool fc_cell_number(const char *cell, const fc_decimal_marks *marks, double *value, GError **error)
{
    spelling number;
    if (!spell(cell, &number) || !fc_parse_real(number.plain, value, NULL))
        return fc_parse_real(cell, value, NULL) ||
               fc_fail(error, FC_ERROR_USAGE, "\"%s\" is not a number", cell);
    if (!number.ambiguous)
        return true;
    bool is_comma = number.mark == ',';
    bool as_decimal = is_comma ? marks->comma : marks->point;
    bool as_group = is_comma ? marks->point : marks->comma;
    if (as_group && !as_decimal)
        *value = round(*value * 1000);
    else if (as_group || (!as_decimal && is_comma && !marks->semicolons))
        return fc_fail(error, FC_ERROR_USAGE,
                       "\"%s\" may be %.10g or %.0f; write numbers with a decimal point and no "
                       "separators",
                       cell, *value, *value * 1000);
    return true;
}

double fc_cell_time_unit_s(const char *heading)
{
    static const struct {
        const char *names;
        double unit_s;
    } units[] = {{"ms|msecs?|millis|milliseconds?", 1e-3},
                 {"[u\u00b5\u03bc]s|usecs?|micros|microseconds?", 1e-6},
                 {"ns|nsecs?|nanos|nanoseconds?", 1e-9},
                 {"mins?|minutes?", 60},
                 {"(?<!^t|time)s|secs?|seconds?", 1}};
    for (size_t i = 0; i < G_N_ELEMENTS(units); i++) {
        g_autofree char *pattern =
            g_strdup_printf("(^t?|time|stamp(?!s)|[^a-z'])(%s)(?![a-z])", units[i].names);
        if (matches(pattern, heading))
            return units[i].unit_s;
    }
    return 0;
}
