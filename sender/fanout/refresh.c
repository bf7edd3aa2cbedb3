#include "sender/fanout/refresh.h"

#include <glib.h>

#include "common/base/units.h"

#define BUCKET_TOKENS 3

static const struct {
    int64_t gap_us;                 /* the least, so that those who ask together share one */
    int64_t stream_us, receiver_us; /* for a token */
} rations[FC_REQUEST_COUNT] = {
    [FC_REQUEST_KEY] = {400 * FC_MS, 2 * FC_SECOND, 5 * FC_SECOND},
    [FC_REQUEST_RPS] = {100 * FC_MS, 500 * FC_MS, FC_SECOND},
    [FC_REQUEST_RESTART] = {FC_SECOND, 2 * FC_SECOND, 4 * FC_SECOND},
};

static bool has_token(int64_t full_us, int64_t token_us, int64_t now_us)
{
    return full_us - now_us <= (BUCKET_TOKENS - 1) * token_us;
}

static void take_token(int64_t *full_us, int64_t token_us, int64_t now_us)
{
    *full_us = MIN(MAX(*full_us, now_us) + token_us, now_us + BUCKET_TOKENS * token_us);
}

bool fc_ration_allows(const fc_stream_ration *stream, const fc_receiver_ration *receiver,
                      fc_request request, int64_t now_us)
{
    return now_us >= stream->next_us[request] &&
           has_token(stream->full_us[request], rations[request].stream_us, now_us) &&
           has_token(receiver->full_us[request], rations[request].receiver_us, now_us);
}

void fc_ration_charge_stream(fc_stream_ration *stream, fc_request request, int64_t now_us)
{
    stream->next_us[request] = now_us + rations[request].gap_us;
    take_token(&stream->full_us[request], rations[request].stream_us, now_us);
}

void fc_ration_charge_receiver(fc_receiver_ration *receiver, fc_request request, int64_t now_us)
{
    receiver->granted[request]++;
    take_token(&receiver->full_us[request], rations[request].receiver_us, now_us);
}
