#include "common/session/sdes_inbound.h"

#include <openssl/crypto.h>
#include <srtp2/srtp.h>
#include <stdlib.h>
#include <string.h>

#include "common/rtp/rtp.h"
#include "common/session/srtp.h"

#define SPANS 16
#define JUMP_TICKS (60L * FC_RTP_CLOCK_HZ)

/* Deriving a session's keys costs as much as this many trials. */
#define SESSION_TRIALS 32

/* While a stream plays, strangers' packets get no search. */
#define PLAYING_US (100 * FC_MS)

#define REPLAYS_FOR_WARNING 50

/* Each sweep goes round its own range, so a young stream is found soon wherever the others are. */
static const uint32_t sweep_ends[] = {1 << 8, 1 << 14, FC_MAX_ROC};
#define SWEEPS G_N_ELEMENTS(sweep_ends)

typedef struct {
    uint32_t ssrc, timestamp;
    uint16_t sequence;
} header;

/* The indexes and timestamps of a run of accepted packets. A restarted sender uses indexes again,
 * but a replay has its old timestamp too. */
typedef struct {
    int64_t first_index, last_index;
    int64_t first_ticks, last_ticks;
} span;

typedef struct {
    uint32_t ssrc;
    srtp_t session;
    int64_t heard_us;
    int span_count;
    span spans[SPANS]; /* the last is the current run's */
} stream;

struct fc_sdes_inbound {
    fc_sdes_keys keys;
    const fc_sdes_inbound *guide;
    fc_log log;
    srtp_t rtcp;
    srtp_t fresh; /* for any SSRC, with a ROC of 0 */
    srtp_t probe; /* for one SSRC, with any ROC */
    uint32_t probe_ssrc;

    uint32_t swept[SWEEPS];
    double allowance; /* of trials */
    uint64_t trials;
    int64_t allowed_us, playing_until_us;
    uint64_t replays; /* in a row */

    int stream_count;
    stream streams[FC_SDES_STREAMS];
};

static srtp_t open_session(fc_sdes_inbound *inbound, srtp_ssrc_t ssrc)
{
    fc_sdes_keys *keys = &inbound->keys;
    srtp_master_key_t masters[FC_MAX_SDES_KEYS];
    srtp_master_key_t *list[FC_MAX_SDES_KEYS];
    for (int i = 0; i < keys->count; i++) {
        masters[i] = (srtp_master_key_t){keys->master[i], keys->mki[i], (unsigned)keys->mki_bytes};
        list[i] = &masters[i];
    }
    srtp_policy_t policy = {.ssrc = ssrc,
                            .keys = list,
                            .num_master_keys = (unsigned long)keys->count,
                            .window_size = FC_SRTP_REPLAY_WINDOW};
    srtp_crypto_policy_set_rtp_default(&policy.rtp);
    srtp_crypto_policy_set_rtcp_default(&policy.rtcp);
    srtp_t session;
    if (srtp_create(&session, &policy) != srtp_err_status_ok)
        g_error("libsrtp cannot open a session");
    return session;
}

static srtp_t open_for_any(fc_sdes_inbound *inbound)
{
    return open_session(inbound, (srtp_ssrc_t){.type = ssrc_any_inbound});
}

static void close_session(srtp_t *session)
{
    if (*session)
        srtp_dealloc(*session);
    *session = NULL;
}

fc_sdes_inbound *fc_sdes_inbound_new(const fc_sdes_keys *keys, const fc_sdes_inbound *guide,
                                     const fc_log *log)
{
    fc_srtp_init();
    fc_sdes_inbound *inbound = g_new0(fc_sdes_inbound, 1);
    inbound->keys = *keys;
    inbound->guide = guide;
    inbound->log = *log;
    inbound->allowance = FC_ROC_TRIALS_PER_SECOND / 10.0;
    inbound->rtcp = open_for_any(inbound);
    inbound->fresh = open_for_any(inbound);
    return inbound;
}

void fc_sdes_inbound_free(fc_sdes_inbound *inbound)
{
    if (!inbound)
        return;
    close_session(&inbound->rtcp);
    close_session(&inbound->fresh);
    close_session(&inbound->probe);
    for (int i = 0; i < inbound->stream_count; i++)
        close_session(&inbound->streams[i].session);
    OPENSSL_cleanse(&inbound->keys, sizeof inbound->keys);
    g_free(inbound);
}

static stream *find(const fc_sdes_inbound *inbound, uint32_t ssrc)
{
    for (int i = inbound->stream_count; i--;)
        if (inbound->streams[i].ssrc == ssrc)
            return (stream *)&inbound->streams[i];
    return NULL;
}

