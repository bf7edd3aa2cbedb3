/* One fadecast-receiver of the demo: its pictures and its dashboard. */
#pragma once

#include "common/base/json.h"
#include "lab/demo/daemon.h"

typedef struct {
    const fc_demo_site *site;
    const char *name, *party;
    int place; /* among its sender's receivers */
    const fc_demo_source *source;
    void (*shown)(void *user, int place, fc_picture *picture); /* borrowed */
    void (*changed)(void *user);                               /* it listens, or has ended */
    void *user;
} fc_demo_receiver_setup;

typedef struct fc_demo_receiver fc_demo_receiver;

/* Borrows all that `setup` points to. */
fc_demo_receiver *fc_demo_receiver_new(const fc_demo_receiver_setup *setup);
void fc_demo_receiver_free(fc_demo_receiver *receiver); /* kills it; takes NULL */

/* The flags end at NULL. Its daemon tells of a failure. */
void fc_demo_receiver_start(fc_demo_receiver *receiver, const char *address,
                            const char *const *flags);
const fc_demo_daemon *fc_demo_receiver_daemon(const fc_demo_receiver *receiver);
/* NULL until it listens. */
const char *fc_demo_receiver_address(const fc_demo_receiver *receiver);
/* True until its last picture has been read. */
bool fc_demo_receiver_is_running(const fc_demo_receiver *receiver);

/* As fc_demo_request, to its dashboard. */
json_t *fc_demo_receiver_ask(const fc_demo_receiver *receiver, const char *path, const json_t *body,
                             GError **error);
/* A new object once it has ended, or NULL. */
json_t *fc_demo_receiver_summary(const fc_demo_receiver *receiver);
