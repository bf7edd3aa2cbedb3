/* The sender's core: handshake, control, packets, protection and pacing. It owns no socket, clock
 * or thread. After each call that takes the time, the driver calls fc_sender_advance. */
#pragma once

#include "common/audio/pcm.h"
#include "common/session/drop_reason.h"
#include "sender/core/setup.h"
#include "sender/encode/coder.h"

/* Checks what the table of options cannot, without needing a source. */
bool fc_sender_check_config(const fc_sender_config *config, GError **error);

/* Copies all that it keeps. */
fc_sender *fc_sender_new(const fc_sender_setup *setup, GError **error);
void fc_sender_free(fc_sender *sender);

/* Takes the live options. On failure the old ones stay. */
bool fc_sender_configure(fc_sender *sender, const fc_sender_config *config, GError **error);

/* For a broadcast: takes what may change in its plan, which is the share of the air, the receive
 * antennas and the deadline. Other sessions learn those from their receiver. */
void fc_sender_restate_link(fc_sender *sender, const fc_answer *plan);

/* Gives FC_DROP_NONE where the datagram is the receiver's own, and fresh. */
fc_drop_reason fc_sender_on_datagram(fc_sender *sender, int64_t now_us, const uint8_t *data,
                                     size_t size);

/* When a source frame is due for capture; FC_NEVER until a receiver has first answered. */
int64_t fc_sender_capture_us(const fc_sender *sender, int64_t number);

/* For each captured frame, once the coder is free: what to do with it. The driver runs the order
 * and hands back the frame (NULL where it was skipped), which the core takes, with the CPU time
 * that it cost (0 on a virtual clock). */
void fc_sender_order(fc_sender *sender, int64_t now_us, int64_t number, fc_encode_order *order);
void fc_sender_on_frame(fc_sender *sender, int64_t now_us, fc_coded_frame *frame, int64_t cost_us);

/* When the source has ended, and before fc_sender_finish: whether frames may still wait for an
 * anchor. The driver then runs this order too, without a picture. */
bool fc_sender_order_flush(fc_sender *sender, fc_encode_order *order);

/* Sound from the source, in order, by the time at which it is due or up to a second sooner. See
 * fc_frame_position. A gap becomes silence, and what overlaps earlier samples is left out. */
void fc_sender_on_audio(fc_sender *sender, int64_t position, const fc_sample *samples,
                        int64_t count);

/* A captured frame was dropped because the coder was still busy. */
void fc_sender_on_overrun(fc_sender *sender, int64_t now_us);

/* The source ended, or the user stopped it, after this many frames. */
void fc_sender_finish(fc_sender *sender, int64_t now_us, int64_t frames);

/* Does all that is due, and gives the next wake-up time. */
int64_t fc_sender_advance(fc_sender *sender, int64_t now_us);

/* True once the last frame's deadline has passed and the receiver knows of the end, or has been
 * silent for too long to tell. */
bool fc_sender_done(const fc_sender *sender);

/* True, with the cause, where the call cannot go on: the key is wrong, say. */
bool fc_sender_failed(const fc_sender *sender, GError **error);

/* One readable line about the time since the last one, for the caller to free. A fan-out adds a
 * line for each receiver, and gives NULL where it has none. */
char *fc_sender_status_line(fc_sender *sender, int64_t now_us);

json_t *fc_sender_summary(const fc_sender *sender);
