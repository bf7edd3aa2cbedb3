#include "lab/sweep/csv.h"

#include <stdbool.h>
#include <string.h>

#include "lab/sweep/setting.h"

static void write_text(FILE *out, const char *text)
{
    g_autoptr(GString) cell = g_string_new(*text && strchr("=+-@\t\r", *text) ? "'" : "");
    g_string_append(cell, text);
    g_string_replace(cell, "\"", "\"\"", 0);
    const char *quote = strpbrk(text, ",\"\r\n") ? "\"" : "";
    fprintf(out, "%s%s%s", quote, cell->str, quote);
}

static void write_cell(FILE *out, const json_t *value)
{
    char number[G_ASCII_DTOSTR_BUF_SIZE];
    if (json_is_integer(value)) {
        fprintf(out, "%" JSON_INTEGER_FORMAT, json_integer_value(value));
    } else if (json_is_real(value)) {
        fputs(g_ascii_formatd(number, sizeof number, "%.15g", json_real_value(value)), out);
    } else {
        g_autofree char *text = fc_value_text(value);
        write_text(out, text);
    }
}

static void write_line(FILE *out, json_t *row, bool header)
{
    const char *separator = "";
    const char *key;
    json_t *value;
    json_object_foreach(row, key, value)
    {
        fputs(separator, out);
        separator = ",";
        if (header)
            write_text(out, key);
        else
            write_cell(out, value);
    }
    fputc('\n', out);
}

void fc_csv_header(FILE *out, json_t *row)
{
    write_line(out, row, true);
}

void fc_csv_row(FILE *out, json_t *row)
{
    write_line(out, row, false);
}
