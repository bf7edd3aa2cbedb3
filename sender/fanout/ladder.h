/* The bit-rate ladder of a stream that several receivers share: how many layers it has, and what
 * rate each adds up to. Rates here are in bytes for each coded frame. */
#pragma once

#include "common/video/unit.h"

#define FC_MAX_LEGS 256
#define FC_MAX_RUNGS (1 + FC_MAX_FGS_LAYERS)

typedef struct {
    double bytes;       /* that its controller allows this frame */
    double usual_bytes; /* the same over seconds, leaning to the dips */
    bool refines;       /* it decodes the quality layers */
} fc_demand;

typedef struct {
    int quality_layers; /* at most */
    bool predicted;     /* they are SNR layers, else FGS */
    int least_temporal_layers, most_temporal_layers;
    double least_bytes;  /* that the coder can make a base of */
    double sacrifice_db; /* control.max-sacrifice-db */
} fc_ladder_rules;

/* Starts as zeros. */
typedef struct {
    int quality_layers, temporal_layers;
    double rung[FC_MAX_RUNGS]; /* the base, then with each quality layer */
    double least_top;          /* the top rung goes no lower for a weaker receiver's sake */
    double least_base;
    int64_t planned_us;
    int64_t needed_us; /* when all its layers were last of use */
} fc_ladder;

/* Chooses the layers and their rungs from the usual rates. There is at least one demand. */
void fc_ladder_plan(fc_ladder *ladder, int64_t now_us, const fc_ladder_rules *rules,
                    const fc_demand *demands, int count);

/* Whether some rung has lost all the receivers that it was meant for. */
bool fc_ladder_is_stale(const fc_ladder *ladder, const fc_demand *demands, int count);

/* Whether the receiver is too slow even for the base's lowest temporal level. */
bool fc_ladder_starves(const fc_ladder *ladder, const fc_demand *demand);

/* The rungs for this frame: each follows the slowest of the receivers that it is meant for. */
void fc_ladder_follow(const fc_ladder *ladder, const fc_demand *demands, int count,
                      double rung[FC_MAX_RUNGS]);
