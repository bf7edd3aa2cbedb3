#include "lab/link/command_ends.h"

#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/runtime/clock.h"
#include "lab/link/keeper.h"
#include "lab/link/ping_nat.h"
#include "lab/link/subnet.h"
#include "lab/link/tcp_proxy.h"
#include "lab/link/tun.h"
#include "lab/link/udp_nat.h"

#define DRAIN_POLL_S 0.02
#define DRAIN_PATIENCE_US (10 * FC_SECOND) /* without any progress */

typedef struct {
    fc_relay *relay;
    fc_keeper keeper;
    fc_tun device;
    fc_tcp_proxy *tcp;
    fc_udp_nat *udp;
    fc_ping_nat *ping;
    ev_io signals, command_ended;
    int *wait_status;
    ev_timer drain;
    double last_offered, last_passed; /* forward packets: those to wait for, and those done with */
    int64_t progress_us;
} command_ends;

static void from_command(void *user, uint8_t *packet, size_t size)
{
    const command_ends *self = user;
    fc_carry_ip(self->relay, FC_FORWARD, packet, size);
}

/* libslirp joins IPv4's fragments alone, and garbles the answer to a large ping of another host. */
static bool can_reassemble(const fc_ip_packet *fragment)
{
    enum { IPV4_PROTOCOL_AT = 9 };
    uint8_t protocol = fragment->data[IPV4_PROTOCOL_AT];
    return !fc_ip_is_v6(&fragment->source) &&
           (protocol == IPPROTO_UDP ||
            (protocol == IPPROTO_ICMP && fc_subnet_has(&fragment->destination)));
}

static void deliver(void *user, const fc_packet *crossed)
{
    command_ends *self = user;
    if (crossed->direction == FC_REVERSE) {
        fc_tun_write(&self->device, crossed->data, crossed->size);
        return;
    }
    uint8_t data[FC_MAX_DATAGRAM_BYTES];
    memcpy(data, crossed->data, crossed->size);
    fc_ip_packet packet;
    if (!fc_ip_decode(&packet, data, crossed->size))
        return;
    if (packet.protocol == IPPROTO_FRAGMENT && !can_reassemble(&packet)) {
        if (fc_relay_count_drop(self->relay, FC_RELAY_OVERSIZED))
            fc_log_warning(fc_relay_log(self->relay),
                           "a fragmented packet was dropped: above 1500 bytes the gateway takes "
                           "only UDP over IPv4, and --tun takes all");
    } else if (packet.protocol != IPPROTO_TCP) {
        if (!fc_ping_nat_take(self->ping, &packet))
            fc_udp_nat_take(self->udp, &packet);
    } else if (fc_ip_is_intact(&packet)) {
        fc_tcp_proxy_take(self->tcp, &packet);
    }
}

/* The terminal signals the whole job, the command too. Only its hang-up goes to the leader alone.
 */
static void on_signal(G_GNUC_UNUSED struct ev_loop *loop, ev_io *watcher, G_GNUC_UNUSED int events)
{
    const command_ends *self = watcher->data;
    struct signalfd_siginfo info;
    if (read(watcher->fd, &info, sizeof info) != sizeof info)
        return;
    if (ev_is_active(&self->drain))
        fc_relay_stop(self->relay, NULL);
    else if (info.ssi_code != SI_KERNEL || (info.ssi_signo == SIGHUP && getsid(0) == getpid()))
        fc_keeper_signal_command(&self->keeper, (int)info.ssi_signo);
}

/* A program may exit while its kernel still has its data to send, as it may on a real network. */
static void on_drain(G_GNUC_UNUSED struct ev_loop *loop, ev_timer *timer, G_GNUC_UNUSED int events)
{
    command_ends *self = timer->data;
    g_autoptr(json_t) summary = fc_relay_summary(self->relay);
    const json_t *counts = fc_json_get(summary, "forward");
    double passed = fc_json_number(counts, "delivered") + fc_relay_drops_in(counts) -
                    fc_json_number(counts, "duplicated");
    if (!self->progress_us)
        self->last_offered = fc_json_number(counts, "offered");
    if (!self->progress_us ||
        (passed > self->last_passed && self->last_passed < self->last_offered))
        self->progress_us = fc_clock_us();
    self->last_passed = passed;
    int64_t uploading_us = fc_tcp_proxy_uploading_us(self->tcp);
    if (passed >= self->last_offered && !uploading_us) {
        fc_relay_stop(self->relay, NULL);
    } else if (fc_clock_us() - MAX(self->progress_us, uploading_us) > DRAIN_PATIENCE_US) {
        fc_log_warning(fc_relay_log(self->relay),
                       "the command has ended, and the last that it sent did not cross the link");
        fc_relay_stop(self->relay, NULL);
    }
}

