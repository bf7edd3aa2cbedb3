#include "common/runtime/coprocess.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/runtime/clock.h"

#define CHUNK_BYTES 16384
#define LOOK_MS 50              /* a child's end closes no pipe that its own children hold */
#define EXIT_US (2 * FC_SECOND) /* from the end of its output until its status must be there */

/* Of its standard error. A burst holds a stack trace, and leaves room in the program's log. */
#define REMARK_BYTES 300
#define REMARK_BURST 25
#define REMARK_GAP_US (2 * FC_SECOND)

/* The guard leads the child's process group. Its input closes when we end, even by SIGKILL.
 * PR_SET_PDEATHSIG would reach only the child itself, and would need a fork of all our memory. */
static const char guard_script[] = "trap '' HUP INT TERM; read -r child; read -r _; kill -s KILL "
                                   "-- -$child; kill -s KILL $child 0";

enum { READ_END, WRITE_END };

struct fc_coprocess {
    pid_t pid, guard;
    /* The ends for reading stay open here too, so that no write raises SIGPIPE. */
    int lifeline[2], input[2];
    int output, errors; /* -1 once closed */
    int64_t closed_us;  /* of the output */
    GString *question, *answer, *remark;
    bool asked;
    fc_log log;
    int64_t remark_us; /* the theoretical arrival time of a leaky bucket */
    uint64_t left_out;
};

static void close_end(int *descriptor)
{
    if (*descriptor >= 0)
        close(*descriptor);
    *descriptor = -1;
}

static char **own_environment(void)
{
    static const char *const private[] = {"NOTIFY_SOCKET", "CREDENTIALS_DIRECTORY", "WATCHDOG_PID",
                                          "WATCHDOG_USEC"};
    char **environment = g_get_environ();
    for (size_t i = 0; i < G_N_ELEMENTS(private); i++)
        environment = g_environ_unsetenv(environment, private[i]);
    return environment;
}

/* `streams` become its first three descriptors, with -1 for /dev/null. Gives an errno. */
static int spawn(pid_t *pid, char *const *words, const int streams[3], pid_t group)
{
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    for (int i = 0; i < 3; i++) {
        if (streams[i] < 0)
            posix_spawn_file_actions_addopen(&actions, i, "/dev/null", O_RDWR, 0);
        else if (streams[i] != i || i != STDERR_FILENO)
            posix_spawn_file_actions_adddup2(&actions, streams[i], i);
    }
    posix_spawn_file_actions_addclosefrom_np(&actions, 3);
    posix_spawnattr_t attributes;
    posix_spawnattr_init(&attributes);
    sigset_t all, none;
    sigfillset(&all);
    sigemptyset(&none);
    posix_spawnattr_setsigdefault(&attributes, &all);
    posix_spawnattr_setsigmask(&attributes, &none);
    posix_spawnattr_setpgroup(&attributes, group);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGDEF | POSIX_SPAWN_SETSIGMASK |
                                              POSIX_SPAWN_SETPGROUP);
    g_auto(GStrv) environment = own_environment();
    pid_t started;
    int cause = posix_spawn(&started, words[0], &actions, &attributes, words, environment);
    *pid = cause ? 0 : started;
    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&actions);
    return cause;
}

/* Gives an errno. */
static int launch(fc_coprocess *child, char *const *words, bool pipes_errors)
{
    char *const guard[] = {"/bin/sh", "-c", (char *)guard_script, "fadecast-guard", NULL};
    int output[2] = {-1, -1}, errors[2] = {-1, -1};
    bool piped = !pipe2(child->lifeline, O_CLOEXEC) && !pipe2(child->input, O_CLOEXEC) &&
                 !pipe2(output, O_CLOEXEC) && (!pipes_errors || !pipe2(errors, O_CLOEXEC));
    int cause =
        piped ? spawn(&child->guard, guard, (int[]){child->lifeline[READ_END], -1, -1}, 0) : errno;
    const int streams[] = {child->input[READ_END], output[WRITE_END],
                           pipes_errors ? errors[WRITE_END] : STDERR_FILENO};
    if (!cause)
        cause = spawn(&child->pid, words, streams, child->guard);
    close_end(&output[WRITE_END]);
    close_end(&errors[WRITE_END]);
    child->output = output[READ_END];
    child->errors = errors[READ_END];
    if (cause)
        return cause;
    dprintf(child->lifeline[WRITE_END], "%d\n", (int)child->pid);
    close_end(&child->lifeline[READ_END]);
    return fcntl(child->input[WRITE_END], F_SETFL, O_NONBLOCK) ? errno : 0;
}

