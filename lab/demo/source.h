/* One source for both of the demo's calls, at about the area of CIF unless input.size says
 * otherwise. A file is scaled once into a copy, which all four daemons read. A live source is
 * captured here, and each picture goes to both senders. */
#pragma once

#include "common/base/log.h"
#include "common/config/config.h"
#include "common/input/published.h"
#include "common/video/picture.h"
#include "lab/demo/lineup.h"

typedef struct fc_demo_source fc_demo_source;

/* Without a name it takes the footage that Debian ships, or else the test pattern. It blocks while
 * it makes its copy in the folder. The log must serve any thread. */
fc_demo_source *fc_demo_source_open(const char *name, const fc_config *config, const char *folder,
                                    const fc_log *log, GError **error);
/* A live source of this format. It borrows the pictures, and the converter that they come through.
 */
fc_demo_source *fc_demo_source_of_publisher(fc_published *pictures, const fc_converter *converter,
                                            const fc_format *format);
void fc_demo_source_free(fc_demo_source *source); /* takes NULL */

const fc_format *fc_demo_source_format(const fc_demo_source *source);
/* The senders' --input, which is also the receivers' --reference unless the source is live. */
const char *fc_demo_source_input(const fc_demo_source *source);
/* What the user named, or what stands in for it. */
const char *fc_demo_source_name(const fc_demo_source *source);
bool fc_demo_source_is_live(const fc_demo_source *source);

/* For a live source: takes the pipe to a sender's standard input. It replaces that call's earlier
 * one. The capture starts when every call has given one. */
void fc_demo_source_feed(fc_demo_source *source, int call, int fd);
/* False, with the cause, once the capture has failed. */
bool fc_demo_source_check(fc_demo_source *source, GError **error);