static stream *add_stream(fc_sdes_inbound *inbound, uint32_t ssrc)
{
    stream *home = inbound->streams;
    if (inbound->stream_count < FC_SDES_STREAMS) {
        home += inbound->stream_count++;
    } else {
        for (int i = 0; i < FC_SDES_STREAMS; i++)
            home = inbound->streams[i].heard_us < home->heard_us ? &inbound->streams[i] : home;
    }
    close_session(&home->session);
    *home = (stream){.ssrc = ssrc};
    return home;
}

static int64_t newest_index(const stream *known)
{
    return known->spans[known->span_count - 1].last_index;
}

/* Looks at the first `count` spans. */
static bool was_seen(const stream *known, int count, int64_t index, uint32_t timestamp)
{
    for (const span *run = known->spans; run < known->spans + count; run++) {
        uint32_t ticks = timestamp - (uint32_t)run->first_ticks;
        if (index >= run->first_index && index <= run->last_index &&
            ticks <= run->last_ticks - run->first_ticks)
            return true;
    }
    return false;
}

static void widen(span *run, int64_t index, int64_t ticks)
{
    *run = (span){MIN(run->first_index, index), MAX(run->last_index, index),
                  MIN(run->first_ticks, ticks), MAX(run->last_ticks, ticks)};
}

/* Where there is no room the two oldest become one, which refuses more and forgets nothing. */
static void begin_span(stream *known, int64_t index, uint32_t timestamp)
{
    span *spans = known->spans;
    if (known->span_count == SPANS) {
        widen(&spans[1], spans[0].first_index, spans[0].first_ticks);
        widen(&spans[1], spans[0].last_index, spans[0].last_ticks);
        memmove(spans, spans + 1, --known->span_count * sizeof *spans);
    }
    spans[known->span_count++] = (span){index, index, timestamp, timestamp};
}

/* A restarted sender has a ROC of 0, so a run's first cycle gets a narrow span of its own. So do
 * the timestamps after a jump. */
static void note(stream *known, int64_t index, uint32_t timestamp)
{
    span *run = &known->spans[known->span_count - 1];
    int64_t ticks = fc_unwrap32(timestamp, run->last_ticks);
    if ((index > UINT16_MAX && run->last_index <= UINT16_MAX) ||
        llabs(ticks - run->last_ticks) > JUMP_TICKS)
        begin_span(known, index, timestamp);
    else
        widen(run, index, ticks);
}

/* A failure leaves the packet and the session as they were. */
static fc_drop_reason try_roc(const fc_sdes_inbound *inbound, srtp_t session, uint32_t ssrc,
                              uint32_t roc, uint8_t *data, size_t *size)
{
    int length = (int)*size;
    srtp_set_stream_roc(session, ssrc, roc);
    fc_drop_reason drop = fc_srtp_drop_reason(
        srtp_unprotect_mki(session, data, &length, inbound->keys.mki_bytes > 0));
    *size = drop == FC_DROP_NONE ? (size_t)length : *size;
    return drop;
}

static bool spend(fc_sdes_inbound *inbound, int trials)
{
    if (!inbound->guide && inbound->allowance < trials)
        return false;
    inbound->allowance -= trials;
    inbound->trials += (uint64_t)trials;
    return true;
}

/* Tries the packet as the first of a run. */
static bool try_start(fc_sdes_inbound *inbound, const header *rtp, int64_t roc, uint8_t *data,
                      size_t *size)
{
    stream *known = find(inbound, rtp->ssrc);
    int64_t index = roc * (UINT16_MAX + 1) + rtp->sequence;
    if (roc < 0 || (known && was_seen(known, known->span_count, index, rtp->timestamp)))
        return false;
    if (roc && (!inbound->probe || inbound->probe_ssrc != rtp->ssrc)) {
        if (!spend(inbound, SESSION_TRIALS))
            return false;
        close_session(&inbound->probe);
        inbound->probe = open_session(inbound, (srtp_ssrc_t){ssrc_specific, rtp->ssrc});
        inbound->probe_ssrc = rtp->ssrc;
    }
    srtp_t *session = roc ? &inbound->probe : &inbound->fresh;
    if ((roc && !spend(inbound, 1)) ||
        try_roc(inbound, *session, rtp->ssrc, (uint32_t)roc, data, size) != FC_DROP_NONE)
        return false;

    if (!known && roc)
        fc_log_info(&inbound->log, "joined the SRTP stream at rollover %" G_GINT64_FORMAT, roc);
    known = known ? known : add_stream(inbound, rtp->ssrc);
    close_session(&known->session);
    known->session = *session;
    *session = roc ? NULL : open_for_any(inbound);
    begin_span(known, index, rtp->timestamp);
    memset(inbound->swept, 0, sizeof inbound->swept);
    return true;
}

