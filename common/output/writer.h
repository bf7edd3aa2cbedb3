/* A writer gives the items of an output their form in a file: it starts each piece with whatever a
 * reader needs, and ends it. */
#pragma once

#include "common/config/config.h"
#include "common/output/containers.h"
#include "common/output/destination.h"
#include "common/video/picture.h"
#include "common/video/unit.h"

typedef enum {
    FC_ITEM_ALONE,     /* a piece can begin with it */
    FC_ITEM_DEPENDENT, /* a predicted frame */
    FC_ITEM_HEADER,    /* of every piece from now on */
} fc_item_role;

/* A picture, a coded frame as an elementary stream, or a record. */
typedef struct {
    fc_item_role role;
    int64_t time_us; /* by which pieces are measured */
    fc_picture *picture;
    GBytes *bytes;

    /* Of video. */
    fc_codec codec; /* of a coded frame */
    fc_format format;
    int64_t pts_us, dts_us;

    /* With a picture; see fc_playout. */
    GBytes *audio;
    int64_t audio_lead_us;
} fc_item;

typedef struct {
    fc_destination *destination;
    const fc_container *container;
    fc_output_options options;
    fc_format format; /* of the piece's first item */
    void *state;      /* the kind's own, during a piece */
} fc_writer_context;

typedef struct {
    bool (*write)(fc_writer_context *context, const fc_item *item, GError **error);

    /* These may be NULL. `end` follows every `begin`, even one that has failed. */
    bool (*begin)(fc_writer_context *context, const fc_item *first, GError **error);
    bool (*flush)(fc_writer_context *context, GError **error);
    bool (*end)(fc_writer_context *context, GError **error);
} fc_writer_kind;

/* A new reference to the item's picture, in the size and the colour of the piece. */
fc_picture *fc_writer_fit(const fc_writer_context *context, const fc_item *item);

extern const fc_writer_kind fc_write_records; /* bytes as they are */
extern const fc_writer_kind fc_write_latest;  /* likewise, but a file holds the last alone */
extern const fc_writer_kind fc_write_annex_b; /* coded frames, so that FFmpeg knows each piece */
extern const fc_writer_kind fc_write_y4m, fc_write_yuv;
extern const fc_writer_kind fc_write_encoded; /* pictures, coded for a container */
extern const fc_writer_kind fc_write_remuxed; /* coded frames, into a container */
