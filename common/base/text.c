#include "common/base/text.h"

#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#define MAX_CELL_LINES 10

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

bool fc_text_is_comment(const char *row)
{
    return *row == '#' && !is_error_cell(row);
}

/* The first semicolons, as many as `separators`, part cells. */
static void cut_comment(char *line, size_t separators)
{
    bool quoted = false;
    for (char *at = line; *at; at++) {
        bool after_space = at == line || g_ascii_isspace(at[-1]);
        bool semicolon = !separators && *at == ';' && (at == line || g_ascii_isspace(at[1]));
        separators -= separators && *at == ';';
        quoted ^= *at == '"';
        if (!quoted && after_space && (fc_text_is_comment(at) || semicolon)) {
            *at = '\0';
            break;
        }
    }
    g_strchomp(line);
}

/* Spaces of every width become plain, and what cannot be seen goes: a byte order mark, also of a
 * file that was appended, a soft hyphen, and the Ctrl-Z with which DOS ends a file. */
static char *clean_line(const char *start, size_t length)
{
    g_autofree char *text =
        g_utf8_validate_len(start, length, NULL)
            ? g_strndup(start, length)
            : g_convert(start, (gssize)length, "UTF-8", "WINDOWS-1252", NULL, NULL, NULL);
    if (!text)
        text = g_utf8_make_valid(start, (gssize)length);
    GString *line = g_string_sized_new(length);
    for (const char *at = text; *at; at = g_utf8_next_char(at)) {
        gunichar letter = g_utf8_get_char(at);
        if (g_unichar_type(letter) == G_UNICODE_SPACE_SEPARATOR)
            g_string_append_c(line, ' ');
        else if (letter != 0xfeff && letter != 0x200b && letter != 0xad && letter != 0x1a)
            g_string_append_unichar(line, letter);
    }
    return g_strstrip(g_string_free(line, false));
}

/* The lines with their comments. */
static char **split_lines(const char *name, const void *data, size_t size, GError **error)
{
    const char *encoding = encoding_of(data, size);
    g_autofree char *text =
        encoding ? g_convert(data, (gssize)size, "UTF-8", encoding, NULL, &size, NULL)
                 : g_strndup(size ? data : "", size);
    if (!text || strlen(text) != size) {
        g_set_error(error, FC_ERROR, FC_ERROR_USAGE, "%s is not a text file", name);
        return NULL;
    }
    GPtrArray *lines = g_ptr_array_new();
    for (const char *at = text; *at;) {
        size_t length = strcspn(at, "\r\n");
        g_ptr_array_add(lines, clean_line(at, length));
        at += length;
        at += *at == '\r';
        at += *at == '\n';
    }
    g_ptr_array_add(lines, NULL);
    return (char **)g_ptr_array_free(lines, false);
}

char **fc_text_lines(const char *name, const void *data, size_t size, GError **error)
{
    char **lines = split_lines(name, data, size, error);
    for (char **line = lines; line && *line; line++)
        cut_comment(*line, 0);
    return lines;
}

/* Also counts the cells between them that hold a number alone. */
static size_t count_semicolons(const char *line, int *numbers)
{
    size_t count = 0;
    *numbers = 0;
    for (const char *at = line;; at++, count++) {
        size_t length = strcspn(at, ";");
        *numbers += strspn(at, "0123456789+-.,:eE \t\"") >= length &&
                    strcspn(at, G_CSET_DIGITS ";") < length;
        at += length;
        if (!*at)
            return count;
    }
}

static bool has_open_quote(const char *row)
{
    bool open = false;
    for (; *row; row++)
        open ^= *row == '"';
    return open;
}

/* A quoted cell may hold line breaks. The lines that it takes up become blank. */
static void join_broken_cell(char **row)
{
    const char *quote = strrchr(*row, '"');
    if (!has_open_quote(*row) || (quote > *row && !strchr(",;\t", quote[-1])))
        return;
    int last = 1;
    while (last < MAX_CELL_LINES && row[last] && !has_open_quote(row[last]))
        last++;
    for (int i = 1; last < MAX_CELL_LINES && row[last] && i <= last; i++) {
        g_autofree char *start = *row;
        *row = g_strjoin(" ", start, row[i], NULL);
        row[i][0] = '\0';
    }
}

char **fc_text_rows(const char *name, const void *data, size_t size, GError **error)
{
    char **rows = split_lines(name, data, size, error);
    /* A row of numbers with a comment has more semicolons than one without. */
    size_t separators = SIZE_MAX;
    int numbers;
    for (char **row = rows; row && *row; row++) {
        if (fc_text_is_comment(*row))
            continue;
        join_broken_cell(row);
        cut_comment(*row, SIZE_MAX);
        size_t count = count_semicolons(*row, &numbers);
        if (numbers >= 2)
            separators = MIN(separators, count);
    }
    for (char **row = rows; row && *row; row++) {
        bool has_cells = separators != SIZE_MAX &&
                         (**row != ';' || count_semicolons(*row, &numbers) == separators);
        if (!fc_text_is_comment(*row))
            cut_comment(*row, has_cells ? separators : 0);
    }
    return rows;
}

typedef char **splitter(const char *name, const void *data, size_t size, GError **error);

static char **read_file(const char *path, splitter *split, GError **error)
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
        return split(path, bytes->data, bytes->len, error);
    return NULL;
}

char **fc_text_read_lines(const char *path, GError **error)
{
    return read_file(path, fc_text_lines, error);
}

char **fc_text_read_rows(const char *path, GError **error)
{
    return read_file(path, fc_text_rows, error);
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
