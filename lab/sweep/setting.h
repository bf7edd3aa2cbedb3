/* One point of a sweep: a configuration, and the options of [sweep] that may vary with it. */
#pragma once

#include "common/config/config.h"
#include "common/video/unit.h"

#define FC_CLIP_KEY "sweep.clip"
#define FC_CASE_KEY "case"

typedef struct {
    char name[FC_MAX_OPTION_TEXT];
    double fps;        /* every frame is played at this rate; 0 keeps the clip's own */
    int width, height; /* 0 keeps the clip's own */
    bool loop;
} fc_clip_spec;

typedef struct {
    fc_config config;
    fc_clip_spec clip;
    char layer_loss_text[FC_MAX_OPTION_TEXT];
    double layer_loss[FC_LAYER_COUNT];
} fc_setting;

void fc_setting_init(fc_setting *setting, const fc_config *config);

/* The key's usual spelling, for the caller to free, or NULL where there is no such key. */
char *fc_setting_key(const char *key, GError **error);

/* The same, which also takes "case" and "clip". */
char *fc_setting_key_or_case(const char *key, GError **error);

bool fc_setting_set(fc_setting *setting, const char *key, const char *value, GError **error);

/* Sets the option, and gives its value as the configuration holds it, so that 7 equals 7.0. A case
 * gives its name. */
json_t *fc_setting_read(fc_setting *scratch, const char *key, const char *value, GError **error);

/* Every option, as {"section": {"key": value}}. */
json_t *fc_setting_to_json(const fc_setting *setting);

/* A value of that object, as a plan would write it. The caller frees it. */
char *fc_value_text(const json_t *value);

bool fc_json_array_holds(const json_t *array, const json_t *value);
