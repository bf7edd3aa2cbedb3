#include "common/output/names.h"

#include <errno.h>
#include <fcntl.h>
#include <glib.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define MAX_NAMESAKES 100000

static bool is_field(const char *at)
{
    return at[0] == '%' && at[1] && strchr("YmdHMSFTjz", at[1]);
}

bool fc_name_is_pattern(const char *name)
{
    const char *at = strchr(name, '%');
    if (at && at > name && g_ascii_isdigit(at[-1]) && !strchr(at + 1, '%'))
        return false;
    while (at && !is_field(at))
        at = strchr(at + (at[1] == '%' ? 2 : 1), '%');
    return at != NULL;
}

char *fc_name_expand(const char *pattern, time_t when)
{
    g_autoptr(GDateTime) time = g_date_time_new_from_unix_local(when);
    GString *name = g_string_new("");
    for (const char *at = pattern; *at; at++) {
        if (time && is_field(at)) {
            g_autofree char *field = g_date_time_format(time, (char[]){'%', *++at, '\0'});
            g_string_append(name, field);
        } else {
            g_string_append_c(name, *at);
            at += at[0] == '%' && at[1] == '%';
        }
    }
    return g_string_free(name, false);
}

char *fc_name_fixed_folder(const char *name)
{
    g_autofree char *fixed =
        g_strndup(name, fc_name_is_pattern(name) ? strcspn(name, "%") : strlen(name));
    return g_path_get_dirname(fixed);
}

const char *fc_name_extension(const char *name)
{
    const char *slash = strrchr(name, '/');
    const char *base = slash ? slash + 1 : name;
    const char *dot = strrchr(base, '.');
    return dot && dot > base ? dot : base + strlen(base);
}

static char *with_suffix(const char *path, const char *suffix)
{
    const char *extension = fc_name_extension(path);
    return g_strdup_printf("%.*s%s%s", (int)(extension - path), path, suffix, extension);
}

char *fc_name_create(const char *path, int *fd)
{
    for (int number = 1; number <= MAX_NAMESAKES; number++) {
        char suffix[16] = "";
        if (number > 1)
            g_snprintf(suffix, sizeof suffix, "_%04d", number);
        char *name = with_suffix(path, suffix);
        *fd = open(name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
        if (*fd >= 0)
            return name;
        g_free(name);
        if (errno != EEXIST)
            break;
    }
    return NULL;
}

/* The new name is reserved first, since not every file system has RENAME_NOREPLACE. */
char *fc_name_set_aside(const char *path)
{
    struct stat status;
    if (stat(path, &status) != 0)
        return NULL;
    g_autofree char *stamp = fc_name_expand("-%Y%m%d-%H%M%S", status.st_mtime);
    g_autofree char *wanted = with_suffix(path, stamp);
    int fd;
    g_autofree char *name = fc_name_create(wanted, &fd);
    if (!name)
        return NULL;
    close(fd);
    if (rename(path, name) == 0)
        return g_steal_pointer(&name);
    int cause = errno;
    unlink(name);
    errno = cause;
    return NULL;
}
