/* One of the demo's calls: a fadecast-receiver and a fadecast-sender on loopback. */
#pragma once

#include "lab/demo/source.h"
#include "lab/demo/voice.h"
#include "receiver/web/dashboard.h"

typedef struct {
    const char *name;
    const char *setting; /* for the sender, over the shared configuration; or NULL */
    const char *folder;  /* private; see fc_demo_prepare_folder */
    const char *token;
    fc_demo_source *source;
    const fc_demo_voice *voice; /* or NULL, which leaves the sound to the configuration */
    /* Each picture that the receiver shows; borrowed. */
    void (*shown)(void *user, fc_picture *picture);
    /* The call is ready, or a daemon has ended. */
    void (*changed)(void *user);
    void *user;
    fc_log log; /* for the daemons' warnings */
} fc_demo_call_setup;

typedef struct fc_demo_call fc_demo_call;

/* Writes what the daemons read: the configuration, a new key and the token of their dashboards. */
bool fc_demo_prepare_folder(const char *folder, const fc_config *config, const char *token,
                            GError **error);

/* Borrows all that `setup` points to. */
fc_demo_call *fc_demo_call_new(struct ev_loop *loop, const fc_demo_call_setup *setup);
/* Kills what still runs. Takes NULL. */
void fc_demo_call_free(fc_demo_call *call);

/* Kills both daemons, so that the call can be prepared anew with a source of the same format. */
void fc_demo_call_reset(fc_demo_call *call, fc_demo_source *source, const fc_demo_voice *voice);

/* Starts the sender, holds it once it is up, and then starts the receiver. */
bool fc_demo_call_prepare(fc_demo_call *call, GError **error);
bool fc_demo_call_is_ready(const fc_demo_call *call);
/* Lets the sender call. Frames and fading count from now, so calls that begin together stay in
 * step, however long each daemon took to start. */
void fc_demo_call_begin(fc_demo_call *call);

/* Asks both daemons to end. */
void fc_demo_call_stop(fc_demo_call *call);
bool fc_demo_call_is_running(const fc_demo_call *call);
/* True once either daemon has ended. Where one failed, it also sets the error. */
bool fc_demo_call_has_ended(const fc_demo_call *call, GError **error);

fc_web_call fc_demo_call_for_web(fc_demo_call *call);

/* Each gives a new object, or NULL: the status while it runs, and the summary after its end. */
json_t *fc_demo_call_status(const fc_demo_call *call);
json_t *fc_demo_call_summary(const fc_demo_call *call);
