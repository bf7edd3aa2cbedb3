/* H.264 parameter sets and slice headers, Annex G's included, as far as Fadecast needs them. Every
 * `nal` is one unit as it travels: with its header and emulation prevention, with no start code. */
#pragma once

#include "common/video/nal.h"
#include "common/video/picture.h"

#define FC_MB_SIZE 16
#define FC_MAX_SPS 32
#define FC_MAX_PPS 256
#define FC_MAX_DROPPED_FRAMES 16

typedef struct {
    size_t from_bit, to_bit;
} fc_bit_span;

typedef struct {
    int id;
    bool subset; /* Annex G's kind, which has identifiers of its own */
    int profile;
    uint32_t profile_level_id;    /* as in SDP: the profile, the constraint flags and the level */
    int references;               /* max_num_ref_frames */
    fc_bit_span references_field; /* where that lies, without emulation prevention */
    int width, height;            /* after cropping */
    int columns, rows;            /* in macroblocks */
    bool plain;    /* progressive 8-bit 4:2:0, flat scaling, cropped only right and below */
    bool lossless; /* qpprime_y_zero_transform_bypass_flag */
    bool separate_planes;
    bool fields;
    int frame_num_bits;
    int order_type, order_bits;
    bool order_deltas;
    int fps_num, fps_den; /* 0 where it states no rate */
    fc_colour colour;
    int sar_num, sar_den; /* as they are stated, or 0 */
} fc_sps;

typedef struct {
    int id, sps_id;
    bool cabac, bottom_order, weighted, deblocking_control, redundant_count;
    int references;       /* in list 0, unless a slice says otherwise */
    bool weighted_b;      /* explicitly or implicitly */
    int later_references; /* in list 1 */
    int qp;
} fc_pps;

/* Refuses a size that fc_size_fits does not take. */
bool fc_sps_parse(const uint8_t *nal, size_t size, fc_sps *sps);

/* The first SPS among the units that is not a subset SPS. */
bool fc_nals_find_sps(const GArray *units, fc_sps *sps);

/* The format that the pictures have after fc_converter, without a rate. */
fc_format fc_sps_format(const fc_sps *sps);

static inline bool fc_sps_may_reorder(const fc_sps *sps)
{
    enum { MAIN = 77, HIGH = 100 };
    return sps->order_type != 2 && (sps->profile == MAIN || sps->profile == HIGH);
}

/* The parameter sets in force at some point of a bitstream. Reference-counted and never changed. */
typedef struct fc_parameter_sets fc_parameter_sets;

/* A new reference: `sets` (or none, for NULL) with the undamaged sets among `units` laid over it.
 */
fc_parameter_sets *fc_parameter_sets_with(fc_parameter_sets *sets, const GArray *units);
void fc_parameter_sets_unref(fc_parameter_sets *sets); /* takes NULL */

/* These lend what they give, which is NULL for a set that has not been seen. */
const fc_sps *fc_parameter_sets_sps(const fc_parameter_sets *sets, bool subset, int id);
const fc_pps *fc_parameter_sets_pps(const fc_parameter_sets *sets, int id);
GBytes *fc_parameter_sets_pps_unit(const fc_parameter_sets *sets, int id);

static inline bool fc_nal_is_slice(const uint8_t *nal)
{
    int type = fc_nal_type_of(nal);
    return type == FC_NAL_SLICE || type == FC_NAL_IDR || type == FC_NAL_SVC_SLICE;
}

typedef struct {
    const fc_sps *sps; /* borrowed from the sets */
    const fc_pps *pps;
    int first_mb;
    bool intra, bidirectional;
    int qp;
    /* The fields that do not depend on where the picture stands in its bitstream. Positions count
     * from the NAL header, without emulation prevention. */
    fc_bit_span references, weights, coding;
    size_t data_bit;
} fc_slice;

/* Takes I and P slices of plain pictures, also from an Annex G layer that decodes alone, and B
 * slices that do not depend on picture order: with spatial direct prediction, one picture in each
 * list and no weights. */
bool fc_slice_parse(const uint8_t *nal, size_t size, const fc_parameter_sets *sets,
                    fc_slice *slice);

/* Where a picture stands among the reference pictures. Short-term ones are named by their distance
 * back in frame_num, and long-term ones by a slot, which is LongTermFrameIdx + 1. */
typedef struct {
    bool reference;
    unsigned frame_num;
    unsigned order;             /* picture order count, where the SPS has it in slice headers */
    int ref_distance, ref_slot; /* of the one picture in list 0; the other is 0 */
    int later_distance;         /* of the one in list 1, for a B picture */
    int slot;                   /* that it takes, or 0 */
    int slot_count;             /* to declare, or 0 */
    /* Short-term pictures that it marks as unused. With none and no slot, the window slides. */
    int dropped[FC_MAX_DROPPED_FRAMES];
    int dropped_count;
} fc_slice_place;

/* Appends the slice, without a start code, with its header rewritten for the place. It must not be
 * of an IDR picture, and its SPS must have pic_order_cnt_type 0 or 2. */
void fc_slice_move(GByteArray *out, const uint8_t *nal, size_t size, const fc_slice *slice,
                   const fc_slice_place *place);

/* The most that the move adds to a slice whose own header names the same reference frame. */
int fc_slice_place_bytes(const fc_slice_place *place);

/* Appends the SPS, without a start code, with another number of reference frames and with gaps in
 * frame_num allowed. It must end with max_dec_frame_buffering, equal to its max_num_ref_frames. */
void fc_sps_set_references(GByteArray *out, const uint8_t *nal, size_t size, int references);

/* In the canonical bitstream a P picture predicts from the one before, and a B picture from the two
 * before. Pictures are shown in decoding order, and numbered modulo this. These append a part of it
 * to `out`, with start codes. */
#define FC_CANONICAL_FRAMES 16

/* The parameter sets that the slice needs, and a grey key picture with frame_num 0. */
void fc_canonical_start(GByteArray *out, const fc_parameter_sets *sets, const fc_slice *slice);
/* A B slice has in list 1 the picture `later_distance` back, 1 or 2, and the other in list 0. */
void fc_canonical_slice(GByteArray *out, const uint8_t *nal, size_t size, const fc_slice *slice,
                        unsigned frame_num, int later_distance);

/* An I_PCM picture that decodes to exactly `picture`, which has the slice's size in whole
 * macroblocks. */
void fc_canonical_pcm(GByteArray *out, const fc_picture *picture, const fc_slice *slice,
                      unsigned frame_num);
