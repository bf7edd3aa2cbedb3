#include "lab/report/page.h"

#include <string.h>

#include "lab/report/draw.h"
#include "lab/report/png.h"
#include "lab/sweep/files.h"
#include "lab/sweep/outputs.h"
#include "lab/sweep/setting.h"

static const char head[] =
    "<!doctype html>\n<html lang='en'><meta charset='utf-8'>\n"
    "<meta name='viewport' content='width=device-width, initial-scale=1'>\n"
    "<meta http-equiv='Content-Security-Policy' "
    "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">\n"
    "<style>\n"
    "body { font: 15px/1.45 system-ui, sans-serif; color: #222; background: #fff;\n"
    "  max-width: 1260px; margin: 0 auto; padding: 8px 20px 40px; overflow-wrap: anywhere }\n"
    "h2 { margin-top: 1.6em; border-bottom: 1px solid #ccc }\n"
    "p { max-width: 60em }\n"
    "figure { display: inline-block; vertical-align: top; margin: 0 8px 16px 0;\n"
    "  width: 600px; max-width: 100% }\n"
    "figure svg { max-width: 100%; height: auto; display: block }\n"
    "figure img { width: 49.5%; margin-right: .5% }\n"
    "figcaption { font-size: 13px; color: #555; padding-left: 10px }\n"
    ".scroll { overflow: auto; max-height: 34em; margin-bottom: 12px }\n"
    "table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums }\n"
    "th, td { padding: 3px 9px; border-bottom: 1px solid #e4e4e4; text-align: right;\n"
    "  white-space: nowrap }\n"
    "thead th { position: sticky; top: 0; background: #f3f3f3; white-space: normal;\n"
    "  overflow-wrap: normal; vertical-align: bottom }\n"
    ".text { text-align: left } small { color: #666 } .best { background: #e6f4ea }\n"
    ".total { font-weight: 600 } .member { color: #555 }\n"
    ".warning { background: #fff4e0; border-left: 4px solid #e69f00; padding: 6px 10px }\n"
    "summary { cursor: pointer; margin: 6px 0 }\n"
    "@media print { figcaption a { display: none } .scroll { max-height: none } }\n"
    "</style>\n";

fc_page *fc_page_new(const char *title)
{
    fc_page *page = g_new(fc_page, 1);
    *page = (fc_page){g_string_new(head), json_object()};
    fc_markup(page->html, "<title>%s</title>\n<h1>%s</h1>\n", title, title);
    return page;
}

void fc_page_free(fc_page *page)
{
    if (!page)
        return;
    g_string_free(page->html, true);
    json_decref(page->plots);
    g_free(page);
}

void fc_page_add_plot(fc_page *page, const char *name, fc_plot *plot)
{
    g_autofree char *svg = fc_plot_svg(plot);
    fc_plot_free(plot);
    if (!svg)
        return;
    g_autofree char *file = g_strconcat(name, ".svg", NULL);
    g_autofree char *encoded = g_base64_encode((const guchar *)svg, strlen(svg));
    json_object_set_new(page->plots, file, json_string(svg));
    g_string_append_printf(page->html, "<figure>%s", svg);
    fc_markup(page->html,
              "<figcaption><a download='%s' href='data:image/svg+xml;base64,%s'>Save as SVG</a>"
              "</figcaption></figure>\n",
              file, encoded);
}

static void add_picture(fc_page *page, const char *description, const fc_format *format,
                        fc_picture *picture)
{
    g_autoptr(GBytes) png = fc_png_encode(format, picture);
    g_autofree char *encoded =
        png ? g_base64_encode(g_bytes_get_data(png, NULL), g_bytes_get_size(png)) : g_strdup("");
    fc_markup(page->html, "<img alt='%s' src='data:image/png;base64,%s'>", description, encoded);
}

void fc_page_add_frames(fc_page *page, const char *caption, const fc_format *format,
                        fc_picture *shown, fc_picture *source)
{
    g_string_append(page->html, "<figure>");
    add_picture(page, "The frame as shown", format, shown);
    add_picture(page, "Its source", format, source);
    fc_markup(page->html, "<figcaption>%s. Its source is on the right.</figcaption></figure>\n",
              caption);
}

/* NOLINTNEXTLINE(misc-no-recursion): Jansson limits the depth of what it reads */
static void add_rows(fc_page *page, const char *prefix, json_t *object)
{
    const char *key;
    json_t *value;
    json_object_foreach(object, key, value)
    {
        g_autofree char *path = g_strconcat(prefix, *prefix ? "." : "", key, NULL);
        g_autofree char *text = fc_value_text(value);
        if (json_is_object(value))
            add_rows(page, path, value);
        else
            fc_markup(page->html, "<tr><td class='text'>%s<td class='text'>%s\n", path, text);
    }
}

void fc_page_add_fields(fc_page *page, const char *heading, json_t *object)
{
    if (!json_object_size(object))
        return;
    fc_markup(page->html, "<details><summary>%s</summary><div class='scroll'><table>\n", heading);
    add_rows(page, "", object);
    g_string_append(page->html, "</table></div></details>\n");
}

void fc_page_warn(fc_page *page, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *text = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    fc_markup(page->html, "<p class='warning'>Note: %s.</p>\n", text);
    fprintf(stderr, "%s: %s\n", g_get_prgname(), text);
}

static bool save_text(const char *folder, const char *name, const char *text, GError **error)
{
    g_autoptr(fc_new_file) file = fc_new_file_open(folder, name, error);
    if (file)
        fputs(text, file->stream);
    return file && fc_new_file_commit(file, error);
}

bool fc_page_save(const fc_page *page, const char *folder, GError **error)
{
    g_autofree char *plots_folder = g_build_filename(folder, FC_PLOTS_FOLDER, NULL);
    g_auto(GStrv) outdated = fc_outputs_plots(folder);
    for (char **plot = outdated; *plot; plot++) {
        g_autofree char *path = g_build_filename(folder, *plot, NULL);
        remove(path);
    }
    const char *name;
    json_t *svg;
    json_object_foreach(page->plots, name, svg)
    {
        if (!save_text(plots_folder, name, json_string_value(svg), error))
            return false;
    }
    return save_text(folder, FC_REPORT_FILE, page->html->str, error);
}
