#include "common/base/cells.h"

#include <string.h>

#include "common/base/text.h"

/* The length of the text before the first separator that is outside double quotes. */
static size_t cell_length(const char *text, char separator)
{
    size_t length = 0;
    for (bool quoted = false; text[length] && (quoted || text[length] != separator); length++)
        quoted ^= text[length] == '"';
    return length;
}

static char separator_of(const char *line)
{
    bool tabs_are_padding = strstr(line, ",\t") || strstr(line, "\t,");
    for (const char *mark = tabs_are_padding ? ";," : ";\t,"; *mark; mark++) {
        if (line[cell_length(line, *mark)])
            return *mark;
    }
    return ' ';
}

char **fc_cells_split(const char *line)
{
    GPtrArray *cells = g_ptr_array_new_with_free_func(g_free);
    char separator = separator_of(line);
    guint filled = 0;
    for (const char *at = line; *at;) {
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
