/* A transmission strategy: how to code the source, and each layer's MCS, retries and FEC. */
#pragma once

#include "common/rtp/codec.h"
#include "sender/estimate/situation.h"

/* Spanning FEC reaches this many frames past their deadlines. The frames after them cannot be clean
 * without them, so that costs nothing, and heals a long burst sooner than a round trip does. */
#define FC_FEC_HEALING_FRAMES 16

typedef struct {
    fc_tx tx;
    bool own_stream; /* else each packet takes the least busy stream */
    double fec;      /* packets for each video packet */
    double attempts; /* expected, on the air */
    double failures; /* expected among them; 0 where no forecast chose the MCS */
    double loss;     /* expected share of such frames that are not whole in time */
} fc_protection;

typedef struct {
    char state[16];
    char reason[96]; /* for the last change of state */

    bool knows_of_silence; /* its state already stands for the lack of feedback */

    /* The source. */
    bool paused;
    int qp;           /* serves where rate_kbps is 0 */
    double rate_kbps; /* of the base and spatial layers */
    double headroom;  /* the factor by which a scene that gets harder may pass that; 0 for none */
    double fgs_kbps;  /* 0 leaves the FGS layers whole */
    double fps;       /* 0 for every source frame */
    int gop_frames;
    int temporal_layers, top_level;
    int skipped_sizes, spatial_layers, size_qp_step; /* as in fc_encode_order */
    int fgs_layers;                                  /* quality layers, which fgs_kbps is for too */
    bool predicted;                                  /* they are SNR layers */
    double first_share; /* of fgs_kbps, for the first of two layers; 0 leaves it to the coder */
    double snr_loss;    /* of their packets, to code them for; set only where `planned` */
    int payload_bytes;
    int quality_payload_bytes; /* where the quality layers have a size of their own; else 0 */
    bool elastic;              /* frames shrink under a backlog; the driver sets it */

    /* The source's rate over what the link would carry with no protection at all. The
     * physical-layer controller shares the difference among the layers. */
    double code_rate;
    fc_allocation allocation;

    bool planned; /* the controller has set `layer` itself, together with the rates */
    fc_protection layer[FC_LAYER_COUNT];
    fc_protection rtx; /* also for probes and RTCP */
    int fec_span;      /* source frames that an FEC packet covers */
    double pace_kbps;
} fc_strategy;

/* Takes the source's settings from the video options, at their QP or rate, with the largest
 * payload. */
void fc_strategy_from_config(fc_strategy *strategy, const fc_situation *situation);

/* Moves to a state. The reason is kept until the next move. */
void fc_strategy_move(fc_strategy *strategy, const char *state, const char *format, ...)
    G_GNUC_PRINTF(3, 4);

/* Coded frames a second. */
double fc_strategy_fps(const fc_strategy *strategy, const fc_situation *situation);

/* The rate of all layers: as planned, or as measured where a QP decides it. */
double fc_strategy_source_kbps(const fc_strategy *strategy, const fc_situation *situation);

/* The share of the base's bytes that slices, temporal layers and key pictures leave to the picture.
 */
double fc_strategy_useful_share(const fc_strategy *strategy, const fc_situation *situation);

/* The share of the quality layers' bytes that coding them for loss leaves to the picture. */
double fc_strategy_quality_share(const fc_strategy *strategy);

int fc_strategy_payload_bytes(const fc_strategy *strategy, fc_layer layer);

bool fc_strategy_has_layer(const fc_strategy *strategy, const fc_codec_kind *codec, fc_layer layer);

fc_sizes fc_strategy_sizes(const fc_strategy *strategy, const fc_situation *situation);

/* Whether only key pictures have the layer. */
bool fc_layer_is_of_key(const fc_codec_kind *codec, fc_layer layer);

/* In MCS, retries and FEC. */
bool fc_protection_equal(const fc_protection *a, const fc_protection *b);

/* The STBC stream that an allocation gives a layer, or -1 for the least busy one. */
int fc_allocation_stream(fc_allocation allocation, const fc_phy_spec *phy, fc_layer layer);
