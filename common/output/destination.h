/* Opens the kind of destination that a name asks for. */
#pragma once

#include "common/output/destination_kinds.h"

/* A URL, "-" for standard output, or a path, which may have a time pattern. A plain name of a file
 * is open on return. */
fc_destination *fc_destination_new(const char *name, const fc_destination_setup *setup,
                                   GError **error);
/* Ends the piece and frees the destination. Keeps an error that is already set. */
bool fc_destination_close(fc_destination *self, GError **error);

/* Does nothing while no piece is open. */
bool fc_destination_write(fc_destination *self, const void *data, size_t size, GError **error);
