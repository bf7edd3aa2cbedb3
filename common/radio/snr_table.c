#include "common/radio/snr_table.h"

#include <math.h>
#include <string.h>

#include "common/base/text.h"

#define MAX_HEADING_LINES 20
/* Unix time in seconds stays below this, and in any finer unit is above it. */
#define MAX_UNIX_TIME_S 1e11

/* The one cell that matches, or -1. */
static int find_column(char **cells, const char *pattern)
{
    int found = -1, count = 0;
    for (int i = 0; cells[i]; i++) {
        if (g_regex_match_simple(pattern, cells[i], G_REGEX_CASELESS, 0)) {
            found = i;
            count++;
        }
    }
    return count == 1 ? found : -1;
}

/* Gives whether the row names the columns. */
static bool name_columns(fc_snr_table *table, char **cells)
{
    int count = (int)g_strv_length(cells);
    int time = find_column(cells, "time|^t(?![a-z])"), snr = find_column(cells, "si?nr");
    if (count == 2 && snr >= 0)
        time = 1 - snr;
    if (time < 0 || snr < 0 || time == snr)
        return false;
    table->columns = count;
    table->time_column = time;
    table->snr_column = snr;
    table->unit_s = 0; /* what a title above has said does not count */
    return true;
}

static void read_unit(fc_snr_table *table, char **cells)
{
    double unit_s = table->time_column < (int)g_strv_length(cells)
                        ? fc_cell_time_unit_s(cells[table->time_column])
                        : 0;
    /* A title such as "5 min drive" names none. */
    if (unit_s > 0 && !(unit_s > 1 && strpbrk(cells[table->time_column], G_CSET_DIGITS)))
        table->unit_s = unit_s;
}

/* NumPy and gnuplot write the heading as a comment. */
static void read_comment(fc_snr_table *table, const char *row, guint columns)
{
    g_auto(GStrv) cells = fc_cells_split(row + strspn(row, "# \t"));
    if (g_strv_length(cells) == columns && find_column(cells, "time|^t(?![a-z])") >= 0 &&
        name_columns(table, cells))
        read_unit(table, cells);
}

/* Without a heading, empty columns between the two numbers do not count. */
static char **split_row(const fc_snr_table *table, const char *row)
{
    char **cells = fc_cells_split_under(row, table->heading);
    guint filled = 0;
    for (char **cell = cells; *cell; cell++)
        filled += **cell != '\0';
    if (table->columns > 2 || filled != 2)
        return cells;
    char **kept = cells;
    for (char **cell = cells; *cell; cell++) {
        if (**cell)
            *kept++ = *cell;
        else
            g_free(*cell);
    }
    *kept = NULL;
    return cells;
}

/* What a spreadsheet has under its data. */
static bool is_total(const char *cell)
{
    static const char *const names[] = {"total", "sum", "average", "mean"};
    for (size_t i = 0; i < G_N_ELEMENTS(names); i++) {
        if (!g_ascii_strcasecmp(cell, names[i]))
            return true;
    }
    return false;
}

/* Cuts a unit such as "ms" or "dB" off a number, and gives it for the caller to free. */
static char *cut_unit(char *cell)
{
    char *unit = cell + strlen(cell);
    while (unit > cell && g_ascii_isalpha(unit[-1]))
        unit--;
    char *name = g_strdup(unit);
    *unit = '\0';
    g_strchomp(cell);
    return name;
}

static bool has_columns(const fc_snr_table *table, char **cells)
{
    return (int)g_strv_length(cells) > MAX(table->time_column, table->snr_column);
}

/* A title may hold a number, such as the year, where a heading follows it. */
static size_t find_heading(char *const *rows)
{
    for (size_t i = 0, seen = 0; rows[i] && seen < MAX_HEADING_LINES; i++) {
        g_auto(GStrv) cells = fc_cells_split(rows[i]);
        fc_snr_table scratch;
        fc_decimal_marks marks = {.semicolons = true};
        int numbers = 0;
        double value;
        for (char **cell = cells; *cell; cell++)
            numbers += fc_cell_number(*cell, &marks, &value, NULL);
        if (fc_cells_are_heading(cells) && name_columns(&scratch, cells))
            return i;
        if (numbers >= 2 && numbers == (int)g_strv_length(cells))
            break;
        seen += *cells != NULL;
    }
    return 0;
}

