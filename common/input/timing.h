/* How an input's pictures come. */
#pragma once

#include <glib.h>

/* The domain of errors from an input that is not up, and may come later. */
#define FC_SOURCE_AWAY (g_quark_from_static_string("fadecast-source-away"))

typedef enum {
    FC_TIMING_FILE,     /* each is there when it is asked for */
    FC_TIMING_DOWNLOAD, /* as from a file, but one may keep its reader waiting */
    FC_TIMING_UNKNOWN,  /* a pipe, which only its pace shows to be a download or a stream */
    FC_TIMING_STREAM,   /* live and with times of their own, so they may come in bursts */
    FC_TIMING_CAMERA,   /* live, each as it is captured */
} fc_timing;
