#include "common/output/destination_kinds.h"

#include <errno.h>

#define MAX_NOTICES 16

void *fc_destination_alloc(size_t size, const fc_destination_kind *kind, const char *name,
                           const fc_destination_setup *setup)
{
    fc_destination *self = g_malloc0(size);
    *self = (fc_destination){.kind = kind, .setup = *setup, .name = g_strdup(name)};
    if (setup->notices)
        g_async_queue_ref(setup->notices);
    return self;
}

bool fc_destination_fail(const fc_destination *self, GError **error)
{
    return fc_fail(error, FC_ERROR_RUNTIME, "cannot write %s: %s", self->name, g_strerror(errno));
}

void fc_destination_warn(const fc_destination *self, const char *format, ...)
{
    GAsyncQueue *notices = self->setup.notices;
    if (!notices || g_async_queue_length(notices) >= MAX_NOTICES)
        return;
    va_list arguments;
    va_start(arguments, format);
    g_async_queue_push(notices, g_strdup_vprintf(format, arguments));
    va_end(arguments);
}