fc_coprocess *fc_coprocess_start(char *const *words, const fc_log *log, GError **error)
{
    fc_coprocess *child = g_new(fc_coprocess, 1);
    *child = (fc_coprocess){.lifeline = {-1, -1},
                            .input = {-1, -1},
                            .question = g_string_new(""),
                            .answer = g_string_new(""),
                            .remark = g_string_new(""),
                            .log = log ? *log : (fc_log){0}};
    int cause = launch(child, words, log);
    if (!cause)
        return child;
    fc_coprocess_finish(child, 0, NULL);
    g_set_error(error, FC_ERROR, FC_ERROR_RUNTIME, "cannot run %s: %s%s", words[0],
                g_strerror(cause),
                cause == ENOEXEC || cause == ENOENT
                    ? "; a script needs a #! line that names an interpreter and ends in LF"
                    : "");
    return NULL;
}

static void tell_left_out(fc_coprocess *child)
{
    if (child->left_out)
        fc_log_warning(&child->log, "(%" G_GUINT64_FORMAT " lines left out)", child->left_out);
    child->left_out = 0;
}

static void pass_remark(fc_coprocess *child, int64_t now_us)
{
    if (child->remark_us - now_us >= (REMARK_BURST - 1) * REMARK_GAP_US) {
        child->left_out++;
    } else {
        child->remark_us = MAX(child->remark_us, now_us) + REMARK_GAP_US;
        g_autofree char *text = g_utf8_make_valid(child->remark->str, -1);
        if (child->left_out)
            fc_log_warning(&child->log, "%s (after %" G_GUINT64_FORMAT " lines left out)", text,
                           child->left_out);
        else
            fc_log_warning(&child->log, "%s", text);
        child->left_out = 0;
    }
    g_string_truncate(child->remark, 0);
}

static void read_errors(fc_coprocess *child)
{
    char bytes[CHUNK_BYTES];
    ssize_t count = read(child->errors, bytes, sizeof bytes);
    int64_t now_us = fc_clock_us();
    for (ssize_t i = 0; i < count; i++) {
        if (bytes[i] == '\n' && child->remark->len)
            pass_remark(child, now_us);
        else if (bytes[i] != '\n' && child->remark->len < REMARK_BYTES)
            g_string_append_c(child->remark, g_ascii_iscntrl(bytes[i]) ? ' ' : bytes[i]);
    }
    if (count == 0)
        close_end(&child->errors);
}

/* Blank lines answer nothing. */
static void drop_blanks(GString *text)
{
    g_string_erase(text, 0, (gssize)strspn(text->str, " \t\r\n"));
}

static void read_output(fc_coprocess *child)
{
    char bytes[CHUNK_BYTES];
    ssize_t count = read(child->output, bytes, sizeof bytes);
    if (count > 0 && child->answer->len <= FC_MAX_ANSWER_BYTES)
        g_string_append_len(child->answer, bytes, count);
    drop_blanks(child->answer);
    if (count == 0) {
        close_end(&child->output);
        child->closed_us = fc_clock_us();
    }
}

/* False where no pipe was ready in time. */
static bool move_bytes(fc_coprocess *child, int wait_ms)
{
    struct pollfd pipes[] = {{child->question->len ? child->input[WRITE_END] : -1, POLLOUT, 0},
                             {child->output, POLLIN, 0},
                             {child->errors, POLLIN, 0}};
    if (poll(pipes, G_N_ELEMENTS(pipes), wait_ms) <= 0)
        return false;
    ssize_t written =
        pipes[0].revents ? write(pipes[0].fd, child->question->str, child->question->len) : 0;
    g_string_erase(child->question, 0, MAX(written, 0));
    if (pipes[1].revents)
        read_output(child);
    if (pipes[2].revents)
        read_errors(child);
    return true;
}

/* It stays a zombie until fc_coprocess_finish, so that no other process can take its number. */
static bool has_ended(const fc_coprocess *child, GError **cause)
{
    siginfo_t end = {0};
    if (waitid(P_PID, (id_t)child->pid, &end, WEXITED | WNOHANG | WNOWAIT) != 0)
        g_set_error(cause, FC_ERROR, FC_ERROR_RUNTIME, "it has ended");
    else if (!end.si_pid)
        return false;
    else if (end.si_code == CLD_EXITED)
        g_set_error(cause, FC_ERROR, FC_ERROR_RUNTIME, "it exited with status %d", end.si_status);
    else
        g_set_error(cause, FC_ERROR, FC_ERROR_RUNTIME, "it ended with signal %d (%s)",
                    end.si_status, g_strsignal(end.si_status));
    return true;
}

