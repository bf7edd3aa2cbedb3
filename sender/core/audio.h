/* Where the sound joins the sender's core. */
#pragma once

#include "sender/core/state.h"

/* The first train, of so many packets, is over. Gives how much longer the call should wait. */
int64_t fc_sender_prepare_audio(fc_sender *sender, int64_t now_us, int packets);

/* Call it before and after video is sent. Gives the time before which the next must wait, for the
 * sake of the sound. */
int64_t fc_sender_video_opens_us(fc_sender *sender, int64_t now_us);

/* Sends the sound that is due. Gives the time of the next packet. */
int64_t fc_sender_run_audio(fc_sender *sender, int64_t now_us);

/* A third-party player needs the sound's own sender reports to keep it with the picture. */
void fc_sender_report_audio(fc_sender *sender, int64_t now_us, bool bye);
