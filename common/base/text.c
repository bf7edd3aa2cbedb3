#include "common/base/text.h"

#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

static const char *encoding_of(const uint8_t *data, size_t size)
{
    if (size < 2)
        return NULL;
    if ((data[0] == 0xff && data[1] == 0xfe) || (data[0] && !data[1]))
        return "UTF-16LE";
    if ((data[0] == 0xfe && data[1] == 0xff) || (!data[0] && data[1]))
        return "UTF-16BE";
    return NULL;
}

/* What a spreadsheet saves for a formula that failed. As a comment it would hide the row. */
static bool is_error_cell(const char *text)
{
    static const char *const errors[] = {"#N/A",  "#DIV/0!", "#VALUE!", "#REF!",
                                         "#NUM!", "#NAME?",  "#NULL!"};
    for (size_t i = 0; i < G_N_ELEMENTS(errors); i++) {
        if (g_str_has_prefix(text, errors[i]))
            return true;
    }
    return false;
}

static void cut_comment(char *line)
{
    bool quoted = false;
    for (char *at = line; *at; at++) {
        bool after_space = at == line || g_ascii_isspace(at[-1]);
        bool semicolon = *at == ';' && (at == line || g_ascii_isspace(at[1]));
        quoted ^= *at == '"';
        if (!quoted && after_space && ((*at == '#' && !is_error_cell(at)) || semicolon)) {
            *at = '\0';
            return;
        }
    }
}

static char *clean_line(const char *start, size_t length)
{
    GString *line = g_string_new_len(start, (gssize)length);
    g_string_replace(line, "\u00a0", " ", 0);
    cut_comment(g_strchug(line->str));
    return g_strchomp(g_string_free(line, false));
}

char **fc_text_lines(const char *name, const void *data, size_t size, GError **error)
{
    const char *encoding = encoding_of(data, size);
    g_autofree char *text =
        encoding ? g_convert(data, (gssize)size, "UTF-8", encoding, NULL, &size, NULL)
                 : g_strndup(size ? data : "", size);
    if (!text || strlen(text) != size) {
        g_set_error(error, FC_ERROR, FC_ERROR_USAGE, "%s is not a text file", name);
        return NULL;
    }
    g_autoptr(GPtrArray) lines = g_ptr_array_new_with_free_func(g_free);
    const char *at = g_str_has_prefix(text, "\ufeff") ? text + 3 : text;
    while (*at) {
        size_t length = strcspn(at, "\r\n");
        char *line = clean_line(at, length);
        g_ptr_array_add(lines, line);
        if (!g_utf8_validate(line, -1, NULL)) {
            g_set_error(error, FC_ERROR, FC_ERROR_USAGE,
                        "%s:%u: the text is not UTF-8; save the file as UTF-8", name, lines->len);
            return NULL;
        }
        at += length;
        at += *at == '\r';
        at += *at == '\n';
    }
    g_ptr_array_add(lines, NULL);
    return (char **)g_ptr_array_steal(lines, NULL);
}

char **fc_text_read_lines(const char *path, GError **error)
{
    g_autoptr(GByteArray) bytes = g_byte_array_new();
    FILE *file = fopen(path, "rbe");
    int failure = file ? 0 : errno;
    if (file) {
        uint8_t chunk[4096];
        size_t count;
        while (bytes->len <= FC_MAX_TEXT_BYTES && (count = fread(chunk, 1, sizeof chunk, file)))
            g_byte_array_append(bytes, chunk, (guint)count);
        failure = ferror(file) ? errno : 0;
        fclose(file);
    }
    if (failure)
        g_set_error(error, FC_ERROR, FC_ERROR_USAGE, "cannot read %s: %s", path,
                    g_strerror(failure));
    else if (bytes->len > FC_MAX_TEXT_BYTES)
        g_set_error(error, FC_ERROR, FC_ERROR_USAGE, "%s is larger than the limit of %zu MiB", path,
                    FC_MAX_TEXT_BYTES >> 20);
    else
        return fc_text_lines(path, bytes->data, bytes->len, error);
    return NULL;
}

bool fc_parse_real(const char *text, double *value, GError **error)
{
    /* Word processors and spreadsheets write a minus sign of their own. */
    bool minus_sign = g_str_has_prefix(text, "\u2212") && g_ascii_isdigit(text[3]);
    const char *start = minus_sign ? text + 3 : text;
    char *end = NULL;
    double number = g_ascii_strtod(start, &end);
    if (end != start && *end == ',')
        return fc_fail(error, FC_ERROR_USAGE,
                       "\"%s\" has a comma; write numbers with a decimal point and no separators",
                       text);
    if (end == start || *end || !isfinite(number))
        return fc_fail(error, FC_ERROR_USAGE, "\"%s\" is not a number", text);
    *value = minus_sign ? -number : number;
    return true;
}

bool fc_parse_int(const char *text, int64_t *value, GError **error)
{
    double number;
    if (!fc_parse_real(text, &number, error))
        return false;
    if (number != floor(number))
        return fc_fail(error, FC_ERROR_USAGE, "\"%s\" is not a whole number", text);
    if (fabs(number) >= 0x1p53)
        return fc_fail(error, FC_ERROR_USAGE, "\"%s\" is too large", text);
    *value = (int64_t)number;
    return true;
}
