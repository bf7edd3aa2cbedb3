/* A network address as libavformat's input. */
#pragma once

#include <libavformat/avformat.h>

#include "common/input/feed.h"

typedef struct fc_network fc_network;

/* Borrows the feed, whose name is the address. It must outlive the container. */
fc_network *fc_network_new(fc_feed *feed);
void fc_network_free(fc_network *network); /* takes NULL */

/* Connects, and sets the feed's timing. Errors hold no part of the address. */
AVFormatContext *fc_network_connect(fc_network *network, GError **error);

/* Reads are cut off where pictures stay away for too long after the last call of this. */
void fc_network_renew(fc_network *network);

/* Sets the error for a read that gave this code, unless that is the video's proper end. */
void fc_network_explain(const fc_network *network, int code, GError **error);