static void on_command_ended(struct ev_loop *loop, ev_io *watcher, G_GNUC_UNUSED int events)
{
    command_ends *self = watcher->data;
    ev_io_stop(loop, watcher);
    GError *error = NULL;
    if (fc_keeper_read_status(&self->keeper, self->wait_status, &error) &&
        !WIFSIGNALED(*self->wait_status))
        ev_timer_start(loop, &self->drain);
    else
        fc_relay_stop(self->relay, error);
}

static void start(void *user)
{
    command_ends *self = user;
    ev_io_init(&self->command_ended, on_command_ended, self->keeper.socket, EV_READ);
    ev_timer_init(&self->drain, on_drain, DRAIN_POLL_S, DRAIN_POLL_S);
    ev_set_priority(&self->drain, EV_MINPRI); /* after the command's last packets have been read */
    self->command_ended.data = self->drain.data = self;
    ev_io_start(fc_relay_loop(self->relay), &self->command_ended);
    fc_keeper_run_command(&self->keeper);
}

static void summarize(void *user, json_t *summary)
{
    const command_ends *self = user;
    fc_json_set_int(summary, "relay.drops.receive_buffer", fc_udp_nat_overflows(self->udp));
}

static void free_ends(void *user)
{
    command_ends *self = user;
    struct ev_loop *loop = fc_relay_loop(self->relay);
    ev_io_stop(loop, &self->command_ended);
    ev_timer_stop(loop, &self->drain);
    fc_keeper_clear(&self->keeper);
    if (self->signals.data) {
        ev_io_stop(loop, &self->signals);
        close(self->signals.fd);
    }
    fc_tcp_proxy_free(self->tcp);
    fc_udp_nat_free(self->udp);
    fc_ping_nat_free(self->ping);
    fc_tun_clear(&self->device);
    g_free(self);
}

static bool take_signals(command_ends *self, GError **error)
{
    static const int passed_on[] = {SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2};
    sigset_t set;
    sigemptyset(&set);
    for (size_t i = 0; i < G_N_ELEMENTS(passed_on); i++)
        sigaddset(&set, passed_on[i]);
    int fd = signalfd(-1, &set, SFD_NONBLOCK | SFD_CLOEXEC);
    if (fd < 0)
        return fc_fail(error, FC_ERROR_RUNTIME, "cannot watch signals: %s", g_strerror(errno));
    sigprocmask(SIG_BLOCK, &set, NULL);
    ev_io_init(&self->signals, on_signal, fd, EV_READ);
    self->signals.data = self;
    ev_io_start(fc_relay_loop(self->relay), &self->signals);
    return true;
}

static void allow_many_files(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0)
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){limit.rlim_max, limit.rlim_max});
}

bool fc_command_ends_attach(fc_relay *relay, char **command, int *wait_status, GError **error)
{
    static const fc_relay_ends ends = {start, deliver, summarize, free_ends};
    command_ends *self = g_new(command_ends, 1);
    *self = (command_ends){.relay = relay, .wait_status = wait_status};
    fc_relay_attach(relay, &ends, self);
    int fds[FC_NAMESPACE_FD_COUNT];
    if (!fc_keeper_start(&self->keeper, command, fds, error))
        return false;
    allow_many_files();
    self->device = (fc_tun){
        .relay = relay, .name = "the command's device", .take = from_command, .user = self};
    fc_tun_start(&self->device, fds[FC_COMMAND_DEVICE]);
    self->tcp = fc_tcp_proxy_new(relay, fds[FC_GATEWAY_DEVICE], fds[FC_GATEWAY_LISTENER]);
    self->udp = fc_udp_nat_new(relay);
    self->ping = fc_ping_nat_new(relay);
    return take_signals(self, error);
}
