/* The receivers of a simulation, as audience.receivers lists them. */
#pragma once

#include "common/config/config.h"

#define FC_MAX_RECEIVERS 256
#define FC_MAX_RECEIVER_NAME_BYTES 40

/* Rows of tables that no receiver may be named after. */
#define FC_AUDIENCE_MEAN "mean"
#define FC_AUDIENCE_WEAKEST "weakest"

typedef struct {
    char name[FC_MAX_RECEIVER_NAME_BYTES];
    char settings[FC_MAX_OPTION_TEXT]; /* its own, for display */
    double join_s;                     /* it hears nothing before then */
    fc_config config;                  /* the shared one with those settings, and its own seed */
} fc_listed_receiver;

/* Gives an array of fc_listed_receiver. Where the option is empty, that holds one, with no name. */
GArray *fc_audience_list(const fc_config *config, GError **error);

/* Whether the list can be read, and each receiver's medium be made and hear the sender. */
bool fc_audience_check(const fc_config *config, GError **error);
