/* Stands in for fc_service while the sender waits for its input and its loop does not run yet.
 * After a second it tells systemd that the service is up and feeds the watchdog. SIGTERM and SIGINT
 * end the process with status 0, and a SIGHUP is kept for the loop. One for each process. */
#pragma once

#include <ev.h>

typedef struct fc_standby fc_standby;

fc_standby *fc_standby_begin(void);
void fc_standby_end(fc_standby *standby, struct ev_loop *loop);
