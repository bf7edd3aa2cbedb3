/* Resolves a HOST:PORT on a thread of its own. Nothing ever waits for it, since a name server that
 * is out of reach holds it for many seconds. */
#pragma once

#include "common/runtime/address.h"

typedef struct {
    fc_address_list addresses;
    GError *error; /* set where there are none */
} fc_lookup_result;

typedef struct fc_lookup fc_lookup;

fc_lookup *fc_lookup_start(const char *text);
void fc_lookup_free(fc_lookup *lookup); /* takes NULL, and one that has not ended */

/* Borrowed; NULL until the lookup has ended. */
const fc_lookup_result *fc_lookup_result_of(fc_lookup *lookup);
