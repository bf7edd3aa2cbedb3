/* What is known about one shown frame, and its forms in CSV and JSON. */
#pragma once

#include "common/base/json.h"
#include "common/video/picture.h"
#include "common/video/unit.h"

typedef enum {
    FC_FATE_ABSENT,   /* the sender did not send it, as far as the receiver can tell */
    FC_FATE_RECEIVED, /* whole at the first attempt */
    FC_FATE_REPAIRED, /* whole through FEC or retransmission */
    FC_FATE_PARTIAL,  /* some packets are missing at the deadline */
    FC_FATE_LOST,     /* nothing of it came in time */
} fc_fate;

typedef enum {
    FC_SHOWN_CLEAN,     /* just as the encoder had it */
    FC_SHOWN_DAMAGED,   /* decoded, but with missing slices or from a flawed reference */
    FC_SHOWN_CONCEALED, /* a new picture, made from other frames */
    FC_SHOWN_REPEATED,  /* the previous picture again */
} fc_shown;

typedef struct {
    /* Set by the core. */
    int64_t number;
    int64_t capture_us, deadline_us; /* on the receiver's clock */
    int temporal_level;              /* -1 where unknown */
    bool key;
    fc_fate fate[FC_PART_COUNT];
    size_t bytes;
    bool warm_up; /* it is of the call's start, which the scores leave out */

    /* Set by the presenter. A measure that could not be made is NAN. */
    fc_shown shown;
    int64_t stale_us; /* how long before this frame the picture's newest data was captured */
    int spatial_layer;
    int fgs_units;
    int snr_layers;
    bool snr_drift;            /* losses keep those layers from being the encoder's */
    double mse, psnr_db, ssim; /* against the reference */
    double psnr_estimate_db;   /* from the reduced reference */
    double psnr_revision_db;   /* a late reduced reference's change to earlier estimates; add it to
                                  their sum */
    double blind_index;        /* from the picture alone: 0 to 100, higher is better */
    bool wrong_reference;      /* the reduced reference shows that the reference is another video */

    /* Set by the driver. */
    int64_t shown_us;
    bool cpu_late; /* shown after its deadline because the CPU fell short */
} fc_frame_record;

const char *fc_shown_name(fc_shown shown);

/* Whether the frame that comes after so many of a call lies in its first `warm_up_s`. */
bool fc_is_warm_up(const fc_format *format, int64_t frames_before, double warm_up_s);

/* Whether nothing of the frame came in time, be it lost, late or never sent. */
bool fc_record_is_missing(const fc_frame_record *record);

/* To the display: from the frame's capture, and from that of the picture's newest data. */
double fc_record_delay_ms(const fc_frame_record *record);
double fc_record_picture_age_ms(const fc_frame_record *record);

json_t *fc_record_to_json(const fc_frame_record *record);

/* Each appends one line. */
void fc_record_csv_header(GString *out);
void fc_record_to_csv(GString *out, const fc_frame_record *record);
