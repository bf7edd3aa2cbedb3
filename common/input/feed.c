#include "common/input/feed.h"

bool fc_feed_parse_size(const char *text, bool whole, fc_format *format)
{
    g_autoptr(GRegex) pattern =
        g_regex_new(whole ? "^([1-9][0-9]{0,5}) ?x ?([1-9][0-9]{0,5})$"
                          : "(?<![0-9])([1-9][0-9]{1,4})x([1-9][0-9]{1,4})(?![0-9])",
                    G_REGEX_CASELESS | G_REGEX_RAW, 0, NULL);
    g_auto(GStrv) parts = g_regex_split(pattern, text, 0);
    if (g_strv_length(parts) < 3)
        return false;
    format->width = (int)g_ascii_strtoll(parts[1], NULL, 10);
    format->height = (int)g_ascii_strtoll(parts[2], NULL, 10);
    return true;
}

void fc_feed_suggest_rate(const fc_feed *feed, AVDictionary **options)
{
    g_autofree char *rate = g_strdup_printf("%d/%d", feed->stated.fps_num, feed->stated.fps_den);
    av_dict_set(options, "framerate", rate, 0);
}
