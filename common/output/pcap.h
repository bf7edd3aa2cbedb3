/* The pcap format, for radiotap records as the medium's capture hook gives them. */
#pragma once

#include <glib.h>
#include <stdint.h>

/* Each gives bytes for the caller to unref. */
GBytes *fc_pcap_header(void);
GBytes *fc_pcap_record(int64_t unix_time_us, const uint8_t *record, size_t size);
