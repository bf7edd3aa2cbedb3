/* The constants are Linux's. There each stage of the chain gets the attempts that fit 6 ms; here
 * the four stages share the packet's retry limit evenly. */
#include "common/medium/minstrel.h"

#include "common/base/units.h"

#define UPDATE_INTERVAL_US (100 * FC_MS)
#define EWMA_OLD_WEIGHT 0.75
#define USUAL_PACKET_BYTES 1200
#define PACKETS_PER_SAMPLE 10

#define HOPELESS 0.10 /* an MCS that succeeds less often is given no throughput */
#define ENOUGH 0.90   /* success beyond this earns no more throughput */
#define SURE 0.95
/* Of a hopeless or a sure MCS, in one interval. */
#define MAX_SETTLED_SAMPLES 4
/* A slower MCS is sampled only once the best has failed, unless it has been idle this long. */
#define MAX_IDLE_INTERVALS 20

enum { STAGE_COUNT = 4 };

void fc_minstrel_init(fc_minstrel *minstrel, const fc_phy_spec *spec, fc_random random)
{
    *minstrel = (fc_minstrel){.count = fc_phy_mcs_count(spec), .random = random};
    for (int mcs = 0; mcs < minstrel->count; mcs++) {
        const fc_tx tx = {.mcs = (uint8_t)mcs, .retries = FC_MAX_RETRIES};
        minstrel->rates[mcs].air_time_us = fc_phy_air_time_us(spec, &tx, USUAL_PACKET_BYTES);
        minstrel->sample_order[mcs] = (uint8_t)mcs;
    }
}

static double throughput(const fc_minstrel_rate *rate)
{
    return rate->success < HOPELESS ? 0 : MIN(rate->success, ENOUGH) / rate->air_time_us;
}

static void close_interval(fc_minstrel_rate *rate)
{
    if (rate->attempts) {
        double latest = (double)rate->successes / rate->attempts;
        double old_weight = rate->tried ? EWMA_OLD_WEIGHT : 0;
        rate->success = old_weight * rate->success + (1 - old_weight) * latest;
        rate->tried = true;
    }
    rate->idle_intervals = rate->attempts ? 0 : MIN(rate->idle_intervals + 1, MAX_IDLE_INTERVALS);
    rate->attempts = rate->successes = rate->samples = 0;
}

/* Of two MCSs with one rate, the more reliable wins. */
static bool is_faster(const fc_minstrel_rate *rate, const fc_minstrel_rate *other)
{
    return throughput(rate) > throughput(other) ||
           (throughput(rate) > 0 && throughput(rate) == throughput(other) &&
            rate->success > other->success);
}

static bool is_surer(const fc_minstrel_rate *rate, const fc_minstrel_rate *other)
{
    if (rate->success >= SURE && other->success >= SURE)
        return is_faster(rate, other);
    return rate->success > other->success;
}

static void update(fc_minstrel *minstrel)
{
    fc_minstrel_rate *rates = minstrel->rates;
    minstrel->best = minstrel->second = minstrel->surest = 0;
    close_interval(&rates[0]);
    for (int mcs = 1; mcs < minstrel->count; mcs++) {
        close_interval(&rates[mcs]);
        if (is_faster(&rates[mcs], &rates[minstrel->best])) {
            minstrel->second = minstrel->best;
            minstrel->best = (uint8_t)mcs;
        } else if (is_faster(&rates[mcs], &rates[minstrel->second])) {
            minstrel->second = (uint8_t)mcs;
        }
        if (is_surer(&rates[mcs], &rates[minstrel->surest]))
            minstrel->surest = (uint8_t)mcs;
    }
}

static uint8_t next_in_sample_order(fc_minstrel *minstrel)
{
    uint8_t *order = minstrel->sample_order;
    int at = minstrel->sample_at;
    int drawn = at + (int)fc_random_below(&minstrel->random, (uint32_t)(minstrel->count - at));
    uint8_t mcs = order[drawn];
    order[drawn] = order[at];
    order[at] = mcs;
    minstrel->sample_at = (at + 1) % minstrel->count;
    return mcs;
}

/* A sample that is put off to the second attempt seldom happens, so the next packet owes one too.
 */
static void add_sample(fc_minstrel *minstrel, fc_retry_chain *chain, int retries)
{
    uint8_t mcs = next_in_sample_order(minstrel);
    fc_minstrel_rate *rate = &minstrel->rates[mcs];
    if (mcs == minstrel->best)
        return;
    if (rate->air_time_us > minstrel->rates[minstrel->best].air_time_us &&
        rate->idle_intervals < MAX_IDLE_INTERVALS) {
        if (retries > 1)
            chain->mcs[1] = mcs;
        return;
    }
    minstrel->packets = 0;
    bool settled = rate->tried && (rate->success < HOPELESS || rate->success > SURE);
    if (!settled || rate->samples < MAX_SETTLED_SAMPLES) {
        rate->samples++;
        chain->mcs[0] = mcs;
    }
}

fc_retry_chain fc_minstrel_choose(fc_minstrel *minstrel, int64_t now_us, int retries)
{
    g_assert(retries >= 1 && retries <= FC_MAX_RETRIES);
    if (now_us - minstrel->updated_us >= UPDATE_INTERVAL_US) {
        minstrel->updated_us = now_us;
        update(minstrel);
    }
    const uint8_t stages[STAGE_COUNT] = {minstrel->best, minstrel->second, minstrel->surest, 0};
    fc_retry_chain chain = {0}; /* the last attempt is always at the most robust MCS */
    for (int attempt = 0; attempt < retries; attempt++)
        chain.mcs[attempt] = stages[attempt * STAGE_COUNT / (retries + 1)];
    if (++minstrel->packets >= PACKETS_PER_SAMPLE)
        add_sample(minstrel, &chain, retries);
    return chain;
}

void fc_minstrel_report(fc_minstrel *minstrel, int mcs, bool acknowledged)
{
    minstrel->rates[mcs].attempts++;
    minstrel->rates[mcs].successes += acknowledged;
}
