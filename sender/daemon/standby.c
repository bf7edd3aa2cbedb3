#include "sender/daemon/standby.h"

#include <glib.h>
#include <signal.h>
#include <systemd/sd-daemon.h>
#include <unistd.h>

static const int handled[] = {SIGTERM, SIGINT, SIGHUP};
static volatile sig_atomic_t reload_is_due;

struct fc_standby {
    GAsyncQueue *stop;
    GThread *thread;
    struct sigaction before[G_N_ELEMENTS(handled)];
};

/* No output is open yet, so there is nothing to finish. */
static void on_signal(int number)
{
    if (number != SIGHUP)
        _exit(0);
    reload_is_due = 1;
}

static void *notify(void *stop)
{
    while (!g_async_queue_timeout_pop(stop, G_USEC_PER_SEC))
        sd_notify(0, "READY=1\nWATCHDOG=1\nSTATUS=waiting for the input's first picture");
    return NULL;
}

fc_standby *fc_standby_begin(void)
{
    fc_standby *standby = g_new(fc_standby, 1);
    const struct sigaction action = {.sa_handler = on_signal, .sa_flags = SA_RESTART};
    for (size_t i = 0; i < G_N_ELEMENTS(handled); i++)
        sigaction(handled[i], &action, &standby->before[i]);
    standby->stop = g_async_queue_new();
    standby->thread = g_thread_new("standby", notify, standby->stop);
    return standby;
}

static void reload(G_GNUC_UNUSED int events, G_GNUC_UNUSED void *user)
{
    raise(SIGHUP);
}

void fc_standby_end(fc_standby *standby, struct ev_loop *loop)
{
    g_async_queue_push(standby->stop, standby);
    g_thread_join(standby->thread);
    g_async_queue_unref(standby->stop);
    for (size_t i = 0; i < G_N_ELEMENTS(handled); i++)
        sigaction(handled[i], &standby->before[i], NULL);
    if (reload_is_due)
        ev_once(loop, -1, 0, 0, reload, NULL);
    g_free(standby);
}
