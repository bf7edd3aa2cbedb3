/* A packet on its way through the path and the air. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "common/base/units.h"
#include "common/packet/tx_vector.h"

#define FC_UDP_IPV4_HEADER_BYTES 28

typedef enum { FC_FORWARD, FC_REVERSE, FC_DIRECTION_COUNT } fc_direction;

/* What a packet holds. It sets the EtherType on the air. */
typedef enum {
    FC_CARRIES_UDP,  /* a UDP payload; the path and the air also charge its IPv4 and UDP headers */
    FC_CARRIES_IPV6, /* a whole IPv6 packet */
    FC_CARRIES_ROHC, /* a ROHC packet, or ROHC feedback */
    FC_CARRIES_IPV4, /* a whole IPv4 packet, which no call sends */
    FC_CARRIES_COUNT,
} fc_carries;

typedef struct {
    fc_direction direction;
    fc_carries carries;
    uint32_t flow; /* the driver's own label, carried unchanged */
    fc_tx tx;
    size_t size;
    uint8_t data[FC_MAX_DATAGRAM_BYTES];
} fc_packet;

/* The size that a link charges for. */
static inline size_t fc_packet_wire_bytes(const fc_packet *packet)
{
    return packet->size + (packet->carries == FC_CARRIES_UDP ? FC_UDP_IPV4_HEADER_BYTES : 0);
}

/* A packet that waits in a queue. Parcels come from g_malloc, and each has one owner. */
typedef struct {
    int64_t time_us; /* when it arrived, or when it is due */
    bool damaged;
    bool cross; /* cross traffic, which only a bottleneck's queue holds */
    fc_packet packet;
} fc_parcel;
