#include "lab/demo/child.h"

#include <errno.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#define MAX_LINE_BYTES 4096

struct fc_child {
    struct ev_loop *loop;
    fc_child_hooks hooks;
    GPid pid; /* 0 once it has ended */
    ev_io log;
    GString *line;
    char *prefix;
};

static int reap(fc_child *child)
{
    int status = 0;
    while (waitpid(child->pid, &status, 0) < 0 && errno == EINTR)
        continue;
    child->pid = 0;
    ev_io_stop(child->loop, &child->log);
    close(child->log.fd);
    return WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
}

static void take_byte(fc_child *child, char byte)
{
    const char *line = child->line->str;
    if (byte == '\n') {
        child->hooks.said(child->hooks.user, g_str_has_prefix(line, child->prefix)
                                                 ? line + strlen(child->prefix)
                                                 : line);
        g_string_truncate(child->line, 0);
    } else if (child->line->len < MAX_LINE_BYTES) {
        g_string_append_c(child->line, byte);
    }
}

/* The log closes when the child ends, so no signal need say so. */
static void on_log(G_GNUC_UNUSED struct ev_loop *loop, ev_io *watcher, G_GNUC_UNUSED int events)
{
    fc_child *child = watcher->data;
    char bytes[MAX_LINE_BYTES];
    ssize_t count = read(watcher->fd, bytes, sizeof bytes);
    for (ssize_t i = 0; i < count; i++)
        take_byte(child, bytes[i]);
    if (count == 0 || (count < 0 && errno != EINTR))
        child->hooks.ended(child->hooks.user, reap(child));
}

static void end_with_parent(void *parent)
{
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (getppid() != GPOINTER_TO_INT(parent))
        _exit(1);
}

static char *program_beside_us(const char *name)
{
    g_autofree char *self = g_file_read_link("/proc/self/exe", NULL);
    g_autofree char *folder = self ? g_path_get_dirname(self) : NULL;
    return folder ? g_build_filename(folder, name, NULL) : g_strdup(name);
}

fc_child *fc_child_start(struct ev_loop *loop, const char *const *arguments, int *input,
                         int *output, const fc_child_hooks *hooks, GError **error)
{
    g_auto(GStrv) words = g_strdupv((char **)arguments);
    g_auto(GStrv) environment = g_environ_unsetenv(g_get_environ(), "NOTIFY_SOCKET");
    g_free(words[0]);
    words[0] = program_beside_us(arguments[0]);
    GPid pid;
    int log;
    if (!g_spawn_async_with_pipes(NULL, words, environment,
                                  G_SPAWN_DO_NOT_REAP_CHILD | G_SPAWN_SEARCH_PATH, end_with_parent,
                                  GINT_TO_POINTER(getpid()), &pid, input, output, &log, error))
        return NULL;
    fc_child *child = g_new(fc_child, 1);
    *child = (fc_child){.loop = loop,
                        .hooks = *hooks,
                        .pid = pid,
                        .line = g_string_new(""),
                        .prefix = g_strconcat(arguments[0], ": ", NULL)};
    ev_io_init(&child->log, on_log, log, EV_READ);
    child->log.data = child;
    ev_io_start(loop, &child->log);
    return child;
}

void fc_child_free(fc_child *child)
{
    if (!child)
        return;
    if (child->pid) {
        kill(child->pid, SIGKILL);
        reap(child);
    }
    g_string_free(child->line, true);
    g_free(child->prefix);
    g_free(child);
}

bool fc_child_is_running(const fc_child *child)
{
    return child && child->pid;
}

void fc_child_signal(const fc_child *child, int signal)
{
    if (fc_child_is_running(child))
        kill(child->pid, signal);
}
