/* libavcodec as a pure function from a picture's slices and its reference picture to the picture.
 * Pictures may be decoded in any order, any number of times, and from any reference. */
#pragma once

#include "common/video/h264.h"
#include "common/video/picture.h"
#include "receiver/decode/motion.h"

typedef enum {
    FC_MB_DECODED,
    FC_MB_SUSPECT, /* from a slice with bit errors */
    FC_MB_MISSING,
} fc_mb_state;

typedef struct {
    const GArray *units;
    fc_part part;
    const fc_parameter_sets *sets;

    int64_t distance;   /* source frames back to the reference frame */
    int later_distance; /* and on to the later one, for a B picture */
} fc_slices;

/* The caller owns all three. */
typedef struct {
    fc_picture *picture; /* in whole macroblocks, before cropping */
    fc_motion *motion;
    uint8_t *state; /* the fc_mb_state of each macroblock */
    int flawed;     /* how many are not FC_MB_DECODED */
} fc_decoded;

void fc_decoded_clear(fc_decoded *decoded);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(fc_decoded, fc_decoded_clear)

/* The header of the first usable slice, if there is one. */
bool fc_slices_first(const fc_slices *slices, fc_slice *first);

/* How libavcodec gets the reference picture. Both ways give the same pictures. */
typedef enum {
    /* Written over the last output, which libavcodec also predicts from. Its API does not promise
     * that, so fc_slice_decoder_self_test must confirm it. */
    FC_REF_IN_PLACE,
    /* Sent ahead of the slices as an I_PCM picture: plain decoding of a conforming bitstream. */
    FC_REF_AS_PCM,
} fc_ref_passing;

typedef struct fc_slice_decoder fc_slice_decoder;

/* NULL where libavcodec has no H.264 decoder. */
fc_slice_decoder *fc_slice_decoder_new(fc_ref_passing passing);
void fc_slice_decoder_free(fc_slice_decoder *decoder);

/* A picture on the way to a B picture. Its slices may be missing. */
typedef struct {
    fc_slices slices;
    const fc_picture *ref; /* the earlier one that it predicts from */
    const fc_picture *picture;
} fc_later_ref;

/* As fc_slice_decode, for a B picture. Direct prediction needs the motion of its later reference,
 * which libavcodec has only from decoding it. So `later` lists the anchor and then, where that is
 * not the reference itself, the B picture that is. All pictures have the same size. */
bool fc_slice_decode_b(fc_slice_decoder *decoder, const fc_slices *slices, const fc_picture *ref,
                       const fc_later_ref *later, int later_count, fc_decoded *decoded);

/* `ref` has the size of the decoded picture. Where it is NULL, only intra macroblocks and the
 * motion are of use. Fails where no macroblock decodes. */
bool fc_slice_decode(fc_slice_decoder *decoder, const fc_slices *slices, const fc_picture *ref,
                     fc_decoded *decoded);