static bool search(fc_sdes_inbound *inbound, int64_t now_us, const header *rtp, uint8_t *data,
                   size_t *size)
{
    if (try_start(inbound, rtp, 0, data, size))
        return true;
    const stream *hint = find(inbound->guide ? inbound->guide : inbound, rtp->ssrc);
    for (int step = -1; hint && step <= 1; step++) {
        int64_t roc = (newest_index(hint) >> 16) + step;
        if (roc && try_start(inbound, rtp, roc, data, size))
            return true;
    }
    if (inbound->guide || now_us < inbound->playing_until_us)
        return false;
    for (size_t i = 0; i < FC_ROC_TRIALS_PER_PACKET && inbound->allowance > SESSION_TRIALS + 1;
         i++) {
        uint32_t *swept = &inbound->swept[i % SWEEPS];
        uint32_t first = i % SWEEPS ? sweep_ends[i % SWEEPS - 1] : 1;
        uint32_t roc = first + *swept;
        *swept = (*swept + 1) % (sweep_ends[i % SWEEPS] - first);
        if (try_start(inbound, rtp, roc, data, size))
            return true;
    }
    return false;
}

static fc_drop_reason unprotect_rtp(fc_sdes_inbound *inbound, int64_t now_us, uint8_t *data,
                                    size_t *size)
{
    fc_reader reader = {.data = data, .size = *size, .at = 2};
    header rtp = {.sequence = fc_read_u16(&reader)};
    rtp.timestamp = fc_read_u32(&reader);
    rtp.ssrc = fc_read_u32(&reader);

    fc_drop_reason drop = FC_DROP_FORGED;
    stream *known = find(inbound, rtp.ssrc);
    int64_t index = known ? fc_unwrap16(rtp.sequence, newest_index(known)) : -1;
    if (index >= 0) {
        drop =
            was_seen(known, known->span_count - 1, index, rtp.timestamp)
                ? FC_DROP_REPLAYED
                : try_roc(inbound, known->session, rtp.ssrc, (uint32_t)(index >> 16), data, size);
    }
    bool replayed = known && was_seen(known, known->span_count, rtp.sequence, rtp.timestamp);
    if (drop == FC_DROP_NONE)
        note(known, index, rtp.timestamp);
    else if (replayed && drop == FC_DROP_FORGED && index != rtp.sequence)
        return FC_DROP_REPLAYED;
    else if (drop == FC_DROP_TRUNCATED || !search(inbound, now_us, &rtp, data, size))
        return drop;
    find(inbound, rtp.ssrc)->heard_us = now_us;
    inbound->playing_until_us = now_us + PLAYING_US;
    return FC_DROP_NONE;
}

fc_drop_reason fc_sdes_unprotect(fc_sdes_inbound *inbound, int64_t now_us, uint8_t *data,
                                 size_t *size)
{
    if (*size < FC_RTP_HEADER_BYTES + inbound->keys.mki_bytes + FC_SRTP_TAG_BYTES)
        return FC_DROP_TRUNCATED;
    if (fc_is_rtcp(data, *size)) {
        int length = (int)*size;
        fc_drop_reason drop = fc_srtp_drop_reason(
            srtp_unprotect_rtcp_mki(inbound->rtcp, data, &length, inbound->keys.mki_bytes > 0));
        *size = (size_t)length;
        return drop;
    }
    double seconds = (double)MAX(now_us - inbound->allowed_us, 0) / FC_SECOND;
    inbound->allowance = fmin(inbound->allowance + seconds * FC_ROC_TRIALS_PER_SECOND,
                              FC_ROC_TRIALS_PER_SECOND / 10.0);
    inbound->allowed_us = now_us;

    fc_drop_reason drop = unprotect_rtp(inbound, now_us, data, size);
    if (drop == FC_DROP_NONE)
        inbound->replays = 0;
    inbound->replays += drop == FC_DROP_REPLAYED;
    if (drop == FC_DROP_REPLAYED && inbound->replays == REPLAYS_FOR_WARNING)
        fc_log_warning(&inbound->log,
                       "packets are refused as replays: a sender that restarts under the same key "
                       "must pick a new SSRC or new timestamps");
    return drop;
}

uint64_t fc_sdes_trials(const fc_sdes_inbound *inbound)
{
    return inbound->trials;
}
