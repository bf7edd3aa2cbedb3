/* On 802.11a the two directions contend as in the DCF: each waits a DIFS and a random back-off,
 * which stands still while the other transmits. Equal counts do not collide; one of them waits.
 *
 * The STBC radio is scheduled. Its forward spatial streams run side by side, and all of them pause
 * while a reverse frame is on the air. The reverse direction gets at most half of the time when
 * both are busy. */
#include "common/medium/mac.h"

#include "common/base/random.h"
#include "common/medium/station.h"

/* Keeps the back-off's random numbers apart from the radio's and the path's. */
#define FIRST_STREAM UINT64_C(0x6d616300)
#define FIRST_SAMPLING_STREAM UINT64_C(0x6d696e00)

/* A contender for each forward spatial stream, then one for the reverse direction. */
#define REVERSE FC_MAX_SPATIAL_STREAMS
#define CONTENDER_COUNT (FC_MAX_SPATIAL_STREAMS + 1)

typedef enum { IDLE, FILLING, WAITING, SENDING, AWAITING_ANSWER } phase;

typedef struct {
    fc_station station;
    fc_random random;
    phase phase;
    int64_t due_us;  /* the end of the phase */
    int64_t free_us; /* it finds the air idle from then on */
    int slots_drawn, slots_left;
    int64_t start_us; /* of its frame */
    int64_t air_time_us;
} contender;

struct fc_mac {
    fc_mac_shared shared;
    int air_percent;
    contender contenders[CONTENDER_COUNT];
    fc_mac_counts counts[FC_DIRECTION_COUNT];
};

static fc_direction direction_of(size_t index)
{
    return index == REVERSE ? FC_REVERSE : FC_FORWARD;
}

static void take_live_options(fc_mac *mac, const fc_config *config)
{
    mac->air_percent = config->link.air_percent;
    mac->shared.max_packets = (size_t)config->mac.queue_packets;
    mac->shared.max_age_us = config->mac.queue_ms * FC_MS;
    mac->shared.minstrel_retries =
        config->mac.rate_control == FC_RATE_BY_MINSTREL ? config->mac.retry_limit : 0;
}

fc_mac *fc_mac_new(const fc_config *config, const fc_medium_hooks *hooks, GError **error)
{
    fc_radio *radio = fc_radio_new(config, error);
    if (!radio)
        return NULL;
    fc_mac *mac = g_new0(fc_mac, 1);
    fc_phy_spec spec = fc_phy_spec_of(config);
    mac->shared = (fc_mac_shared){
        .radio = radio, .spec = spec, .framing = fc_phy_framing(&spec), .hooks = *hooks};
    mac->shared.fill_us = llround(config->link.ldpc_fill_ms * FC_MS);
    take_live_options(mac, config);
    for (size_t i = 0; i < CONTENDER_COUNT; i++) {
        mac->contenders[i] = (contender){
            .station = {.shared = &mac->shared, .counts = &mac->counts[direction_of(i)]},
            .random = fc_random_stream((uint64_t)config->link.seed, FIRST_STREAM + i),
            .due_us = FC_NEVER,
        };
        fc_minstrel_init(&mac->contenders[i].station.minstrel, &spec,
                         fc_random_stream((uint64_t)config->link.seed, FIRST_SAMPLING_STREAM + i));
    }
    for (size_t i = 0; i < FC_DIRECTION_COUNT; i++)
        mac->counts[i].wait_ms = fc_histogram_new(0, 1000, 0.1);
    return mac;
}

void fc_mac_free(fc_mac *mac)
{
    for (size_t i = 0; i < CONTENDER_COUNT; i++)
        fc_station_clear(&mac->contenders[i].station);
    for (size_t i = 0; i < FC_DIRECTION_COUNT; i++)
        fc_histogram_free(mac->counts[i].wait_ms);
    fc_radio_free(mac->shared.radio);
    g_free(mac);
}

bool fc_mac_configure(fc_mac *mac, const fc_config *config, GError **error)
{
    if (!fc_radio_configure(mac->shared.radio, config, error))
        return false;
    take_live_options(mac, config);
    return true;
}

