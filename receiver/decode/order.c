#include "receiver/decode/order.h"

static void clear_received_frame(void *frame)
{
    g_clear_pointer(&((fc_received_frame *)frame)->units, g_array_unref);
}

fc_playout *fc_playout_new(void)
{
    fc_playout *playout = g_new0(fc_playout, 1);
    playout->frames = g_array_new(false, true, sizeof(fc_received_frame));
    g_array_set_clear_func(playout->frames, clear_received_frame);
    return playout;
}

void fc_playout_free(fc_playout *playout)
{
    if (!playout)
        return;
    g_array_unref(playout->frames);
    g_bytes_unref(playout->audio);
    g_free(playout);
}
