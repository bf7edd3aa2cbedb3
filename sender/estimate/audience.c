#include "sender/estimate/audience.h"

#include <math.h>
#include <string.h>

#include "common/base/text.h"
#include "common/radio/spacetime.h"

#define LEAST_SNR_DB (-20.0)
#define MOST_SNR_DB 100.0

/* No real path loses nothing, and nothing can be planned for one that loses all. */
#define LEAST_PATH_LOSS 0.002
#define MOST_PATH_LOSS 0.9

/* Of a coherence time as link.coherence-ms has it: the lag at which the SNR's autocorrelation is a
 * half, as in reports. */
#define HALVING_SHARE 0.5

/* For sorting receivers: what loss and each kind of fading are worth. */
#define LOSS_DB 20.0
static const double fadings_db[] = {[FC_CHANNEL_AWGN] = 0,
                                    [FC_CHANNEL_CHAYAT] = 6,
                                    [FC_CHANNEL_ETSI_A] = 6,
                                    [FC_CHANNEL_RAYLEIGH] = 10};

/* Two receivers that are half a decibel apart are planned for as one. */
#define ALIKE 0.125

/* The standard deviation of the SNR in decibels that each kind of fading makes by itself. */
static const struct {
    fc_channel fading;
    double spread_db;
} fadings[] = {{FC_CHANNEL_RAYLEIGH, 5.6}, {FC_CHANNEL_CHAYAT, 3.4}, {FC_CHANNEL_AWGN, 0}};

/* A measured spread may fall short of the true one by this factor. */
#define SPREAD_DOUBT 0.75

void fc_audience_add_report(fc_audience *audience, const fc_channel_report *channel, double loss,
                            double burst)
{
    if (audience->count == FC_MAX_AUDIENCE)
        return;
    fc_member member = {.fading = FC_CHANNEL_AWGN, .loss = loss, .burst = fmax(burst, 1)};
    if (channel) {
        size_t i = 0;
        while (i + 1 < G_N_ELEMENTS(fadings) &&
               channel->spread_db < SPREAD_DOUBT * fadings[i].spread_db)
            i++;
        member.snr_db = channel->mean_snr_db;
        member.fading = fadings[i].fading;
        member.coherence_ms = fmax(channel->coherence_ms, 1);
        member.spread_db = sqrt(fmax(pow(channel->spread_db, 2) - pow(fadings[i].spread_db, 2), 0));
    }
    audience->members[audience->count++] = member;
}

/* Gives how many, or -1. */
static int parse_snrs(const char *text, double snrs_db[FC_MAX_AUDIENCE], GError **error)
{
    g_auto(GStrv) words = g_strsplit_set(text, " \t", -1);
    int count = 0;
    for (char **word = words; *word; word++) {
        if (!**word)
            continue;
        /* A comma after a number parts it from the next; within one it may be a decimal comma. */
        if (g_str_has_suffix(*word, ","))
            (*word)[strlen(*word) - 1] = '\0';
        double snr_db;
        bool valid = fc_parse_real(*word, &snr_db, error);
        if (valid && (snr_db < LEAST_SNR_DB || snr_db > MOST_SNR_DB))
            valid = fc_fail(error, FC_ERROR_USAGE, "%s is outside the range %g to %g", *word,
                            LEAST_SNR_DB, MOST_SNR_DB);
        if (valid && count == FC_MAX_AUDIENCE)
            valid = fc_fail(error, FC_ERROR_USAGE, "give at most %d values", FC_MAX_AUDIENCE);
        if (!valid) {
            g_prefix_error(error, "control.assume-snr-db takes SNRs parted by spaces: ");
            return -1;
        }
        snrs_db[count++] = snr_db;
    }
    return count;
}

bool fc_assumptions_check(const fc_sender_config *config, GError **error)
{
    double snrs_db[FC_MAX_AUDIENCE];
    return parse_snrs(config->control.assume_snr_db, snrs_db, error) >= 0;
}

double fc_fading_spread_db(fc_channel fading, const fc_phy_spec *phy)
{
    bool flat = fading == FC_CHANNEL_RAYLEIGH || phy->kind == FC_PHY_STBC;
    double paths = phy->rx_antennas * fc_spacetime_codes[phy->stbc].antennas;
    return fading == FC_CHANNEL_AWGN ? 0 : fadings[flat ? 0 : 1].spread_db / pow(paths, 0.6);
}

bool fc_audience_is_known(const fc_audience *reported, const fc_sender_config *config,
                          const fc_phy_spec *phy)
{
    if (reported->count)
        return true;
    return phy->kind == FC_PHY_NONE
               ? config->control.assume_kbps > 0 || config->control.assume_loss_percent > 0
               : config->control.assume_snr_db[strspn(config->control.assume_snr_db, " \t")] !=
                     '\0';
}

