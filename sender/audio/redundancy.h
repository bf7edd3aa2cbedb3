/* Repair of the sound: which earlier frames ride along in the next packet. A frame that feedback
 * shows to be lost is sent again, and where no time is left to hear of that, copies go unasked. */
#pragma once

#include "common/rtp/opus.h"
#include "sender/audio/budget.h"
#include "sender/estimate/sent_history.h"

/* As far back as a redundant block can reach. */
#define FC_KEPT_AUDIO_FRAMES (FC_RED_MAX_AGE / FC_OPUS_SLOT_SAMPLES + 1)
#define FC_MAX_AUDIO_COPIES 5

typedef struct {
    int64_t position;
    int copies;
    int64_t place[FC_MAX_AUDIO_COPIES]; /* of each packet that held it */
    int64_t sent_us[FC_MAX_AUDIO_COPIES];
    bool counted; /* toward the loss */
    size_t size;
    uint8_t data[FC_OPUS_MAX_BYTES];
} fc_kept_audio;

/* Starts as zeros. */
typedef struct {
    fc_kept_audio frames[FC_KEPT_AUDIO_FRAMES];
    int64_t count;
    fc_kept_audio *chosen[FC_RED_MAX_BLOCKS]; /* for the packet in hand */
    double credit_bytes;
    double loss; /* of the sound's own packets */
    double kbps; /* of redundant frames, of late */
} fc_redundancy;

/* The place for the next frame, which the caller fills with `position`, `size` and `data`. */
fc_kept_audio *fc_redundancy_add(fc_redundancy *self);

/* The share of packets that the sound must expect to lose. */
double fc_redundancy_loss(const fc_redundancy *self, const fc_situation *situation);

/* Gives the frames for the packet of the newest. `origin_us` is the time of position 0. */
void fc_redundancy_choose(fc_redundancy *self, const fc_situation *situation,
                          const fc_audio_budget *budget, const fc_sent_history *history,
                          int64_t origin_us, fc_red *red);

/* That packet has left, and has this place in the sent-packet history. */
void fc_redundancy_on_sent(fc_redundancy *self, int64_t now_us, const fc_red *red, int64_t place);
