/* The key that both ends hold, and its file. */
#pragma once

#include <stdint.h>

#include "common/base/error.h"
#include "common/base/log.h"

#define FC_KEY_BYTES 32

typedef struct {
    uint8_t bytes[FC_KEY_BYTES];
} fc_key;

/* Fills the key from the system's generator. It also serves as a core's seed. */
bool fc_key_generate(fc_key *key, GError **error);
void fc_key_wipe(fc_key *key);

/* The text of a key file, for the caller to free. */
char *fc_key_to_text(const fc_key *key);

/* Warns where other users can read the file. Errors never quote its content. */
bool fc_key_load(fc_key *key, const char *path, const fc_log *log, GError **error);

/* Gives that warning for any file that holds a key. */
void fc_key_check_private(const char *path, const fc_log *log);
