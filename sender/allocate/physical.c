#include "sender/allocate/physical.h"

#include "common/base/text.h"
#include "sender/allocate/allocator.h"
#include "sender/allocate/candidates.h"
#include "sender/allocate/distortion.h"

#define MAX_FEC_PERCENT 200
#define RTX_RETRIES 3 /* further ones wait so long that the next request is sooner */

/* Where protect.modes is auto: each layer's place in the radio's list of MCSs. The STBC link's
 * most robust MCSs are too slow for video. */
static const double auto_places[2][FC_LAYER_COUNT] = {
    [FC_PHY_80211A] = {0, 0.25, 0.25, 0.4, 0.4, 0.4, 0.4, 0.5, 0.5},
    [FC_PHY_STBC] = {0.62, 0.68, 0.73, 0.79, 0.79, 0.79, 0.79, 0.85, 0.85},
};

/* Gives a word for each layer, or NULL where the list is empty or too long. */
static char **split_list(const char *key, const char *text, GError **error)
{
    g_auto(GStrv) words = g_strsplit_set(text, " \t", -1);
    char **list = g_new0(char *, FC_LAYER_COUNT + 1);
    int count = 0;
    for (char **word = words; *word; word++) {
        if (**word && count++ < FC_LAYER_COUNT)
            list[count - 1] = g_strdup(*word);
    }
    for (int i = count; i > 0 && i < FC_LAYER_COUNT; i++)
        list[i] = g_strdup(list[i - 1]);
    if (count > 0 && count <= FC_LAYER_COUNT)
        return list;
    g_strfreev(list);
    g_set_error(error, FC_ERROR, FC_ERROR_USAGE, "%s: give 1 to %d values, parted by spaces", key,
                FC_LAYER_COUNT);
    return NULL;
}

static bool parse_numbers(const char *key, const char *text, int64_t most,
                          int64_t values[FC_LAYER_COUNT], GError **error)
{
    g_auto(GStrv) list = split_list(key, text, error);
    for (int i = 0; list && i < FC_LAYER_COUNT; i++) {
        if (!fc_parse_int(list[i], &values[i], error)) {
            g_prefix_error(error, "%s: ", key);
            return false;
        }
        if (values[i] < 0 || values[i] > most)
            return fc_fail(error, FC_ERROR_USAGE, "%s: %s is outside the range 0 to %d", key,
                           list[i], (int)most);
    }
    return list;
}

static bool parse_mcs_list(const char *text, const fc_phy_spec *phy, int mcs[FC_LAYER_COUNT],
                           GError **error)
{
    g_auto(GStrv) list = split_list("protect.modes", text, error);
    for (int i = 0; list && phy && phy->kind != FC_PHY_NONE && i < FC_LAYER_COUNT; i++) {
        mcs[i] = g_ascii_strcasecmp(list[i], "auto")
                     ? fc_phy_mcs_find(phy, list[i])
                     : (int)(auto_places[phy->kind][i] * fc_phy_mcs_count(phy));
        if (mcs[i] >= 0)
            continue;
        g_autoptr(GString) names = g_string_new("auto");
        for (int known = 0; known < fc_phy_mcs_count(phy); known++)
            g_string_append_printf(names, ", %s", fc_phy_mcs_info(phy, known).name);
        return fc_fail(error, FC_ERROR_USAGE,
                       "protect.modes: \"%s\" is not a mode of the receiver's radio, which has %s",
                       list[i], names->str);
    }
    return list;
}

static bool parse_lists(const fc_sender_config *config, const fc_phy_spec *phy,
                        fc_protection layers[FC_LAYER_COUNT], GError **error)
{
    int mcs[FC_LAYER_COUNT] = {0};
    int64_t fec[FC_LAYER_COUNT];
    int64_t retries[FC_LAYER_COUNT];
    if (!parse_mcs_list(config->protect.modes, phy, mcs, error) ||
        !parse_numbers("protect.parity-percent", config->protect.parity_percent, MAX_FEC_PERCENT,
                       fec, error) ||
        !parse_numbers("protect.retries", config->protect.retries, FC_MAX_RETRIES, retries, error))
        return false;
    for (int layer = 0; layer < FC_LAYER_COUNT; layer++) {
        int from = config->protect.unequal ? layer : FC_LAYER_T0;
        uint8_t limit = (uint8_t)MIN(retries[from], config->protect.max_retries);
        layers[layer] = (fc_protection){.tx = {.mcs = (uint8_t)mcs[from], .retries = limit},
                                        .fec = (double)fec[from] / 100,
                                        .attempts = 1};
    }
    return true;
}

