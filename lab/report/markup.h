/* Text for HTML and SVG. */
#pragma once

#include <glib.h>

/* As printf, with every argument escaped, so that users' text stays text. It takes no * width. */
void fc_markup(GString *out, const char *format, ...) G_GNUC_PRINTF(2, 3);

/* The text, cut with an ellipsis to so many characters. The caller frees it. */
char *fc_shortened(const char *text, int most);
