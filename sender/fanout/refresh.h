/* What receivers of a shared stream ask of its coder costs them all, so it is rationed: by one
 * token bucket for the stream, and a slower one for each receiver, which keeps one that always asks
 * from using up the first. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

typedef enum {
    FC_REQUEST_KEY,
    FC_REQUEST_RPS,
    FC_REQUEST_RESTART, /* of the SNR layers */
    FC_REQUEST_COUNT,
} fc_request;

/* Both start as zeros. */
typedef struct {
    int64_t full_us[FC_REQUEST_COUNT]; /* when each bucket will be full again */
    uint64_t granted[FC_REQUEST_COUNT];
} fc_receiver_ration;

typedef struct {
    int64_t full_us[FC_REQUEST_COUNT];
    int64_t next_us[FC_REQUEST_COUNT];
} fc_stream_ration;

bool fc_ration_allows(const fc_stream_ration *stream, const fc_receiver_ration *receiver,
                      fc_request request, int64_t now_us);

/* Once it has been coded: for the stream, and for each receiver that was asking for it. */
void fc_ration_charge_stream(fc_stream_ration *stream, fc_request request, int64_t now_us);
void fc_ration_charge_receiver(fc_receiver_ration *receiver, fc_request request, int64_t now_us);
