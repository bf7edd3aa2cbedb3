/* The keeper's first message has the descriptors, or the text of an error. Then it takes signal
 * numbers, of which the first is 0 and starts the command, and at last it sends the wait status. */
#include "lab/link/keeper.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/runtime/clock.h"
#include "lab/link/subnet.h"

#define GRACE_US FC_SECOND /* from SIGTERM to SIGKILL */
#define PATIENCE_US (10 * FC_SECOND)
#define POLL_US (10 * FC_MS)
#define MAX_ERROR_BYTES 512
#define FD_BYTES (FC_NAMESPACE_FD_COUNT * sizeof(int))

enum { CANNOT_RUN = 126, NOT_FOUND = 127, BY_SIGNAL = 128 }; /* as in a shell */

typedef struct {
    struct iovec text;
    struct msghdr header;
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(FD_BYTES)];
} fd_message;

static void init_message(fd_message *message, void *text, size_t size)
{
    *message = (fd_message){.text = {text, size},
                            .header = {.msg_iov = &message->text,
                                       .msg_iovlen = 1,
                                       .msg_control = message->control,
                                       .msg_controllen = sizeof message->control}};
}

static void send_number(int socket, int number)
{
    send(socket, &number, sizeof number, MSG_NOSIGNAL);
}

static bool receive_number(int socket, int *number)
{
    return TEMP_FAILURE_RETRY(recv(socket, number, sizeof *number, 0)) == sizeof *number;
}

static bool hand_over_namespaces(int socket)
{
    int fds[FC_NAMESPACE_FD_COUNT];
    g_autoptr(GError) error = NULL;
    if (!fc_namespaces_enter(fds, &error)) {
        send(socket, error->message, strlen(error->message), MSG_NOSIGNAL);
        return false;
    }
    fd_message message;
    init_message(&message, &(char){0}, 1);
    struct cmsghdr *rights = (void *)message.control;
    *rights = (struct cmsghdr){
        .cmsg_len = CMSG_LEN(FD_BYTES), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS};
    memcpy(CMSG_DATA(rights), fds, FD_BYTES);
    bool sent = sendmsg(socket, &message.header, MSG_NOSIGNAL) > 0;
    for (size_t i = 0; i < FC_NAMESPACE_FD_COUNT; i++)
        close(fds[i]);
    return sent;
}

G_NORETURN static void become_command(char **command)
{
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    g_setenv("FADECAST_HOST", FC_HOST_ADDRESS, true);
    g_setenv("FADECAST_HOST6", FC_HOST_ADDRESS6, true);
    execvp(command[0], command);
    int cause = errno;
    g_printerr("fadecast link: cannot run %s: %s\n", command[0], g_strerror(cause));
    _exit(cause == ENOENT ? NOT_FOUND : CANNOT_RUN);
}

/* False where the relay went first. */
static bool await_command(int socket, int children, pid_t command, int *wait_status)
{
    for (;;) {
        for (pid_t ended; (ended = waitpid(-1, wait_status, WNOHANG)) > 0;)
            if (ended == command)
                return true;
        struct pollfd fds[] = {{.fd = socket, .events = POLLIN},
                               {.fd = children, .events = POLLIN}};
        poll(fds, G_N_ELEMENTS(fds), -1);
        struct signalfd_siginfo info;
        int number;
        if (fds[1].revents && read(children, &info, sizeof info) > 0)
            continue;
        if (fds[0].revents && !receive_number(socket, &number))
            return false;
        if (fds[0].revents)
            kill(command, number);
    }
}

/* A child's id cannot pass to another process until it is reaped, so no stranger is hit. */
static void signal_children(int signal_number, GHashTable *told)
{
    g_autoptr(GDir) processes = g_dir_open("/proc", 0, NULL);
    for (const char *name; processes && (name = g_dir_read_name(processes));) {
        gint64 pid;
        siginfo_t info;
        if (g_ascii_string_to_signed(name, 10, 1, G_MAXINT, &pid, NULL) &&
            waitid(P_PID, (id_t)pid, &info, WEXITED | WNOHANG | WNOWAIT) == 0 &&
            (g_hash_table_add(told, g_strdup(name)) || signal_number == SIGKILL))
            kill((pid_t)pid, signal_number);
    }
}

