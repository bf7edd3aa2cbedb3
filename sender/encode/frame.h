/* The order to code a frame, and the frame that comes of it. */
#pragma once

#include "common/video/picture.h"
#include "common/video/unit.h"

#define FC_MAX_LOST_FRAMES 16
#define FC_COPY_LAGS 5

typedef struct {
    int64_t number; /* of the source frame; it rises, with gaps where the CPU fell short */
    bool skip;      /* note the picture but code nothing */
    bool flush;     /* the source has ended: there is no picture, and frames that wait are coded */

    /* Structure. Levels are dyadic over the coded frames. */
    bool force_key;
    int gop_frames; /* between key pictures, counting those above top_level; 0 for none */
    int temporal_layers;
    int top_level;      /* frames that would be above this temporal level are skipped */
    int skipped_sizes;  /* how many of the configured sizes are left out, from the smallest */
    int spatial_layers; /* how many of the next ones are sent */
    int size_qp_step;   /* how much coarser each of them is than the one above */
    int scale_percent;
    int effort; /* 0 is the usual one; each step down to FC_LEAST_EFFORT is faster */

    /* Frames that the receiver will never have whole, and the newest that it is known to hold (or
     * -1). Where the natural reference frame descends from a lost frame, the coder selects a
     * reference picture that the receiver holds, and makes a key picture only if it has none. */
    int64_t lost[FC_MAX_LOST_FRAMES];
    int lost_count;
    int64_t held;
    /* Feedback is overdue. The coder skips a frame that would cost it the last reference picture
     * that the receiver is known to hold. */
    bool stalled;

    /* Rate. With target_bytes at 0, `qp` serves the lowest temporal level. */
    int qp;
    int target_bytes; /* mean of the base and spatial parts for each coded frame */
    int max_bytes;    /* most for those parts of this frame; 0 for no limit */
    int ceiling_kbps; /* the most that options allow, for the H.264 level; 0 for the default */
    bool may_refine;  /* below FC_USUAL_MIN_QP, where video.min-qp leaves that open */
    int fgs_layers, snr_layers; /* quality layers, of one kind or the other */
    int fgs_bytes;      /* their sum, to which FGS is cut; with 0, each adds its configured gain */
    double first_share; /* of that, for the first of two; 0 for the usual split */
    int payload_bytes;  /* slices and their units fit an RTP payload of this size, see below */
    int quality_payload_bytes; /* where the quality layers' units fit another; else 0 */

    /* One past the newest frame whose SNR layers others build on and the receiver will not have
     * whole, or 0; and the share of their packets that is expected to go the same way. */
    int64_t snr_lost_before;
    double snr_loss;
    bool snr_apart;     /* each layer's rate follows another receiver's path */
    bool snr_on_demand; /* every loss is reported, so they need no restart by the clock */

    /* The chance of losing each layer of a frame, for SDDE. */
    double loss[FC_LAYER_COUNT];
} fc_encode_order;

static inline size_t fc_order_quality_unit_bytes(const fc_encode_order *order)
{
    return (size_t)MAX(
        order->quality_payload_bytes ? order->quality_payload_bytes : order->payload_bytes, 0);
}

/* Where video.min-qp is 0. Few viewers see a gain below this QP, so a lower one is used only while
 * it takes a modest rate. */
#define FC_USUAL_MIN_QP 12
#define FC_MODEST_BYTES_PER_PIXEL 0.1
#define FC_MODEST_KBPS 2500.0

#define FC_LEAST_EFFORT (-2)

/* A slice shares its payload with its prefix NAL, in a STAP-A that adds this much. */
#define FC_STAP_OVERHEAD_BYTES 5

typedef struct fc_coded_frame {
    int64_t number;
    int64_t ref;        /* the earlier frame that it predicts from; -1 for a key picture */
    int later_distance; /* of a B picture, to the later frame that it also predicts from; else 0 */
    int temporal_level;
    bool rps;
    int qp;                          /* of the largest size */
    int skipped_sizes, size_qp_step; /* as ordered */
    GArray *units;                   /* of fc_unit, sorted by part */
    size_t bytes[FC_PART_COUNT];

    /* Luma error against the source with the parts up to each; negative where a part is absent. */
    double mse[FC_PART_COUNT];
    /* The error of showing instead the picture of 1, 2, 4, 8 and 16 source frames before. */
    double copy_mse[FC_COPY_LAGS];
    /* What scaling alone leaves at each configured size. It is measured only where there are
     * several, and only now and then. */
    bool has_scaling_mse;
    double scaling_mse[FC_MAX_SPATIAL_LAYERS];
    double expected_mse; /* SDDE, at the order's loss */
    fc_picture *recon;   /* the base part as a decoder gives it, or NULL for a recorded frame */

    /* With B pictures an order gives no frame or several, in decoding order. Each owns the next. */
    struct fc_coded_frame *next;
} fc_coded_frame;

void fc_coded_frame_free(fc_coded_frame *frame); /* takes NULL */

/* For an anchor: bit n says that the frame n + 1 before it follows it as a B picture. */
uint8_t fc_coded_frame_b_pictures(const fc_coded_frame *frame);

/* The lowest number among a frame and the B pictures that follow it and need it. */
int64_t fc_coded_frame_first_need(const fc_coded_frame *frame);

/* Of the frames from `first` on, the one with the lowest number above `number`, or NULL. */
fc_coded_frame *fc_coded_frame_shown_after(fc_coded_frame *first, int64_t number);

/* Sorts the frame's units by part, keeping their order within each, and counts its bytes. */
void fc_coded_frame_arrange(fc_coded_frame *frame);
