/* Until the radio can be linked, a medium with one is refused. */
#include "common/medium/mac.h"

#pragma GCC diagnostic ignored "-Wunused-parameter"

fc_mac *fc_mac_new(const fc_config *config, const fc_medium_hooks *hooks, GError **error)
{
    g_set_error(error, FC_ERROR, FC_ERROR_USAGE, "this build has no radio; set link.phy=none");
    return NULL;
}

void fc_mac_free(fc_mac *mac)
{
    g_assert_not_reached();
}
bool fc_mac_configure(fc_mac *mac, const fc_config *config, GError **error)
{
    g_assert_not_reached();
}
void fc_mac_send(fc_mac *mac, fc_parcel *parcel)
{
    g_assert_not_reached();
}
int64_t fc_mac_next_us(const fc_mac *mac)
{
    g_assert_not_reached();
}
void fc_mac_step(fc_mac *mac)
{
    g_assert_not_reached();
}
void fc_mac_summarize(const fc_mac *mac, fc_direction direction, json_t *summary)
{
    g_assert_not_reached();
}
