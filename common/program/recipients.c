#include "common/program/recipients.h"

static bool blame_flag(GError **error)
{
    g_prefix_error(error, "--to: ");
    return false;
}

bool fc_recipients_check(const char *names, GError **error)
{
    if (!names || !*names)
        return fc_fail(error, FC_ERROR_USAGE,
                       "a broadcast needs --to: a multicast group, or addresses parted by commas");
    g_auto(GStrv) list = g_strsplit(names, ",", -1);
    if (g_strv_length(list) > FC_MAX_RECIPIENTS)
        return fc_fail(error, FC_ERROR_USAGE,
                       "--to: a broadcast goes to at most %d addresses; a multicast group has no "
                       "such limit",
                       FC_MAX_RECIPIENTS);
    for (char **name = list; *name; name++) {
        fc_address_list addresses;
        if (!fc_address_check_destination(&addresses, g_strstrip(*name), error))
            return blame_flag(error);
    }
    return true;
}

static bool holds(const GArray *recipients, const fc_address *address)
{
    for (guint i = 0; i < recipients->len; i++) {
        if (fc_address_equal(&g_array_index(recipients, fc_address, i), address))
            return true;
    }
    return false;
}

/* Nobody answers to show which of a name's addresses is right, and a receiver that listens on all
 * of its own hears IPv4 in any case. */
static const fc_address *likeliest(const fc_address_list *list)
{
    for (size_t i = 0; i < list->count; i++) {
        if (list->at[i].storage.ss_family == AF_INET)
            return &list->at[i];
    }
    return list->at;
}

GArray *fc_recipients_resolve(const char *names, GError **error)
{
    if (!fc_recipients_check(names, error))
        return NULL;
    g_autoptr(GArray) recipients = g_array_new(false, false, sizeof(fc_address));
    g_auto(GStrv) list = g_strsplit(names, ",", -1);
    for (char **name = list; *name; name++) {
        fc_address_list addresses;
        if (!fc_address_resolve(&addresses, g_strstrip(*name), error)) {
            blame_flag(error);
            return NULL;
        }
        if (!holds(recipients, likeliest(&addresses)))
            g_array_append_vals(recipients, likeliest(&addresses), 1);
    }
    return g_steal_pointer(&recipients);
}

bool fc_recipients_send(const GArray *recipients, fc_udp *socket, const uint8_t *data, size_t size)
{
    bool left = false;
    for (guint i = 0; i < recipients->len; i++)
        left |= fc_udp_send(socket, &g_array_index(recipients, fc_address, i), data, size) == 0;
    return left;
}
