/* H.264 NAL units, and the layers that Fadecast sorts them into. */
#pragma once

#include <glib.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define FC_MAX_TEMPORAL_LAYERS 4
#define FC_MAX_SPATIAL_LAYERS 3
#define FC_MAX_FGS_LAYERS 2

typedef enum {
    FC_NAL_SLICE = 1,
    FC_NAL_IDR = 5,
    FC_NAL_SEI = 6,
    FC_NAL_SPS = 7,
    FC_NAL_PPS = 8,
    FC_NAL_FILLER = 12,
    FC_NAL_PREFIX = 14,
    FC_NAL_SUBSET_SPS = 15,
    FC_NAL_SVC_SLICE = 20,
    FC_NAL_FGS = 22,         /* ours, in a reserved type that third-party decoders ignore */
    FC_NAL_REDUCED_REF = 23, /* likewise */
} fc_nal_type;

static inline int fc_nal_type_of(const uint8_t *nal)
{
    return nal[0] & 0x1f;
}

/* The parts of one frame, in the order of sending. Parameter sets and the reduced reference go with
 * the base. */
typedef enum {
    FC_PART_BASE,
    FC_PART_SPATIAL1,
    FC_PART_SPATIAL2,
    FC_PART_FGS1,
    FC_PART_FGS2,
    FC_PART_COUNT,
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
} fc_layer;

fc_layer fc_layer_of(fc_part part, bool key, int temporal_level);
const char *fc_layer_name(fc_layer layer);

/* One NAL unit without a start code. It is never empty. */
typedef struct {
    GBytes *bytes;
    fc_part part;
    bool damaged; /* arrived with bit errors, over UDP-Lite */
} fc_nal;

/* An array of fc_nal that owns their bytes. */
GArray *fc_nals_new(void);
void fc_nals_append(GArray *nals, fc_part part, const void *data, size_t size);

/* A new array of the same units, whose bytes are shared. */
GArray *fc_nals_share(const GArray *nals);

/* Adds emulation prevention bytes, or removes them, while appending to `out`. */
void fc_nal_escape(GByteArray *out, const uint8_t *raw, size_t size);
void fc_nal_unescape(GByteArray *out, const uint8_t *escaped, size_t size);

/* Appends the NAL units with start codes. */
void fc_nals_to_annex_b(GByteArray *out, const GArray *nals);