void fc_coprocess_ask(fc_coprocess *child, const char *line)
{
    g_string_append(child->question, line);
    g_string_append_c(child->question, '\n');
    child->asked = true;
}

static bool check_turn(const fc_coprocess *child, GError **error)
{
    if (child->asked || !child->answer->len)
        return true;
    g_autofree char *start =
        g_strndup(child->answer->str, MIN(strcspn(child->answer->str, "\r\n"), 40));
    for (char *at = start; *at; at++)
        *at = g_ascii_isprint(*at) ? *at : '?';
    return fc_fail(error, FC_ERROR_RUNTIME, "it wrote more lines than it was given: %s", start);
}

/* The length of the first line, or -1 where it is not whole. */
static gssize line_length(const fc_coprocess *child)
{
    const char *end = memchr(child->answer->str, '\n', child->answer->len);
    return end ? end - child->answer->str : -1;
}

static GString *take_answer(fc_coprocess *child, gssize length)
{
    GString *line = g_string_new_len(child->answer->str, length);
    g_string_erase(child->answer, 0, length + 1);
    drop_blanks(child->answer);
    child->asked = false;
    return line;
}

static bool check_running(const fc_coprocess *child, GError **error)
{
    g_autoptr(GError) end = NULL;
    int unread = 0;
    if (has_ended(child, &end)) {
        /* It may have answered just before. */
        if (child->output >= 0 && ioctl(child->output, FIONREAD, &unread) == 0 && unread > 0)
            return true;
        g_propagate_error(error, g_steal_pointer(&end));
        return false;
    }
    return child->output >= 0 || fc_clock_us() < child->closed_us + EXIT_US ||
           fc_fail(error, FC_ERROR_RUNTIME, "it closed its standard output");
}

GString *fc_coprocess_hear(fc_coprocess *child, int64_t until_us, GError **error)
{
    const int least_rounds = FC_MAX_ANSWER_BYTES / CHUNK_BYTES + 1;
    for (int64_t round = 1;; round++) {
        int64_t left_us = until_us - fc_clock_us();
        bool moved = move_bytes(child, left_us <= 0 ? 0 : child->output < 0 ? 1 : LOOK_MS);
        gssize length = line_length(child);
        if (!check_turn(child, error))
            return NULL;
        if ((length < 0 ? child->answer->len : (gsize)length) > FC_MAX_ANSWER_BYTES) {
            g_set_error(error, FC_ERROR, FC_ERROR_RUNTIME, "it wrote a line of over %d bytes",
                        FC_MAX_ANSWER_BYTES);
            return NULL;
        }
        if (length >= 0)
            return take_answer(child, length);
        bool last = left_us <= 0 && (!moved || round >= least_rounds);
        if (((!moved || last) && child->asked && !check_running(child, error)) || last)
            return NULL;
    }
}

bool fc_coprocess_has_read(const fc_coprocess *child)
{
    int unread = 0;
    return !child->question->len && ioctl(child->input[READ_END], FIONREAD, &unread) == 0 &&
           !unread;
}

bool fc_coprocess_has_begun(const fc_coprocess *child)
{
    return child->answer->len > 0;
}

/* With the process group that it leads, if any. */
static void kill_and_reap(pid_t pid)
{
    if (!pid)
        return;
    kill(-pid, SIGKILL);
    kill(pid, SIGKILL);
    while (waitpid(pid, NULL, 0) < 0 && errno == EINTR)
        continue;
}

bool fc_coprocess_finish(fc_coprocess *child, int64_t grace_us, GError **error)
{
    int64_t until_us = fc_clock_us() + grace_us;
    while (child->question->len && fc_clock_us() < until_us && !has_ended(child, NULL))
        move_bytes(child, 1);
    g_string_truncate(child->question, 0);
    close_end(&child->input[WRITE_END]);
    while (fc_clock_us() < until_us && !has_ended(child, NULL))
        move_bytes(child, 1);
    kill_and_reap(child->guard);
    kill_and_reap(child->pid);
    for (int i = 0; i <= FC_MAX_ANSWER_BYTES / CHUNK_BYTES && move_bytes(child, 0); i++)
        continue;
    if (child->remark->len)
        pass_remark(child, fc_clock_us());
    tell_left_out(child);
    bool kept_turn = check_turn(child, error);
    int *const ends[] = {&child->input[READ_END], &child->lifeline[READ_END],
                         &child->lifeline[WRITE_END], &child->output, &child->errors};
    for (size_t i = 0; i < G_N_ELEMENTS(ends); i++)
        close_end(ends[i]);
    g_string_free(child->question, true);
    g_string_free(child->answer, true);
    g_string_free(child->remark, true);
    g_free(child);
    return kept_turn;
}
