#include "sender/daemon/launcher.h"

#include "common/config/command.h"
#include "common/runtime/clock.h"
#include "common/runtime/coprocess.h"

/* For a program to save what it has learnt, once its input has closed. */
#define LIVE_GRACE_US (2 * FC_SECOND)
/* For one that has failed to finish its last words. */
#define FAULT_GRACE_US (100 * FC_MS)

struct fc_launcher {
    fc_controller_port port;
    fc_log log;
    GThreadPool *undertakers; /* in real time, they wait for the programs to end */
    GError *failure;
};

typedef struct {
    const fc_launcher *launcher;
    fc_coprocess *child;
    char *label;
    int timeout_s;
    int64_t asked_us; /* FC_NEVER where no answer is owed */
    int64_t grace_us;
} program;

static void pass_remark(void *user, GLogLevelFlags level, const char *text)
{
    const program *self = user;
    fc_log_printf(&self->launcher->log, level, "%s: %s", self->label, text);
}

static bool finish(program *self, GError **error)
{
    bool kept_turn = !self->child || fc_coprocess_finish(self->child, self->grace_us, error);
    g_free(self->label);
    g_free(self);
    return kept_turn;
}

static void *start(void *user, const fc_external_options *options, const char *receiver,
                   GError **error)
{
    const fc_launcher *launcher = user;
    program *self = g_new(program, 1);
    *self = (program){.launcher = launcher,
                      .label = g_strconcat(receiver, *receiver ? ": " : "", "controller", NULL),
                      .timeout_s = options->timeout_s,
                      .asked_us = FC_NEVER};
    const fc_log log = {pass_remark, self};
    g_auto(GStrv) words = NULL;
    if (launcher->failure) /* the run is over, and need not wait for each receiver's program */
        g_propagate_error(error, g_error_copy(launcher->failure));
    else
        words = fc_command_words(options->command, error);
    self->child =
        words ? fc_coprocess_start(words, launcher->port.waits ? NULL : &log, error) : NULL;
    if (self->child)
        return self;
    finish(self, NULL);
    return NULL;
}

static void ask(void *handle, const char *line)
{
    program *self = handle;
    fc_coprocess_ask(self->child, line);
    self->asked_us = fc_clock_us();
}

static const char *explain_silence(const fc_coprocess *child)
{
    if (fc_coprocess_has_begun(child))
        return "its line has no end";
    return fc_coprocess_has_read(child) ? "does it flush its output?"
                                        : "it does not read its input";
}

static GString *hear(void *handle, GError **error)
{
    program *self = handle;
    bool owed = self->asked_us != FC_NEVER;
    int64_t limit_us = owed ? self->asked_us + self->timeout_s * FC_SECOND : FC_NEVER;
    bool overdue = fc_clock_us() >= limit_us;
    bool waits = owed && self->launcher->port.waits;
    GError *fault = NULL;
    GString *answer = fc_coprocess_hear(self->child, waits ? limit_us : 0, &fault);
    if (answer)
        self->asked_us = FC_NEVER;
    else if (fault)
        g_propagate_error(error, fault);
    else if (overdue || waits)
        g_set_error(error, FC_ERROR, FC_ERROR_RUNTIME, "no answer in %d s (external.timeout-s); %s",
                    self->timeout_s, explain_silence(self->child));
    return answer;
}

static void undertake(void *handle, G_GNUC_UNUSED void *user)
{
    finish(handle, NULL);
}

static void note_failure(fc_launcher *launcher, const char *fault)
{
    if (launcher->port.waits && !launcher->failure)
        launcher->failure =
            g_error_new(FC_ERROR, FC_ERROR_RUNTIME, "the external controller failed: %s", fault);
}

static void end(void *user, void *handle, const char *fault)
{
    fc_launcher *launcher = user;
    program *self = handle;
    if (fault)
        note_failure(launcher, fault);
    if (!self)
        return;
    self->grace_us = fault || launcher->failure ? FAULT_GRACE_US
                     : launcher->port.waits     ? self->timeout_s * FC_SECOND
                                                : LIVE_GRACE_US;
    g_autoptr(GError) error = NULL;
    if (launcher->port.waits) {
        if (!finish(self, &error))
            note_failure(launcher, error->message);
        return;
    }
    if (!launcher->undertakers)
        launcher->undertakers = g_thread_pool_new(undertake, NULL, -1, false, NULL);
    g_thread_pool_push(launcher->undertakers, self, NULL);
}

fc_launcher *fc_launcher_new_live(const fc_log *log)
{
    fc_launcher *launcher = g_new(fc_launcher, 1);
    *launcher = (fc_launcher){.port = {start, ask, hear, end, launcher, false}, .log = *log};
    return launcher;
}

fc_launcher *fc_launcher_new_waiting(void)
{
    fc_launcher *launcher = fc_launcher_new_live(&(fc_log){0});
    launcher->port.waits = true;
    return launcher;
}

void fc_launcher_free(fc_launcher *launcher)
{
    if (!launcher)
        return;
    if (launcher->undertakers)
        g_thread_pool_free(launcher->undertakers, false, true);
    g_clear_error(&launcher->failure);
    g_free(launcher);
}

const fc_controller_port *fc_launcher_port(const fc_launcher *launcher)
{
    return &launcher->port;
}

bool fc_launcher_failed(const fc_launcher *launcher, GError **error)
{
    if (launcher->failure)
        g_propagate_error(error, g_error_copy(launcher->failure));
    return launcher->failure != NULL;
}
