/* What offers and answers share: reading and copying the attributes of an SDP media section. */
#pragma once

#include <gst/sdp/sdp.h>
#include <stdbool.h>

/* A description's first lines, up to the mids of its bundle. */
#define FC_JSEP_OPENING "v=0\r\no=- 1 1 IN IP4 0.0.0.0\r\ns=-\r\nt=0 0\r\na=group:BUNDLE"

/* Whether all of the text, which may be NULL, matches the regular expression in either case. */
bool fc_jsep_matches(const char *text, const char *pattern);

/* What follows the payload type in a=KEY:TYPE ..., or NULL. */
const char *fc_jsep_format_attribute(const GstSDPMedia *media, const char *key, int payload_type);

/* Appends the first few attributes of this key whose start matches, as far as they match. */
void fc_jsep_copy(GString *out, const GstSDPMedia *media, const char *key, const char *pattern,
                  int most);