/* Orphans become the keeper's children, one generation after another. */
static void end_descendants(void)
{
    g_autoptr(GHashTable) told = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    int64_t start_us = fc_clock_us();
    for (pid_t ended; (ended = waitpid(-1, NULL, WNOHANG)) >= 0;) {
        int64_t spent_us = fc_clock_us() - start_us;
        if (spent_us > PATIENCE_US)
            return;
        if (ended == 0) {
            signal_children(spent_us < GRACE_US ? SIGTERM : SIGKILL, told);
            g_usleep(POLL_US);
        }
    }
}

G_NORETURN static void keep(int socket, char **command)
{
    sigset_t all, former_mask, child_ended;
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, &former_mask);
    sighandler_t former_handler = signal(SIGCHLD, SIG_DFL);
    sigemptyset(&child_ended);
    sigaddset(&child_ended, SIGCHLD);
    int children = signalfd(-1, &child_ended, SFD_CLOEXEC);
    prctl(PR_SET_NAME, "link-keeper");
    prctl(PR_SET_CHILD_SUBREAPER, 1);
    int number;
    if (children < 0 || !hand_over_namespaces(socket) || !receive_number(socket, &number))
        _exit(1);

    pid_t pid = fork();
    if (pid == 0) {
        signal(SIGCHLD, former_handler);
        sigprocmask(SIG_SETMASK, &former_mask, NULL);
        become_command(command);
    }
    setpgid(0, 0); /* out of the way of a SIGKILL for the whole job */
    int wait_status;
    bool ended = pid > 0 && await_command(socket, children, pid, &wait_status);
    end_descendants();
    if (ended)
        send_number(socket, wait_status);
    _exit(0);
}

static bool receive_namespaces(int socket, int fds[FC_NAMESPACE_FD_COUNT], GError **error)
{
    char text[MAX_ERROR_BYTES] = "";
    fd_message message;
    init_message(&message, text, sizeof text - 1);
    ssize_t size = TEMP_FAILURE_RETRY(recvmsg(socket, &message.header, MSG_CMSG_CLOEXEC));
    const struct cmsghdr *rights = size > 0 ? CMSG_FIRSTHDR(&message.header) : NULL;
    if (!rights || rights->cmsg_len != CMSG_LEN(FD_BYTES))
        return fc_fail(error, FC_ERROR_RUNTIME, "%s",
                       *text ? text : "the process that makes the namespaces ended early");
    memcpy(fds, CMSG_DATA(rights), FD_BYTES);
    return true;
}

bool fc_keeper_start(fc_keeper *keeper, char **command, int fds[FC_NAMESPACE_FD_COUNT],
                     GError **error)
{
    int pair[2];
    if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, pair) < 0)
        return fc_fail(error, FC_ERROR_RUNTIME, "cannot open a socket: %s", g_strerror(errno));
    pid_t pid = fork();
    int cause = errno;
    close(pair[pid == 0 ? 0 : 1]);
    if (pid == 0)
        keep(pair[1], command);
    if (pid < 0) {
        close(pair[0]);
        return fc_fail(error, FC_ERROR_RUNTIME, "cannot start a process: %s", g_strerror(cause));
    }
    *keeper = (fc_keeper){pid, pair[0]};
    return receive_namespaces(keeper->socket, fds, error);
}

void fc_keeper_clear(fc_keeper *keeper)
{
    if (!keeper->pid)
        return;
    close(keeper->socket);
    TEMP_FAILURE_RETRY(waitpid(keeper->pid, NULL, 0));
    keeper->pid = 0;
}

void fc_keeper_run_command(const fc_keeper *keeper)
{
    send_number(keeper->socket, 0);
}

void fc_keeper_signal_command(const fc_keeper *keeper, int signal_number)
{
    send_number(keeper->socket, signal_number);
}

bool fc_keeper_read_status(const fc_keeper *keeper, int *wait_status, GError **error)
{
    /* A keeper that ends with a signal number unread causes one ECONNRESET. */
    for (int tries = 0; tries < 2; tries++)
        if (receive_number(keeper->socket, wait_status))
            return true;
    return fc_fail(error, FC_ERROR_RUNTIME,
                   "the process that keeps the command was killed, or could not start it");
}

int fc_end_like(int wait_status)
{
    if (!WIFSIGNALED(wait_status))
        return WEXITSTATUS(wait_status);
    int number = WTERMSIG(wait_status);
    sigset_t only;
    sigemptyset(&only);
    sigaddset(&only, number);
    prctl(PR_SET_DUMPABLE, 0); /* any core dump is the command's */
    signal(number, SIG_DFL);
    sigprocmask(SIG_UNBLOCK, &only, NULL);
    raise(number);
    return BY_SIGNAL + number;
}
