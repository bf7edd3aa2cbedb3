/* One side of the demo's comparison: a fadecast-sender and its receivers, on loopback. */
#pragma once

#include "lab/demo/daemon.h"
#include "lab/demo/voice.h"
#include "receiver/web/dashboard.h"

typedef struct {
    const fc_demo_site *site;
    const fc_config *config; /* the demo's */
    const fc_demo_lineup *lineup;
    int party; /* of the line-up */
    const fc_demo_baseline *baseline;
    fc_demo_source *source;
    /* The sender's audio.input, and what takes the sound that the receiver plays. Without the
     * second, the sound is left to the configuration. */
    const char *sound;
    void (*heard)(void *user, const fc_audio_block *block);
    /* Each picture that a receiver shows; borrowed. */
    void (*shown)(void *user, int place, fc_picture *picture);
    /* The call is ready, or a daemon has ended. */
    void (*changed)(void *user);
    void *user;
} fc_demo_call_setup;

typedef struct fc_demo_call fc_demo_call;

/* Borrows all that `setup` points to. */
fc_demo_call *fc_demo_call_new(const fc_demo_call_setup *setup);
/* Kills what still runs. Takes NULL. */
void fc_demo_call_free(fc_demo_call *call);

/* Starts all that can run before the first frame. */
bool fc_demo_call_prepare(fc_demo_call *call, GError **error);
bool fc_demo_call_is_ready(const fc_demo_call *call);
/* Lets the sender go. Frames and fading count from now, so calls that begin together stay in step,
 * however long each daemon took to start. A broadcast waits for nobody, so its sender only starts
 * now. */
bool fc_demo_call_begin(fc_demo_call *call, GError **error);

/* Asks all its daemons to end. */
void fc_demo_call_stop(fc_demo_call *call);
bool fc_demo_call_is_running(const fc_demo_call *call);
/* True once any daemon has ended. Where one failed, it also sets the error. */
bool fc_demo_call_has_ended(const fc_demo_call *call, GError **error);

/* Turns the running call into another baseline. */
bool fc_demo_call_set_baseline(fc_demo_call *call, const fc_demo_baseline *baseline,
                               GError **error);

fc_web_call fc_demo_call_for_web(fc_demo_call *call, int place);

/* Each gives a new object, or NULL: the status while it runs, and the summary after its end. */
json_t *fc_demo_call_status(const fc_demo_call *call, int place);
json_t *fc_demo_call_summary(const fc_demo_call *call, int place);