size_t fc_snr_table_survey(fc_snr_table *table, char *const *rows)
{
    *table = (fc_snr_table){.columns = 2, .snr_column = 1};
    size_t first = find_heading(rows);
    for (int headings = 0; rows[first]; first++) {
        g_auto(GStrv) cells = fc_cells_split(rows[first]);
        if (*cells && (!fc_cells_are_heading(cells) || ++headings > MAX_HEADING_LINES)) {
            if (!headings && first > 0 && fc_text_is_comment(rows[first - 1]))
                read_comment(table, rows[first - 1], g_strv_length(cells));
            table->marks.semicolons = strchr(rows[first], ';') != NULL;
            break;
        }
        if (name_columns(table, cells))
            table->heading = rows[first];
        read_unit(table, cells);
    }
    for (size_t i = first; rows[i]; i++) {
        g_auto(GStrv) cells = split_row(table, rows[i]);
        if (has_columns(table, cells)) {
            fc_cell_note_mark(&table->marks, cells[table->time_column], false);
            fc_cell_note_mark(&table->marks, cells[table->snr_column], true);
        }
    }
    return first;
}

/* ISO 8601, or a time of day, H:MM:SS. */
static bool read_date(const char *cell, double *time_s)
{
    const char *colon = strchr(cell, ':');
    if (!colon)
        return false;
    const char *day = colon - cell > 2 ? "" : colon - cell == 2 ? "1970-01-01T" : "1970-01-01T0";
    g_autofree char *text = g_strconcat(day, cell, NULL);
    g_autoptr(GTimeZone) utc = g_time_zone_new_utc();
    g_autoptr(GDateTime) date = g_date_time_new_from_iso8601(text, utc);
    if (date)
        *time_s = (double)g_date_time_to_unix(date) + g_date_time_get_microsecond(date) / 1e6;
    return date != NULL;
}

static bool read_time(const fc_snr_table *table, fc_snr_row *row, GError **error)
{
    if (read_date(row->time, &row->time_s)) {
        row->is_date = strchr(row->time, '-') != NULL;
        return true;
    }
    g_autofree char *number = g_strdup(row->time);
    g_autofree char *unit = cut_unit(number);
    double own_unit_s = *unit && *number ? fc_cell_time_unit_s(unit) : 0;
    double unit_s = own_unit_s > 0 ? own_unit_s : table->unit_s;
    if (!fc_cell_number(own_unit_s > 0 ? number : row->time, &table->marks, &row->time_s, error))
        return false;
    row->time_s *= unit_s > 0 ? unit_s : 1;
    for (int i = 0; i < 3 && unit_s == 0 && row->time_s > MAX_UNIX_TIME_S; i++)
        row->time_s /= 1000;
    return true;
}

static bool read_snr(const char *cell, double *snr_db, GError **error)
{
    *snr_db = -INFINITY;
    if (!g_ascii_strcasecmp(cell, "off"))
        return true;
    g_autofree char *number = g_strdup(cell);
    g_autofree char *unit = cut_unit(number);
    fc_decimal_marks own = {0};
    fc_cell_note_mark(&own, number, true);
    return fc_cell_number(g_ascii_strcasecmp(unit, "db") ? cell : number, &own, snr_db, error);
}

bool fc_snr_table_read(const fc_snr_table *table, const char *text, fc_snr_row *row, GError **error)
{
    g_auto(GStrv) cells = split_row(table, text);
    int count = (int)g_strv_length(cells);
    /* Files that were joined repeat their heading. */
    if (count == 0 || is_total(cells[0]) || g_strcmp0(text, table->heading) == 0)
        return true;
    if (count > table->columns)
        return fc_fail(
            error, FC_ERROR_USAGE,
            "%d columns where %d are expected; part numbers that have a decimal comma by "
            "semicolons, or name the columns time_s and snr_db in a heading",
            count, table->columns);
    if (!has_columns(table, cells))
        return fc_fail(error, FC_ERROR_USAGE,
                       "a line has two columns, time_s and snr_db, and one is missing");
    row->time = g_strdup(cells[table->time_column]);
    return read_time(table, row, error) && read_snr(cells[table->snr_column], &row->snr_db, error);
}
