/* What an external controller has asked for: its answers, read and merged. docs/external.md
 * promises the fields. */
#pragma once

#include "sender/allocate/strategy.h"

#define FC_PLAN_LEAST_KBPS 12.0

typedef enum {
    FC_PLAN_RATE_KBPS,
    FC_PLAN_QP,
    FC_PLAN_QUALITY_KBPS,
    FC_PLAN_QUALITY_LAYERS,
    FC_PLAN_FPS,
    FC_PLAN_GOP_FRAMES,
    FC_PLAN_TEMPORAL_LAYERS,
    FC_PLAN_TOP_LEVEL,
    FC_PLAN_SPATIAL_LAYERS,
    FC_PLAN_PAYLOAD_BYTES,
    FC_PLAN_SOURCE_FIELDS,
    FC_PLAN_PAUSED = FC_PLAN_SOURCE_FIELDS,
    FC_PLAN_KEY_FRAME,
    FC_PLAN_PACE_KBPS,
    FC_PLAN_PARITY_SPAN,
    FC_PLAN_FIELDS
} fc_plan_field;

typedef enum {
    FC_PLAN_MCS,
    FC_PLAN_RETRIES,
    FC_PLAN_PARITY,
    FC_PLAN_STREAM,
    FC_PLAN_PROTECTION_FIELDS
} fc_plan_protection_field;

/* The rows of protection that follow those of the layers. */
enum { FC_PLAN_RTX = FC_LAYER_COUNT, FC_PLAN_ALL_LAYERS, FC_PLAN_ROWS };

/* NAN and empty text stand for what the program leaves open. */
typedef struct {
    double value[FC_PLAN_FIELDS];
    double protection[FC_PLAN_ROWS][FC_PLAN_PROTECTION_FIELDS];
    char state[sizeof((fc_strategy *)0)->state];
    char reason[sizeof((fc_strategy *)0)->reason];
} fc_external_plan;

/* A field's name, and the values that it may take. */
typedef struct {
    const char *name;
    enum { FC_PLAN_REAL, FC_PLAN_WHOLE, FC_PLAN_FLAG } type;
    double low, high;
} fc_plan_rule;

extern const fc_plan_rule fc_plan_rules[FC_PLAN_FIELDS];
extern const fc_plan_rule fc_plan_protection_rules[FC_PLAN_PROTECTION_FIELDS];

void fc_external_plan_init(fc_external_plan *plan);
bool fc_external_plan_equal(const fc_external_plan *a, const fc_external_plan *b);

/* Merges the answer to the situation `id`, for the codec and the radio of `situation`. `notes` gets
 * the answer's, or NULL, for the caller to free. On failure the plan stays as it was. */
bool fc_external_plan_read(fc_external_plan *plan, const GString *answer, int64_t id,
                           const fc_situation *situation, json_t **notes, GError **error);

/* A row's name under `layers`, or NULL where the codec has no such layer. */
const char *fc_plan_row_name(fc_codec codec, int row);