typedef struct {
    fc_member member;
    double weight;
} point;

/* A scale on which a step is about as much harm as a decibel of SNR. */
static double strength_db(const fc_member *member)
{
    return member->snr_db - LOSS_DB * sqrt(member->loss) - fadings_db[member->fading];
}

static int by_strength(const void *a, const void *b)
{
    double first = strength_db(&((const point *)a)->member);
    double second = strength_db(&((const point *)b)->member);
    return (first > second) - (first < second);
}

/* A spread becomes three receivers with the same mean and variance. */
static void add_points(GArray *points, fc_member member, const fc_phy_spec *phy)
{
    static const double deviations[] = {0, -1.5, 1.5}, weights[] = {5.0 / 9, 2.0 / 9, 2.0 / 9};
    bool radio = phy->kind != FC_PHY_NONE;
    double spread_db = radio ? member.spread_db : 0, snr_db = radio ? member.snr_db : 0;
    member.spread_db = 0;
    if (!radio) {
        member.fading = FC_CHANNEL_AWGN;
        member.loss = fmax(member.loss, LEAST_PATH_LOSS);
    }
    member.loss = fmin(member.loss, MOST_PATH_LOSS);
    for (size_t i = 0; i < (spread_db > 0 ? G_N_ELEMENTS(deviations) : 1); i++) {
        member.snr_db = snr_db + deviations[i] * spread_db;
        point added = {member, spread_db > 0 ? weights[i] : 1};
        g_array_append_val(points, added);
    }
}

static void add_stated(GArray *points, const fc_audience *reported, const fc_sender_config *config,
                       const fc_phy_spec *phy)
{
    const fc_control_options *control = &config->control;
    bool known = fc_audience_is_known(reported, config, phy);
    fc_member member = {.snr_db = FC_UNKNOWN_SNR_DB,
                        .fading = control->assume_channel,
                        .coherence_ms = HALVING_SHARE * control->assume_coherence_ms,
                        .spread_db = control->assume_spread_db,
                        .loss = control->assume_loss_percent / 100,
                        .burst = control->assume_burst_packets};
    double snrs_db[FC_MAX_AUDIENCE];
    int count = phy->kind == FC_PHY_NONE ? 0 : parse_snrs(control->assume_snr_db, snrs_db, NULL);
    for (int i = 0; i < count; i++) {
        member.snr_db = snrs_db[i];
        add_points(points, member, phy);
    }
    if (!known && phy->kind == FC_PHY_NONE)
        member.loss = FC_UNKNOWN_LOSS;
    else if (!known)
        member.spread_db = fmax(member.spread_db, FC_UNKNOWN_SPREAD_DB);
    if (count <= 0 && (!reported->count || (phy->kind == FC_PHY_NONE && member.loss > 0)))
        add_points(points, member, phy);
}

static void merge(point *into, const point *other)
{
    fc_member *a = &into->member;
    const fc_member *b = &other->member;
    double share = other->weight / (into->weight + other->weight);
    a->snr_db += share * (b->snr_db - a->snr_db);
    a->loss += share * (b->loss - a->loss);
    a->burst += share * (b->burst - a->burst);
    a->coherence_ms = expm1((1 - share) * log1p(a->coherence_ms) + share * log1p(b->coherence_ms));
    a->fading = share > 0.5 ? b->fading : a->fading;
    into->weight += other->weight;
}

/* Ward's method, among neighbours. */
fc_groups fc_audience_groups(const fc_audience *reported, const fc_sender_config *config,
                             const fc_phy_spec *phy)
{
    g_autoptr(GArray) points = g_array_new(false, false, sizeof(point));
    for (int i = 0; i < reported->count; i++)
        add_points(points, reported->members[i], phy);
    add_stated(points, reported, config, phy);
    g_array_sort(points, by_strength);
    point *all = (point *)points->data;
    while (points->len > 1) {
        guint nearest = 0;
        double least = INFINITY;
        for (guint i = 0; i + 1 < points->len; i++) {
            double gap_db = strength_db(&all[i + 1].member) - strength_db(&all[i].member);
            double cost = gap_db * gap_db / (1 / all[i].weight + 1 / all[i + 1].weight);
            nearest = cost < least ? i : nearest;
            least = fmin(cost, least);
        }
        if (points->len <= FC_MAX_GROUPS && least > ALIKE)
            break;
        merge(&all[nearest], &all[nearest + 1]);
        g_array_remove_index(points, nearest + 1);
    }
    fc_groups groups = {.count = (int)points->len};
    double total = 0;
    for (guint i = 0; i < points->len; i++)
        total += all[i].weight;
    for (guint i = 0; i < points->len; i++) {
        groups.members[i] = all[i].member;
        groups.weight[i] = all[i].weight / total;
    }
    return groups;
}
