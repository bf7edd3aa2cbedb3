/* The keeper: a child process that makes the namespaces, runs the command in them, and ends all
 * that the command left behind. It does so too when this process dies, even by SIGKILL. */
#pragma once

#include <sys/types.h>

#include "lab/link/namespaces.h"

typedef struct {
    pid_t pid;  /* 0 for none */
    int socket; /* readable once the command and its descendants have ended */
} fc_keeper;

/* Gives the namespaces' descriptors to the caller. The command does not start yet. It will have the
 * signal mask, dispositions and limits that this process has now. Clear the keeper in either case.
 */
bool fc_keeper_start(fc_keeper *keeper, char **command, int fds[FC_NAMESPACE_FD_COUNT],
                     GError **error);
void fc_keeper_clear(fc_keeper *keeper); /* waits until no process is left */

void fc_keeper_run_command(const fc_keeper *keeper);
void fc_keeper_signal_command(const fc_keeper *keeper, int signal_number);

/* Once the socket is readable: the command's status, as from waitpid. */
bool fc_keeper_read_status(const fc_keeper *keeper, int *wait_status, GError **error);

/* Gives the exit status in it, or ends this process by the same signal. */
int fc_end_like(int wait_status);
