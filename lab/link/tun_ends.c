#include "lab/link/tun_ends.h"

#include "lab/link/tun.h"

typedef struct {
    fc_tun tun;
    fc_direction sends;
} device;

typedef struct {
    fc_relay *relay;
    char **names;
    device devices[FC_DIRECTION_COUNT];
} pair;

static void take(void *user, uint8_t *packet, size_t size)
{
    const device *from = user;
    fc_carry_ip(from->tun.relay, from->sends, packet, size);
}

static void start(void *user)
{
    const pair *self = user;
    fc_log_info(fc_relay_log(self->relay), "relaying %s to %s", self->names[0], self->names[1]);
}

static void deliver(void *user, const fc_packet *packet)
{
    pair *self = user;
    device *to = &self->devices[packet->direction == FC_FORWARD ? FC_REVERSE : FC_FORWARD];
    fc_tun_write(&to->tun, packet->data, packet->size);
}

static void free_pair(void *user)
{
    pair *self = user;
    for (size_t i = 0; i < FC_DIRECTION_COUNT; i++)
        fc_tun_clear(&self->devices[i].tun);
    g_strfreev(self->names);
    g_free(self);
}

bool fc_tun_ends_attach(fc_relay *relay, const char *names, GError **error)
{
    static const fc_relay_ends ends = {.start = start, .deliver = deliver, .free = free_pair};
    pair *self = g_new(pair, 1);
    *self = (pair){.relay = relay, .names = g_strsplit(names, ",", -1)};
    fc_relay_attach(relay, &ends, self);
    if (g_strv_length(self->names) != 2 || g_str_equal(self->names[0], self->names[1]))
        return fc_fail(error, FC_ERROR_USAGE,
                       "--tun takes two different names, such as fade0,fade1, and not \"%s\"",
                       names);
    for (fc_direction direction = 0; direction < FC_DIRECTION_COUNT; direction++) {
        device *one = &self->devices[direction];
        *one = (device){{.relay = relay, .name = self->names[direction], .take = take, .user = one},
                        direction};
        int fd = fc_tun_create(one->tun.name, error);
        if (fd < 0)
            return false;
        fc_tun_start(&one->tun, fd);
    }
    return true;
}
