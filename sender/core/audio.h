/* Where the sound joins the sender's core. */
#pragma once

#include "sender/core/state.h"

/* Sends the sound that is due, and on a narrow path holds the video back for it. Gives the time of
 * the next packet. */
int64_t fc_sender_run_audio(fc_sender *sender, int64_t now_us);

/* A third-party player needs the sound's own sender reports to keep it with the picture. */
void fc_sender_report_audio(fc_sender *sender, int64_t now_us, bool bye);
