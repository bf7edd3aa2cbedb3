/* Filler data that lets FFmpeg recognise a stream with no file name.
 *
 * FFmpeg takes a stream for H.264 only if, in its first 2048 bytes or some doubling of them, units
 * of types that it does not know are fewer than the parameter sets and IDR slices. Prefix units and
 * our own types are such units, and at a low rate many frames of them fit. */
#pragma once

#include <glib.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define FC_PROBE_BYTES 2048
#define FC_FILLER_BYTES FC_PROBE_BYTES /* with its start code */

/* Gives a new reference to a key frame in Annex B form, fit to begin a stream: with a filler unit
 * after its first slice, where it needs one. That unit starts within FC_PROBE_BYTES. */
GBytes *fc_filler_add(GBytes *frame);

/* The offset of the first filler unit's start code, or `size` where there is none. */
size_t fc_filler_find(const uint8_t *data, size_t size);
