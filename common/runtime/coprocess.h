/* A child process that answers each line on its standard input with one on its standard output. It
 * gets no other descriptor of ours. It and all that it starts end when we do, however we end. */
#pragma once

#include <stdint.h>

#include "common/base/error.h"
#include "common/base/log.h"

#define FC_MAX_ANSWER_BYTES 65536

typedef struct fc_coprocess fc_coprocess;

/* words[0] is the program's path. Its standard error goes to the log, line by line and at a limited
 * rate; with a NULL log it is ours. */
fc_coprocess *fc_coprocess_start(char *const *words, const fc_log *log, GError **error);

/* Never blocks. The line has no end of its own, and the one before it has been answered. */
void fc_coprocess_ask(fc_coprocess *child, const char *line);

/* Moves bytes both ways until the answer is whole or fc_clock_us reaches `until_us`; with 0 it
 * never blocks. Gives NULL until then, and sets the error where the child has ended or broken the
 * rules. */
GString *fc_coprocess_hear(fc_coprocess *child, int64_t until_us, GError **error);

/* Whether it has taken all of the last line, and whether it has begun an answer. */
bool fc_coprocess_has_read(const fc_coprocess *child);
bool fc_coprocess_has_begun(const fc_coprocess *child);

/* Closes its input, waits up to `grace_us` for it to end, kills what is left, and frees it. Fails
 * where it wrote more than it was asked for. */
bool fc_coprocess_finish(fc_coprocess *child, int64_t grace_us, GError **error);
