/* Regular files. With a time pattern each piece gets a name that no file has. Otherwise the name
 * belongs to the newest piece. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/output/destination_kinds.h"
#include "common/output/names.h"

typedef struct {
    fc_destination base;
    char *pattern; /* or NULL */
    int fd;
} file_destination;

static bool create_from_pattern(file_destination *self, GError **error)
{
    g_free(self->base.name);
    self->base.name = fc_name_expand(self->pattern, g_get_real_time() / G_USEC_PER_SEC);
    g_autofree char *folder = g_path_get_dirname(self->base.name);
    char *name =
        g_mkdir_with_parents(folder, 0777) == 0 ? fc_name_create(self->base.name, &self->fd) : NULL;
    if (!name)
        return fc_destination_fail(&self->base, error);
    g_free(self->base.name);
    self->base.name = name;
    return true;
}

/* A symbolic link stays, and leads to the new file. `mode` becomes that of the earlier one. */
static bool keep_earlier(const fc_destination *self, mode_t *mode, GError **error)
{
    struct stat status;
    if (stat(self->name, &status) != 0 || status.st_size == 0)
        return true;
    *mode = status.st_mode & 0666;
    g_autofree char *target = realpath(self->name, NULL);
    g_autofree char *kept = target ? fc_name_set_aside(target) : NULL;
    return kept ||
           fc_fail(error, FC_ERROR_RUNTIME,
                   "cannot rename the earlier %s: %s; output.existing=replace overwrites it",
                   self->name, g_strerror(errno));
}

static bool begin(fc_destination *base, GError **error)
{
    file_destination *self = (file_destination *)base;
    base->position = base->size = base->whole_size = 0;
    if (self->pattern)
        return base->is_open = create_from_pattern(self, error);
    mode_t mode = 0666;
    if (base->setup.keep && base->can_rotate && !keep_earlier(base, &mode, error))
        return false;
    base->setup.keep = true; /* whatever is there from now on is our own last piece */
    self->fd = open(base->name, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, mode);
    return base->is_open = self->fd >= 0 || fc_destination_fail(base, error);
}

static bool end(fc_destination *base, GError **error)
{
    const file_destination *self = (file_destination *)base;
    base->is_open = false;
    /* A service that restarts on a full disk would leave one of these each time. */
    if (self->pattern && base->size == 0)
        unlink(base->name);
    return close(self->fd) == 0 || fc_destination_fail(base, error);
}

static bool write_at(fc_destination *base, const uint8_t *data, size_t size, GError **error)
{
    const file_destination *self = (file_destination *)base;
    for (const uint8_t *last = data + size; data < last;) {
        ssize_t count = pwrite(self->fd, data, (size_t)(last - data), base->position);
        if (count < 0 && errno != EINTR) {
            fc_destination_fail(base, error);
            if (ftruncate(self->fd, base->whole_size) == 0)
                base->size = base->whole_size;
            end(base, NULL);
            return false;
        }
        data += MAX(count, 0);
        base->position += MAX(count, 0);
    }
    base->size = MAX(base->size, base->position);
    return true;
}

static bool cut(fc_destination *base, GError **error)
{
    base->size = base->position;
    return ftruncate(((file_destination *)base)->fd, base->size) == 0 ||
           fc_destination_fail(base, error);
}

static void clear(fc_destination *base)
{
    g_free(((file_destination *)base)->pattern);
}

/* Such a name stands for a file that whoever started us has opened. */
static bool names_descriptor(const char *path)
{
    return g_regex_match_simple("^/(dev/(stdout$|stderr$|fd/)|proc/)", path, G_REGEX_RAW, 0);
}

fc_destination *fc_destination_file(const char *path, const fc_destination_setup *setup)
{
    static const fc_destination_kind kind = {
        .begin = begin, .write = write_at, .end = end, .clear = clear, .cut = cut};
    file_destination *self = fc_destination_alloc(sizeof *self, &kind, path, setup);
    self->pattern = fc_name_is_pattern(path) ? g_strdup(path) : NULL;
    self->base.is_file = true;
    self->base.can_rotate = !names_descriptor(path);
    return &self->base;
}
