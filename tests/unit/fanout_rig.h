/* One sender with several receivers on the virtual clock, each behind a network of its own. */
#pragma once

#include "sender/core/fanout.h"
#include "tests/unit/call_rig.h"

typedef struct test_fanout test_fanout;

typedef struct {
    test_pair *pair; /* its receiver, which the test may kill and start */
    fc_leg *leg;
    bool wants_keys; /* it asks for a key picture with every frame */
    test_stretch last;
    test_fanout *owner;
} test_leg;

struct test_fanout {
    fc_config config;
    fc_format format;
    fc_fanout *fanout;
    fc_sender *sender;
    fc_coder *coder;
    GPtrArray *legs;
    GString *log;
    int64_t now_us, next_frame;
};

test_fanout *test_fanout_new(const char *settings);
void test_fanout_free(test_fanout *rig);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(test_fanout, test_fanout_free)

/* With a running receiver. `path` is a path.netem, and `settings` are the receiver's. */
test_leg *test_fanout_add(test_fanout *rig, const char *path, const char *settings);
void test_fanout_remove(test_leg *leg);

/* Sets each leg's `last` to what it showed in that time, less the delays. */
void test_fanout_run(test_fanout *rig, double seconds);

/* A number from the sender's summary, or from the leg's row in it. */
double test_fanout_figure(const test_fanout *rig, const char *path);
double test_leg_figure(const test_leg *leg, const char *path);
