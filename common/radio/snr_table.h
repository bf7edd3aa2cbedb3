/* The columns, units and numbers of an SNR trace, as loggers and spreadsheets write them. */
#pragma once

#include "common/base/cells.h"

typedef struct {
    int columns, time_column, snr_column;
    double unit_s;       /* 0 where no heading names it */
    const char *heading; /* borrowed; NULL where none names the columns */
    fc_decimal_marks marks;
} fc_snr_table;

/* Looks through the rows from fc_text_rows. Gives the index of the first after the headings. */
size_t fc_snr_table_survey(fc_snr_table *table, char *const *rows);

typedef struct {
    char *time; /* as written; NULL for a row without data */
    bool is_date;
    double time_s, snr_db; /* "off" is -INFINITY */
} fc_snr_row;

bool fc_snr_table_read(const fc_snr_table *table, const char *text, fc_snr_row *row,
                       GError **error);

static inline void fc_snr_row_clear(fc_snr_row *row)
{
    g_free(row->time);
}
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(fc_snr_row, fc_snr_row_clear)
