/* The table of codecs: what each one's layers are, and how they travel. The folders above have a
 * row for each codec too: an engine, a decoder and a form of recording. */
#pragma once

#include "common/config/options.h"
#include "common/rtp/payload.h"

/* Cuts a frame's units, sorted by part, into packets. Gives an array of fc_rtp, for the caller to
 * unref, with payloads, markers and tags that start from `tag`. */
typedef GArray *fc_packetize(const GArray *units, size_t payload_bytes, fc_tag tag);

typedef struct {
    const char *name;  /* in summaries */
    const char *title; /* in messages */

    /* Whether a frame is first partitions and texture, in place of temporal, spatial and quality
     * layers. */
    bool partitioned;
    fc_layer (*layer_of)(fc_part part, bool key, int temporal_level);
    const char *(*layer_name)(fc_layer layer); /* NULL for a layer that it lacks */

    fc_packetize *packetize;       /* between our own ends */
    fc_packetize *packetize_plain; /* for a third party */
    /* `follows` says that no packet is missing since the previous one. False for a malformed
     * payload. */
    bool (*depacketize)(fc_depacketizer *depacketizer, const fc_rtp *rtp, bool follows,
                        bool damaged);
    /* Whether the packet is of use with bit errors, over UDP-Lite. */
    bool (*tolerates_damage)(const fc_tag *tag);

    const char *encoding;                                  /* of SDP's a=rtpmap */
    char *(*format_parameters)(uint32_t profile_level_id); /* of a=fmtp; the caller frees them */
} fc_codec_kind;

const fc_codec_kind *fc_codec_kind_of(fc_codec codec);

fc_codec fc_codec_of_encoder(fc_encoder encoder);

/* Refuses layers that the encoder's codec does not have. */
bool fc_codec_check(const fc_video_options *options, GError **error);

/* video.temporal-layers, of which the default stands for one in a codec that has no more. */
int fc_codec_temporal_layers(const fc_video_options *options);
