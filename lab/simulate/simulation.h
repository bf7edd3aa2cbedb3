/* What a simulation is made from, and who observes it. */
#pragma once

#include "receiver/core/receiver.h"
#include "receiver/web/scene.h"
#include "sender/core/sender.h"

typedef struct {
    const fc_config *config;
    fc_format format;
    bool loops;
    const fc_scene *scene; /* optional: it plays at every receiver, from the first frame on */

    /* Gives source frames in order, each a new reference, and NULL at the end or on an error. */
    fc_picture *(*read)(void *user, int64_t number, GError **error);
    /* Where the source has sound: gives that of the frame just read, as fc_input_read_audio. */
    GBytes *(*read_audio)(void *user, int64_t number);
    /* Optional: takes the place of fc_coder_run on a coder of the simulation's own. */
    bool (*encode)(void *user, const fc_encode_order *order, fc_picture *picture,
                   fc_coded_frame **frame, GError **error);
    const fc_coder *coder; /* optional: the one behind `encode`, which may send a recording */
    /* Optional: whether a datagram from the sender vanishes before it reaches the medium. */
    bool (*loses)(void *user, const uint8_t *datagram, size_t size);

    /* Optional observers. What they get is borrowed. Giving false, with the error, ends the run. */
    bool (*on_coded)(void *user, const fc_coded_frame *frame, GError **error);
    void (*on_audio)(void *user, GBytes *audio,
                     int64_t lead_us); /* before on_shown: see fc_playout */
    bool (*on_shown)(void *user, const fc_frame_record *record, fc_picture *shown,
                     fc_picture *source, GError **error);
    void (*on_decision)(void *user, const json_t *record);
    void (*on_status)(void *user, const json_t *status); /* of the first receiver, once a second */
    void (*on_capture)(void *user, int64_t time_us, const uint8_t *record, size_t size);

    /* Optional: the `user` of on_shown and on_capture for each receiver, asked once by its place in
     * the list; NULL leaves it unobserved. Without this only the first is observed. */
    void *(*user_of)(void *user, int receiver);

    void *user;
    fc_log log;
} fc_simulation;
