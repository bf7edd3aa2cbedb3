/* What each controller offers. To add one, write its file, and give it a word in
 * common/config/choices.h and a row in driver.c. */
#pragma once

#include "sender/controllers/host.h"

typedef struct {
    const char *name;
    bool adapts; /* it wants congestion control and the physical-layer controller */
    bool paces;  /* it is a congestion controller itself, and sets its host's pace */
    bool pauses; /* in an outage, so that the coder keeps a picture that the receiver holds */

    /* Checks the controller's options, and gives its state. A change of options makes a new one. */
    void *(*create)(const fc_sender_config *config, GError **error);
    void (*destroy)(void *state);

    /* Called before each frame, with the strategy that is in force. Gives true where it made a
     * decision, which is logged; `notes` takes inputs of its own for that log. */
    bool (*decide)(void *state, const fc_situation *situation, fc_strategy *strategy,
                   json_t *notes);

    /* Optional. `attach` follows `create` where the controller is to run. `amend` has the last word
     * each time that protection has been shared out. */
    void (*attach)(void *state, fc_controller_host *host);
    void (*amend)(void *state, const fc_situation *situation, fc_strategy *strategy);
} fc_controller;

extern const fc_controller fc_controller_external;
extern const fc_controller fc_controller_fixed;
extern const fc_controller fc_controller_fsm;
extern const fc_controller fc_controller_fuzzy;
extern const fc_controller fc_controller_gcc;
extern const fc_controller fc_controller_optimal;
