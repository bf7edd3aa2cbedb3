/* A fading channel as its user states it, for planning: a ladder of states from the deepest fade
 * up, and a course through them in time. Neither has to do with the fades of any real call. */
#pragma once

#include "common/radio/phy.h"

#define FC_FADE_STATES 32

/* The share of the time that the channel spends in a state. Deep fades have the finest ones. */
double fc_fade_state_chance(int state);

/* Each state at a mean SNR of 0 dB. */
void fc_fade_states_draw(const fc_phy_spec *phy, fc_channel fading, fc_csi states[FC_FADE_STATES]);

/* A course joins up with itself. With `step_us` at 0, each packet meets a state of its own. */
typedef struct {
    const uint8_t *states;
    int steps; /* a power of two */
    double step_us;
} fc_fade_course;

/* Courses of several lengths, each drawn when it is first wanted. Starts as zeros. */
#define FC_FADE_COURSES 5
typedef struct {
    uint8_t *states[FC_FADE_COURSES];
} fc_fade_courses;

void fc_fade_courses_clear(fc_fade_courses *courses);

/* One that a run of `span_us` covers. Slower fading than such a run can show is made faster, since
 * it outlasts all repair either way. It borrows from `courses`. */
fc_fade_course fc_fade_course_for(fc_fade_courses *courses, double coherence_us, double span_us);
