/* The controller driver runs the two levels of control, logs their decisions, and turns the
 * strategy into each frame's order.
 */
#pragma once

#include "sender/controllers/controller.h"
#include "sender/controllers/decision_log.h"

typedef struct {
    const fc_controller *controller;
    void *state;
    fc_controller_host host;
    fc_strategy chosen;   /* by the controller */
    fc_strategy strategy; /* in force: with its protection, and any back-off */
    bool backed_off;
    int max_payload_bytes; /* when the controller last decided */
    double frame_credit;
    double shared_snr_db; /* the channel for which protection was last shared out */
    int64_t shared_us;
    int64_t origin_us;
    uint64_t decisions, moves, skipped_frames;
} fc_driver;

/* Checks the options of every controller, so that a later switch cannot fail on them. */
bool fc_driver_check(const fc_sender_config *config, GError **error);

/* Starts the configured controller afresh. On failure the old one stays. `driver` starts as zeros.
 */
bool fc_driver_start(fc_driver *driver, const fc_sender_config *config, GError **error);
/* Does that only where options have changed on which the controller has built its state. */
bool fc_driver_configure(fc_driver *driver, const fc_sender_config *before,
                         const fc_sender_config *config, GError **error);
void fc_driver_clear(fc_driver *driver);

/* Whether the controller in use keeps to the path's rate. */
bool fc_driver_heeds_path(const fc_driver *driver, const fc_sender_config *config);

/* Before each frame. */
void fc_driver_decide(fc_driver *driver, const fc_situation *situation,
                      const fc_decision_hooks *hooks);

/* Between frames, as the channel's state comes in or fails to. */
void fc_driver_follow_channel(fc_driver *driver, const fc_situation *situation,
                              const fc_decision_hooks *hooks);

/* Sets what the strategy and the backlog decide: skipping, structure and sizes. */
void fc_driver_order(fc_driver *driver, const fc_situation *situation, fc_encode_order *order);
