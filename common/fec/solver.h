/* Rebuilds lost packets from parity, by Gauss-Jordan elimination as the packets come. */
#pragma once

#include "common/fec/parity.h"

/* Parity waits for at most this many later packets; at most this many equations wait. */
#define FC_SOLVER_WINDOW 1024
#define FC_SOLVER_EQUATIONS 128

/* Gives the undamaged packet with this unwrapped sequence number, or NULL. */
typedef const fc_rtp *(*fc_packet_lookup)(void *user, int64_t sequence);

typedef struct fc_solver fc_solver;

fc_solver *fc_solver_new(fc_packet_lookup lookup, void *user);
void fc_solver_free(fc_solver *solver);

/* `first` is the unwrapped parity->first_sequence, and `row` the parity packet's own number. */
void fc_solver_add_parity(fc_solver *solver, const fc_parity *parity, int64_t first, uint16_t row);

/* Tells of a packet that the lookup has newly come to give. */
void fc_solver_add_packet(fc_solver *solver, int64_t sequence, const fc_rtp *rtp);

/* Takes one rebuilt packet; its SSRC and payload type are not set. False when there is none. */
bool fc_solver_take(fc_solver *solver, int64_t *sequence, fc_rtp *rtp);

/* True for a missing packet that will follow once the other missing ones from `first` on come. */
bool fc_solver_will_follow(const fc_solver *solver, int64_t sequence, int64_t first);
