/* The files that a sweep's runs read, and the fingerprint of all that decides a setting's runs. */
#pragma once

#include "lab/sweep/setting.h"

typedef struct fc_inputs fc_inputs;

fc_inputs *fc_inputs_new(void);
void fc_inputs_free(fc_inputs *inputs);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(fc_inputs, fc_inputs_free)

/* Takes in the setting's files, and adds to `warnings` what there is to say of its traces. Gives a
 * hash of those files, of the build, and of every option but the seed. The caller frees it. */
char *fc_inputs_add(fc_inputs *inputs, const fc_setting *setting, const char *clips_folder,
                    GPtrArray *warnings, GError **error);

/* Borrowed: {name: {"sha256"}} for all the files. */
json_t *fc_inputs_hashes(const fc_inputs *inputs);

/* Fails where a file has been written since it was taken in. */
bool fc_inputs_check(const fc_inputs *inputs, GError **error);
