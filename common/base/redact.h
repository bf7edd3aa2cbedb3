/* Keeps passwords out of logs, errors, summaries and the list of processes. */
#pragma once

#include <stdbool.h>

/* Whether the name starts with "scheme://". */
bool fc_is_url(const char *name);

/* A URL, a GStreamer description or a file's name as it may be shown, for the caller to free. These
 * become ***: a URL's user and password, the values in its query other than those known to be
 * harmless, an RTMP stream key, a part of a path that looks like a token, and anywhere the value of
 * a name such as passphrase or user-pw. Redact a name before it goes into a message, where its end
 * can no longer be told. */
char *fc_redact(const char *name);

/* Redacts the program's arguments in place, which is where ps and systemctl read them. */
void fc_redact_arguments(char **argv);
