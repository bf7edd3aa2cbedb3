/* Plays coded frames to a presenter as the receiver's core would, each NAL unit at a chosen time.
 * Time is the number of the frame that is being shown. */
#pragma once

#include "receiver/decode/concealers.h"
#include "receiver/decode/presenter.h"
#include "sender/encode/coder.h"

#define TEST_NEVER INT64_MAX

typedef struct {
    fc_format format;
    const GPtrArray *frames; /* of fc_coded_frame, in sending order; borrowed */
    GPtrArray *arrivals;
    fc_presenter *presenter;
    fc_codec codec;
    fc_concealment concealment;
    bool third_party, hurry;
    uint32_t call;
    int64_t number;         /* the next to show */
    fc_picture *picture;    /* the last shown, */
    fc_frame_record record; /* and its record */
} test_playback;

/* Every unit arrives `lead` frames before its frame is shown. */
test_playback *test_playback_new(const fc_format *format, const GPtrArray *frames, int lead);
void test_playback_free(test_playback *playback);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(test_playback, test_playback_free)

/* The arrival time of each unit of frames->pdata[index], for the caller to change. */
int64_t *test_arrivals(const test_playback *playback, guint index);
void test_delay_part(test_playback *playback, guint index, fc_part part, int64_t arrival);

/* Shows the next frame. The reference may be NULL. */
const fc_frame_record *test_show(test_playback *playback, const fc_picture *reference);
