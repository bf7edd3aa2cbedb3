/* The two network namespaces of `fadecast link -- COMMAND`: the command's, and across the link the
 * gateway's, whose kernel is the far end of each TCP connection. They have no names, and end with
 * the last process or descriptor that is in them. */
#pragma once

#include "common/base/error.h"

#define FC_GATEWAY_PORT 7000

typedef enum {
    FC_COMMAND_DEVICE,
    FC_GATEWAY_DEVICE,
    FC_GATEWAY_LISTENER, /* TCP, on FC_GATEWAY_PORT */
    FC_NAMESPACE_FD_COUNT,
} fc_namespace_fd;

/* Makes both, in a new user namespace where it lacks the privilege, and leaves this process in the
 * command's. The process has one thread, and exits after a failure. */
bool fc_namespaces_enter(int fds[FC_NAMESPACE_FD_COUNT], GError **error);
