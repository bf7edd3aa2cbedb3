/* A report page: one HTML file without scripts or outside references, and its plots as files. */
#pragma once

#include "common/base/error.h"
#include "common/base/json.h"
#include "common/video/picture.h"
#include "lab/report/markup.h"
#include "lab/report/plot.h"

typedef struct {
    GString *html; /* the body so far; add to it with fc_markup */
    json_t *plots; /* SVG by file name */
} fc_page;

fc_page *fc_page_new(const char *title);
void fc_page_free(fc_page *page);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(fc_page, fc_page_free)

/* Takes the plot, which becomes plots/NAME.svg too. One without points is left out. */
void fc_page_add_plot(fc_page *page, const char *name, fc_plot *plot);

/* A shown frame beside its source. */
void fc_page_add_frames(fc_page *page, const char *caption, const fc_format *format,
                        fc_picture *shown, fc_picture *source);

/* Every value of nested objects, in a table that opens on a click. */
void fc_page_add_fields(fc_page *page, const char *heading, json_t *object);

/* Says on the page and on standard error what the report lacks. */
void fc_page_warn(fc_page *page, const char *format, ...) G_GNUC_PRINTF(2, 3);

bool fc_page_save(const fc_page *page, const char *folder, GError **error);
