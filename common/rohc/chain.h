/* The static and dynamic chains of IR and IR-DYN packets (RFC 3095, section 5.7.7). */
#pragma once

#include "common/rohc/header.h"

void fc_rohc_write_static(fc_writer *out, const fc_rohc_header *header);
void fc_rohc_write_dynamic(fc_writer *out, const fc_rohc_header *header);

/* These follow the header's profile. A chain that does not fit it fails the reader. The arrays have
 * an entry for each list. */
void fc_rohc_read_static(fc_reader *in, fc_rohc_header *header);
void fc_rohc_read_dynamic(fc_reader *in, fc_rohc_list_memory *const *memories,
                          fc_rohc_header *header, fc_rohc_list_news *news);
