/* The options that the sender's core may read. The medium's are not among them, so the sender can
 * learn of the channel only from feedback. */
#pragma once

#include "common/config/config.h"

#define FC_SENDER_SECTIONS(X)                                                                      \
    X(video)                                                                                       \
    X(audio) X(rtp) X(protect) X(repair) X(control) X(fsm) X(fuzzy) X(external) X(rohc) X(broadcast)

#define FC_SENDER_SECTION(name) fc_##name##_options name;
typedef struct {
    FC_SENDER_SECTIONS(FC_SENDER_SECTION)
} fc_sender_config;
#undef FC_SENDER_SECTION

fc_sender_config fc_sender_config_of(const fc_config *config);

/* As fc_config_assign, fc_config_take_live and fc_config_differs. */
bool fc_sender_config_assign(fc_sender_config *config, const char *key_equals_value,
                             GError **error);
void fc_sender_config_take_live(fc_sender_config *config, const fc_sender_config *from);
bool fc_sender_config_differs(const fc_sender_config *a, const fc_sender_config *b,
                              const char *prefix);
