/* libpcap's own writer goes through stdio, so a file would end inside a record after SIGKILL. */
#include "common/output/pcap.h"

#include <pcap/pcap.h>
#include <string.h>

#include "common/base/units.h"

#define MAGIC_MICROSECONDS 0xa1b2c3d4
#define SNAP_BYTES 65535

GBytes *fc_pcap_header(void)
{
    const struct pcap_file_header header = {.magic = MAGIC_MICROSECONDS,
                                            .version_major = PCAP_VERSION_MAJOR,
                                            .version_minor = PCAP_VERSION_MINOR,
                                            .snaplen = SNAP_BYTES,
                                            .linktype = DLT_IEEE802_11_RADIO};
    return g_bytes_new(&header, sizeof header);
}

GBytes *fc_pcap_record(int64_t unix_time_us, const uint8_t *record, size_t size)
{
    const uint32_t header[] = {(uint32_t)(unix_time_us / FC_SECOND),
                               (uint32_t)(unix_time_us % FC_SECOND), (uint32_t)size,
                               (uint32_t)size};
    uint8_t *bytes = g_malloc(sizeof header + size);
    memcpy(mempcpy(bytes, header, sizeof header), record, size);
    return g_bytes_new_take(bytes, sizeof header + size);
}
