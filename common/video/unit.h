/* Coded units of any codec, and the layers that Fadecast sorts them into. */
#pragma once

#include <glib.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define FC_MAX_TEMPORAL_LAYERS 4
#define FC_MAX_SPATIAL_LAYERS 3
#define FC_MAX_FGS_LAYERS 2

/* These numbers cross the wire. */
typedef enum { FC_CODEC_H264, FC_CODEC_MPEG4, FC_CODEC_COUNT } fc_codec;

/* The parts of one frame, in the order of sending. Parameter sets and the reduced reference go with
 * the base. */
typedef enum {
    FC_PART_BASE,
    FC_PART_SPATIAL1,
    FC_PART_SPATIAL2,
    FC_PART_FGS1,
    FC_PART_FGS2,
    FC_PART_COUNT,

    /* MPEG-4's base is its first partitions. Later frames predict from its texture too. */
    FC_PART_TEXTURE = FC_PART_SPATIAL1,
} fc_part;

/* What protection and statistics tell apart, most valuable first: the base part of key pictures,
 * the base part at each temporal level, then the other parts. */
typedef enum {
    FC_LAYER_KEY,
    FC_LAYER_T0,
    FC_LAYER_T1,
    FC_LAYER_T2,
    FC_LAYER_T3,
    FC_LAYER_SPATIAL1,
    FC_LAYER_SPATIAL2,
    FC_LAYER_FGS1,
    FC_LAYER_FGS2,
    FC_LAYER_COUNT,

    /* MPEG-4's four classes take the first places. */
    FC_LAYER_I_DC = FC_LAYER_KEY,
    FC_LAYER_P_MOTION = FC_LAYER_T0,
    FC_LAYER_I_AC = FC_LAYER_T1,
    FC_LAYER_P_TEXTURE = FC_LAYER_T2,
} fc_layer;

/* In H.264. fc_codec_kind has these for any codec. */
fc_layer fc_layer_of(fc_part part, bool key, int temporal_level);
const char *fc_layer_name(fc_layer layer);

/* A piece of a coded frame that travels whole; in H.264, a NAL unit without its start code. It is
 * never empty. */
typedef struct {
    GBytes *bytes;
    fc_part part;
    bool damaged; /* arrived with bit errors, over UDP-Lite */
} fc_unit;

/* An array of fc_unit that owns their bytes. */
GArray *fc_units_new(void);
void fc_units_append(GArray *units, fc_part part, const void *data, size_t size);

/* A new array of the same units, whose bytes are shared. */
GArray *fc_units_share(const GArray *units);
