#include "common/output/sinks.h"

#include <unistd.h>

#include "common/output/destination.h"

static bool write_chunk(void *user, GBytes *chunk, GError **error)
{
    fc_destination *destination = user;
    destination->whole_size = destination->size;
    return (destination->is_open || destination->kind->begin(destination, error)) &&
           fc_destination_write(destination, g_bytes_get_data(chunk, NULL), g_bytes_get_size(chunk),
                                error);
}

static bool close_destination(void *user, GError **error)
{
    return fc_destination_close(user, error);
}

static fc_sink sink_of(fc_destination *destination)
{
    return (fc_sink){.write = write_chunk, .close = close_destination, .user = destination};
}

bool fc_sink_open_file(fc_sink *sink, const char *path, GError **error)
{
    *sink = sink_of(fc_destination_new(path, &(fc_destination_setup){0}, error));
    return sink->user != NULL;
}

fc_sink fc_sink_standard_error(void)
{
    return sink_of(
        fc_destination_of_fd(STDERR_FILENO, "standard error", &(fc_destination_setup){0}));
}
