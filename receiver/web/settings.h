/* Settings that arrive through the dashboard. They travel as a JSON object of text values under the
 * options' exact keys: {"link.snr-db": "12"}. */
#pragma once

#include "common/config/config.h"

/* Adds one setting. It refuses a bad value, an option that is not live, and anything that would
 * make a daemon open a file. */
bool fc_settings_add(json_t *settings, const char *key, const char *value, GError **error);

/* Reads a request's object, whose values may also be numbers or booleans, and may be grouped by
 * section as fc_config_to_json groups them. Gives a new object, or NULL. */
json_t *fc_settings_from_json(const json_t *given, GError **error);

/* A string, number or boolean as an option's value, for the caller to free; else NULL. */
char *fc_setting_text(const json_t *value);

/* Whether it is the sender that reads the option of this exact key. */
bool fc_setting_is_for_sender(const char *key);
