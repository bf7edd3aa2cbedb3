#include "common/webrtc/jsep.h"

bool fc_jsep_matches(const char *text, const char *pattern)
{
    g_autofree char *whole = g_strconcat("\\A(?:", pattern, ")\\z", NULL);
    return text && g_regex_match_simple(whole, text, G_REGEX_RAW | G_REGEX_CASELESS, 0);
}

const char *fc_jsep_format_attribute(const GstSDPMedia *media, const char *key, int payload_type)
{
    char start[16];
    g_snprintf(start, sizeof start, "%d ", payload_type);
    for (unsigned i = 0; i < gst_sdp_media_attributes_len(media); i++) {
        const GstSDPAttribute *line = gst_sdp_media_get_attribute(media, i);
        if (strcmp(line->key, key) == 0 && line->value && g_str_has_prefix(line->value, start))
            return line->value + strlen(start);
    }
    return NULL;
}

void fc_jsep_copy(GString *out, const GstSDPMedia *media, const char *key, const char *pattern,
                  int most)
{
    g_autoptr(GRegex) regex = g_regex_new(pattern, G_REGEX_RAW | G_REGEX_ANCHORED, 0, NULL);
    for (unsigned i = 0; most > 0 && i < gst_sdp_media_attributes_len(media); i++) {
        const GstSDPAttribute *line = gst_sdp_media_get_attribute(media, i);
        g_autoptr(GMatchInfo) match = NULL;
        if (strcmp(line->key, key) != 0 || !line->value ||
            !g_regex_match(regex, line->value, 0, &match))
            continue;
        g_autofree char *value = g_match_info_fetch(match, 0);
        g_string_append_printf(out, "a=%s:%s\r\n", key, value);
        most--;
    }
}
