/* A simulated receiver: its core, its medium and its presenter, and the messages between them. */
#pragma once

#include "lab/simulate/audience.h"
#include "lab/simulate/simulation.h"

typedef struct {
    const fc_simulation *job;
    const fc_listed_receiver *listed; /* borrowed */
    int index;
    int64_t start_us;
    const fc_key *key, *seed;
    /* A datagram for the sender. It must not call the terminal. */
    void (*send)(void *user, int index, const uint8_t *datagram, size_t size);
    void *user;
} fc_terminal_setup;

typedef struct fc_terminal fc_terminal;

fc_terminal *fc_terminal_new(const fc_terminal_setup *setup, GError **error);
void fc_terminal_free(fc_terminal *terminal);

/* Before its time to join, it takes neither of these. The datagram waits for fc_terminal_pass. */
void fc_terminal_post(fc_terminal *terminal, int64_t now_us, GBytes *datagram);
void fc_terminal_on_source(fc_terminal *terminal, int64_t now_us, int64_t number,
                           fc_picture *picture);

/* Does what is due, and gives the next wake-up time. Unless `always`, it runs only at that time or
 * after news, so that the events of other receivers cost it nothing. */
int64_t fc_terminal_advance(fc_terminal *terminal, int64_t now_us, bool always);

/* Hands on the messages that wait. False where there were none. */
bool fc_terminal_pass(fc_terminal *terminal, int64_t now_us);

/* Sets the options as the scene has them at that time. */
bool fc_terminal_play(fc_terminal *terminal, const fc_scene *scene, double time_s, GError **error);

/* Shows the frames that the core has ordered. */
bool fc_terminal_show(fc_terminal *terminal, GError **error);

const fc_receiver *fc_terminal_receiver(const fc_terminal *terminal);

/* fc_receiver_summary, with the name, settings, SNR, seed and first frame of a listed receiver. */
json_t *fc_terminal_summary(const fc_terminal *terminal);