static int64_t waiting_time_us(const fc_mac *mac, int slots)
{
    return llround(mac->shared.framing.difs_us + mac->shared.framing.slot_us * slots);
}

static void contend(const fc_mac *mac, contender *self, int64_t now_us)
{
    if (!self->station.queue.length) {
        self->phase = IDLE;
        self->due_us = FC_NEVER;
        return;
    }
    self->phase = FILLING;
    self->due_us = fc_station_ready_us(&self->station);
    if (self->due_us > now_us)
        return;
    const fc_framing *framing = &mac->shared.framing;
    int window = MIN((framing->cw_min + 1) << self->station.attempts, framing->cw_max + 1);
    self->slots_drawn = self->slots_left = (int)fc_random_below(&self->random, (uint32_t)window);
    self->phase = WAITING;
    self->due_us = MAX(self->free_us, now_us) + waiting_time_us(mac, self->slots_left);
}

void fc_mac_send(fc_mac *mac, fc_parcel *parcel)
{
    fc_packet *packet = &parcel->packet;
    int64_t now_us = parcel->time_us;
    if (packet->direction == FC_REVERSE)
        packet->tx.stream = 0;
    fc_phy_clamp(&mac->shared.spec, &packet->tx);
    contender *to = &mac->contenders[packet->direction == FC_REVERSE ? REVERSE : packet->tx.stream];
    fc_station_push(&to->station, parcel);
    if (to->phase <= FILLING)
        contend(mac, to, now_us);
}

/* The other direction holds the air for a while. */
static void stand_back(const fc_mac *mac, contender *self, int64_t now_us, int64_t hold_us)
{
    self->free_us = MAX(self->free_us, now_us) + hold_us;
    if (self->phase == WAITING) {
        if (self->slots_left) {
            double slots = ceil((double)(self->due_us - now_us) / mac->shared.framing.slot_us);
            self->slots_left = MIN(self->slots_left, (int)slots);
        }
        self->due_us = self->free_us + waiting_time_us(mac, self->slots_left);
    } else if (self->phase > WAITING) {
        self->due_us += hold_us;
    }
}

static void hold_air(fc_mac *mac, size_t holder, int64_t now_us, int64_t hold_us)
{
    bool scheduled = mac->shared.framing.cw_max == 0;
    bool forward_busy = false;
    if (holder == REVERSE) {
        for (size_t i = 0; i < REVERSE; i++) {
            stand_back(mac, &mac->contenders[i], now_us, hold_us);
            forward_busy |= mac->contenders[i].phase != IDLE;
        }
    } else if (!scheduled) {
        stand_back(mac, &mac->contenders[REVERSE], now_us, hold_us);
    }
    mac->contenders[holder].free_us = now_us + hold_us * (scheduled && forward_busy ? 2 : 1);
}

static void begin_attempt(fc_mac *mac, size_t index, int64_t now_us)
{
    contender *self = &mac->contenders[index];
    fc_station_drop_stale(&self->station, now_us);
    if (!self->station.queue.length) {
        contend(mac, self, now_us);
        return;
    }
    fc_station_begin_attempt(&self->station, now_us);
    int64_t frame_us = fc_station_frame_us(&self->station);
    int64_t exchange_us = frame_us + fc_station_ack_us(&self->station);
    int64_t own_us = waiting_time_us(mac, self->slots_drawn) + exchange_us;
    /* Other stations take their share just before each of our attempts. */
    int64_t others_us = own_us * (100 - mac->air_percent) / mac->air_percent;
    self->air_time_us += own_us;
    mac->shared.load.own_us += own_us;
    mac->shared.load.others_us += others_us;
    self->phase = SENDING;
    self->start_us = now_us + others_us;
    self->due_us = self->start_us + frame_us;
    hold_air(mac, index, now_us, others_us + exchange_us);
}

