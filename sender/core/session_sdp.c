#include "sender/core/session_sdp.h"

#include "sender/core/state.h"

/* The player's own deadline is not known. */
#define ASSUMED_DEADLINE_MS 1000

static void *open_session(const fc_sender_setup *setup)
{
    fc_call_keys *keys = g_new(fc_call_keys, 1);
    fc_sdp_keys(setup->sdp, keys);
    return keys;
}

static void close_session(void *keys)
{
    fc_call_keys_wipe(keys);
    g_free(keys);
}

static int64_t run(void *keys, fc_sender *sender, int64_t now_us)
{
    if (sender->connections)
        return FC_NEVER;
    sender->answer = (fc_answer){.phy.kind = FC_PHY_NONE,
                                 .air_percent = 100,
                                 .codec = sender->params.codec,
                                 .deadline_ms = ASSUMED_DEADLINE_MS};
    if (fc_sender_accept_link(sender))
        fc_sender_connect(sender, now_us, keys);
    return now_us;
}

static void revise(G_GNUC_UNUSED void *keys, G_GNUC_UNUSED int64_t now_us)
{
}

static void hurry(G_GNUC_UNUSED void *keys)
{
}

static bool is_informed(G_GNUC_UNUSED const void *keys)
{
    return true;
}

/* A player sends nothing to adapt to, and would take FEC for video. */
static const char *const forced_settings[] = {"control.mode=fixed", "control.physical=off",
                                              "protect.parity-percent=0", NULL};

const fc_session_kind fc_session_sdp = {
    .exact_timestamps = true,
    .forced_settings = forced_settings,
    .open = open_session,
    .close = close_session,
    .run = run,
    .revise = revise,
    .hurry = hurry,
    .is_informed = is_informed,
};
