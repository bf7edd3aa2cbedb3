/* Air frames: datagrams that hold a packet for the emulated radio and how to transmit it. */
#pragma once

#include "common/base/cursor.h"
#include "common/session/derive.h"
#include "common/session/verdict.h"

/* A frame that this many later ones have overtaken counts as replayed. */
#define FC_AIR_REPLAY_WINDOW 4096

typedef struct fc_air fc_air;

/* `sending` is the direction in which this end transmits. */
fc_air *fc_air_new(const fc_call_keys *keys, fc_direction sending);
void fc_air_free(fc_air *air);

/* Gives the size written; `out` holds FC_MAX_DATAGRAM_BYTES. */
size_t fc_air_seal(fc_air *air, const fc_packet *packet, uint8_t *out);
fc_verdict fc_air_open(fc_air *air, const uint8_t *data, size_t size, fc_packet *packet);

/* The part of a frame between its counter and its seal. */
void fc_air_body_encode(const fc_packet *packet, fc_writer *writer);
bool fc_air_body_decode(fc_packet *packet, fc_reader *reader);