bool fc_physical_check(const fc_sender_config *config, const fc_phy_spec *phy, GError **error)
{
    fc_protection layers[FC_LAYER_COUNT];
    return parse_lists(config, phy, layers, error);
}

static void load_bits(const fc_situation *situation, fc_tx *tx)
{
    if (situation->phy.bit_loading && situation->has_channel && situation->channel.has_subcarriers)
        fc_phy_load_bits(&situation->phy, &situation->channel.latest, tx);
}

void fc_physical_from_config(const fc_situation *situation, fc_strategy *strategy)
{
    bool valid = parse_lists(situation->config, &situation->phy, strategy->layer, NULL);
    g_assert(valid);
    fc_distortion_model model = fc_distortion_model_of(situation, strategy);
    double link_share = 0;
    for (int layer = 0; layer < FC_LAYER_COUNT; layer++) {
        fc_protection *protection = &strategy->layer[layer];
        int stream = fc_allocation_stream(strategy->allocation, &situation->phy, layer);
        protection->own_stream = stream >= 0;
        protection->tx.stream = (uint8_t)MAX(stream, 0);
        load_bits(situation, &protection->tx);

        const fc_layer_weight *frames = &model.layer[layer];
        double packets = fmax(frames->frame_bytes / strategy->payload_bytes + 0.5, 1);
        link_share += frames->per_second * packets * (1 + protection->fec) *
                      fc_packet_cost_s(situation, &protection->tx,
                                       frames->frame_bytes / packets + situation->overhead_bytes, 1,
                                       fc_phy_stream_count(&situation->phy));
    }
    strategy->rtx = strategy->layer[FC_LAYER_KEY];
    strategy->rtx.own_stream = false;
    strategy->fec_span = 1;
    strategy->code_rate =
        fc_code_rate(situation, fc_strategy_source_kbps(strategy, situation), link_share);
}

/* For retransmissions, probes and RTCP. A second failure costs a deadline, so the MCS's speed
 * counts for less than its safety. */
void fc_physical_choose_rtx(const fc_situation *situation, fc_strategy *strategy)
{
    const fc_phy_spec *phy = &situation->phy;
    strategy->rtx = (fc_protection){.attempts = 1};
    if (phy->kind == FC_PHY_NONE)
        return;
    fc_channel_forecast forecast = fc_channel_forecast_make(situation, 0);
    size_t bytes = (size_t)(strategy->payload_bytes + situation->overhead_bytes);
    double best = -1;
    for (int mcs = 0; mcs < fc_phy_mcs_count(phy); mcs++) {
        fc_tx tx = {.mcs = (uint8_t)mcs,
                    .retries = (uint8_t)MIN(RTX_RETRIES, situation->config->protect.max_retries)};
        load_bits(situation, &tx);
        double loss = 0;
        for (int k = 0; k < forecast.count; k++)
            loss += forecast.chance[k] *
                    fc_phy_predict_loss(phy, &tx, bytes, &forecast.csi, forecast.offset_db[k]);
        double merit = pow(1 - loss, 6) / fc_phy_air_time_us(phy, &tx, bytes);
        if (merit > best * 1.001 + 1e-9 || mcs == 0) {
            best = merit;
            strategy->rtx = (fc_protection){.tx = tx, .attempts = 1 + loss};
        }
    }
}

void fc_physical_adapt(const fc_situation *situation, fc_strategy *strategy)
{
    fc_allocate_protection(situation, strategy);
    fc_physical_choose_rtx(situation, strategy);
}
