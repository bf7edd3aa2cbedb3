/* A broadcast: one stream for whoever holds the key file, with announcements in place of a
 * handshake. */
#pragma once

#include "sender/core/session.h"

extern const fc_session_kind fc_session_broadcast;
