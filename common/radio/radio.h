/* The bit-true radio: one frame at a time through coding, modulation, fading, noise and decoding.
 *
 * The channel is reciprocal. Fading depends on the seed and the time alone (and on the spatial
 * stream, where each packet has its own), and noise on the seed,
 * time, direction and spatial stream alone, so frames may be sent in any order. */
#pragma once

#include "common/radio/frame.h"

/* One thread at a time may use a radio. */
typedef struct fc_radio fc_radio;

/* Refuses options that make no sense together, and reads the SNR trace. link.phy is not none. */
fc_radio *fc_radio_new(const fc_config *config, GError **error);
void fc_radio_free(fc_radio *radio);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(fc_radio, fc_radio_free)

/* Takes the live options, none of which changes the fc_phy_spec's MCSs or timing. On failure the
 * old ones stay. */
bool fc_radio_configure(fc_radio *radio, const fc_config *config, GError **error);

void fc_radio_send(fc_radio *radio, const fc_frame *frame, fc_reception *reception);

/* Turns the channel that a frame met into the receiver's estimate of it, from the frame's training
 * symbols. The error depends on the seed, the time and the stream alone, and decides no loss. */
void fc_radio_estimate(const fc_radio *radio, int64_t time_us, int stream, fc_csi *csi);

/* The mean SNR at a time, from the schedule and the shadowing, without the fast fading.
 * It is -50 dB in an outage. */
double fc_radio_mean_snr_db(const fc_radio *radio, int64_t time_us);

/* For measurements: changes link.snr-db alone, and gives the state that a frame would find. */
void fc_radio_set_snr_db(fc_radio *radio, double snr_db);
void fc_radio_sound(fc_radio *radio, int64_t time_us, fc_csi *csi);
