/* Runs the programs of control.mode=external for a sender's core. */
#pragma once

#include "common/base/log.h"
#include "sender/controllers/port.h"

typedef struct fc_launcher fc_launcher;

/* In real time nothing blocks, and the programs' standard error goes to the log, which other
 * threads then call too. For a virtual clock each answer is waited for. */
fc_launcher *fc_launcher_new_live(const fc_log *log);
fc_launcher *fc_launcher_new_waiting(void);

/* After the core, which ends the programs. Waits until they have gone. Takes NULL. */
void fc_launcher_free(fc_launcher *launcher);

const fc_controller_port *fc_launcher_port(const fc_launcher *launcher);

/* True, with the first cause, once a program that is waited for has failed. Another controller then
 * stands in, so the run must not be scored. */
bool fc_launcher_failed(const fc_launcher *launcher, GError **error);