static size_t next_contender(const fc_mac *mac)
{
    size_t first = REVERSE;
    for (size_t i = 0; i < REVERSE; i++) {
        const contender *other = &mac->contenders[i], *best = &mac->contenders[first];
        /* On a tie, the one that has had less of the air goes first. */
        if (other->due_us < best->due_us ||
            (other->due_us == best->due_us && other->air_time_us < best->air_time_us))
            first = i;
    }
    return first;
}

int64_t fc_mac_next_us(const fc_mac *mac)
{
    return mac->contenders[next_contender(mac)].due_us;
}

void fc_mac_step(fc_mac *mac)
{
    size_t index = next_contender(mac);
    contender *self = &mac->contenders[index];
    int64_t now_us = self->due_us;
    if (self->phase == FILLING) {
        contend(mac, self, now_us);
    } else if (self->phase == WAITING) {
        begin_attempt(mac, index, now_us);
    } else if (self->phase == SENDING) {
        fc_station_end_frame(&self->station, self->start_us, now_us);
        self->phase = AWAITING_ANSWER;
        self->due_us = now_us + fc_station_ack_us(&self->station);
    } else {
        fc_station_end_attempt(&self->station, now_us);
        contend(mac, self, now_us);
    }
}

double fc_mac_mean_snr_db(const fc_mac *mac, int64_t now_us)
{
    return fc_radio_mean_snr_db(mac->shared.radio, now_us);
}

/* Spatial streams overlap, so the busiest one gives a direction's air time. */
static double air_time_s(const fc_mac *mac, fc_direction direction)
{
    int64_t most_us = 0;
    for (size_t i = 0; i < CONTENDER_COUNT; i++)
        if (direction_of(i) == direction)
            most_us = MAX(most_us, mac->contenders[i].air_time_us);
    return (double)most_us / FC_SECOND;
}

void fc_mac_summarize(const fc_mac *mac, fc_direction direction, json_t *summary)
{
    const fc_mac_counts *counts = &mac->counts[direction];
    const int64_t *outcomes = counts->outcomes;
    int64_t failed =
        outcomes[FC_FRAME_BAD_CRC] + outcomes[FC_FRAME_BAD_SIGNAL] + outcomes[FC_FRAME_OUTAGE];
    int64_t attempts = failed + outcomes[FC_FRAME_OK] + outcomes[FC_FRAME_DAMAGED];
    fc_json_set_int(summary, "attempts", attempts);
    fc_json_set_int(summary, "failed_attempts", failed);
    fc_json_set_real(summary, "per", attempts ? (double)failed / (double)attempts : NAN);
    fc_json_set_int(summary, "failures.crc", outcomes[FC_FRAME_BAD_CRC]);
    fc_json_set_int(summary, "failures.signal", outcomes[FC_FRAME_BAD_SIGNAL]);
    fc_json_set_int(summary, "failures.outage", outcomes[FC_FRAME_OUTAGE]);
    fc_json_set_int(summary, "damaged", outcomes[FC_FRAME_DAMAGED]);
    fc_json_set_real(summary, "mcs_rate_kbps",
                     attempts > failed ? counts->arrived_kbps_sum / (double)(attempts - failed)
                                       : NAN);
    int64_t measured = attempts - failed + outcomes[FC_FRAME_BAD_CRC];
    fc_json_set_real(summary, "snr_db", measured ? counts->snr_db_sum / (double)measured : NAN);
    fc_json_set_int(summary, "retries", counts->retries);
    fc_json_set_int(summary, "lost_acks", counts->lost_acks);
    fc_json_set_int(summary, "duplicates_filtered", counts->duplicates);
    fc_json_set_real(summary, "air_time_s", air_time_s(mac, direction));
    fc_json_set_real(summary, "air_wait_ms.mean", fc_histogram_mean(counts->wait_ms));
    fc_json_set_real(summary, "air_wait_ms.p95", fc_histogram_quantile(counts->wait_ms, 0.95));
    fc_json_set_int(summary, "drops.radio", counts->radio_drops);
    fc_json_set_int(summary, "drops.air_queue", counts->full_drops);
    fc_json_set_int(summary, "drops.air_age", counts->age_drops);
}
