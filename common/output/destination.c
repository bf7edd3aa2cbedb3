#include "common/output/destination.h"

#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/base/redact.h"
#include "common/output/names.h"

fc_destination *fc_destination_new(const char *name, const fc_destination_setup *setup,
                                   GError **error)
{
    if (fc_is_url(name))
        return fc_destination_check_url(name, error) ? fc_destination_network(name, setup) : NULL;
    if (strcmp(name, "-") == 0)
        return fc_destination_of_fd(STDOUT_FILENO, "standard output", setup);
    struct stat status;
    bool is_special = stat(name, &status) == 0 && !S_ISREG(status.st_mode);
    fc_destination *self =
        is_special ? fc_destination_pipe(name, setup) : fc_destination_file(name, setup);
    bool later = is_special ? S_ISFIFO(status.st_mode) : fc_name_is_pattern(name);
    if (later || self->kind->begin(self, error))
        return self;
    fc_destination_close(self, NULL);
    return NULL;
}

bool fc_destination_close(fc_destination *self, GError **error)
{
    bool ended = !self->is_open || self->kind->end(self, error && !*error ? error : NULL);
    self->kind->clear(self);
    g_clear_pointer(&self->setup.notices, g_async_queue_unref);
    g_free(self->name);
    g_free(self);
    return ended;
}

bool fc_destination_write(fc_destination *self, const void *data, size_t size, GError **error)
{
    return !self->is_open || self->kind->write(self, data, size, error);
}
