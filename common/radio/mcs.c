#include "common/radio/mcs.h"

#include <math.h>

#include "common/base/text.h"
#include "common/radio/spacetime.h"

#define MIN_SYMBOL_RATE_KSPS 10

/* Each of these but 3/4 sends all that the one above it sends: they are the members 8/12 to 8/32
 * of the rate-compatible family of ETSI EN 300 401. */
static const fc_code rate_3_4 = {&fc_convolutional, 3, 4, 2, {0, 1, 2, 5}};
static const fc_code rate_2_3 = {&fc_convolutional, 2, 3, 2, {0, 1, 2}};
static const fc_code rate_1_2 = {&fc_convolutional, 1, 2, 2, {0, 1}};
static const fc_code rate_2_5 = {&fc_convolutional, 2, 5, 4, {0, 1, 2, 4, 5}};
static const fc_code rate_1_3 = {&fc_convolutional, 1, 3, 4, {0, 1, 2}};
static const fc_code rate_2_7 = {&fc_convolutional, 2, 7, 4, {0, 1, 2, 3, 4, 5, 6}};
static const fc_code rate_1_4 = {&fc_convolutional, 1, 4, 4, {0, 1, 2, 3}};

static const fc_code ldpc_1_3 = {.family = &fc_ldpc, .in = 1, .out = 3};
static const fc_code ldpc_1_2 = {.family = &fc_ldpc, .in = 1, .out = 2};
static const fc_code ldpc_2_3 = {.family = &fc_ldpc, .in = 2, .out = 3};
static const fc_code ldpc_3_4 = {.family = &fc_ldpc, .in = 3, .out = 4};
static const fc_code ldpc_5_6 = {.family = &fc_ldpc, .in = 5, .out = 6};

static const fc_mcs ofdm_mcs_table[] = {
    {"6", &rate_1_2, 1, 11},  {"9", &rate_3_4, 1, 15},  {"12", &rate_1_2, 2, 10},
    {"18", &rate_3_4, 2, 14}, {"24", &rate_1_2, 4, 9},  {"36", &rate_3_4, 4, 13},
    {"48", &rate_2_3, 6, 8},  {"54", &rate_3_4, 6, 12},
};

static const fc_mcs ldpc_mcs_table[] = {
    {"bpsk-1/3", &ldpc_1_3, 1, 0},  {"bpsk-1/2", &ldpc_1_2, 1, 0},  {"bpsk-2/3", &ldpc_2_3, 1, 0},
    {"bpsk-3/4", &ldpc_3_4, 1, 0},  {"bpsk-5/6", &ldpc_5_6, 1, 0},  {"qpsk-1/2", &ldpc_1_2, 2, 0},
    {"qpsk-2/3", &ldpc_2_3, 2, 0},  {"qpsk-3/4", &ldpc_3_4, 2, 0},  {"qpsk-5/6", &ldpc_5_6, 2, 0},
    {"16qam-1/2", &ldpc_1_2, 4, 0}, {"16qam-2/3", &ldpc_2_3, 4, 0}, {"16qam-3/4", &ldpc_3_4, 4, 0},
    {"16qam-5/6", &ldpc_5_6, 4, 0}, {"64qam-2/3", &ldpc_2_3, 6, 0}, {"64qam-3/4", &ldpc_3_4, 6, 0},
    {"64qam-5/6", &ldpc_5_6, 6, 0},
};

/* 802.11a's own SIGNAL field would fail before the strongest LDPC MCSs do. */
static const fc_mcs ldpc_signalling = {"bpsk-8/32", &rate_1_4, 1, 0};

static const fc_mcs rcpc_mcs_table[] = {
    {"4qam-8/32", &rate_1_4, 2, 0},  {"4qam-8/28", &rate_2_7, 2, 0},
    {"4qam-8/24", &rate_1_3, 2, 0},  {"8qam-8/32", &rate_1_4, 3, 0},
    {"4qam-8/20", &rate_2_5, 2, 0},  {"8qam-8/28", &rate_2_7, 3, 0},
    {"4qam-8/16", &rate_1_2, 2, 0},  {"8qam-8/24", &rate_1_3, 3, 0},
    {"16qam-8/32", &rate_1_4, 4, 0}, {"16qam-8/28", &rate_2_7, 4, 0},
    {"8qam-8/20", &rate_2_5, 3, 0},  {"4qam-8/12", &rate_2_3, 2, 0},
    {"16qam-8/24", &rate_1_3, 4, 0}, {"8qam-8/16", &rate_1_2, 3, 0},
    {"16qam-8/20", &rate_2_5, 4, 0}, {"8qam-8/12", &rate_2_3, 3, 0},
    {"16qam-8/16", &rate_1_2, 4, 0}, {"16qam-8/12", &rate_2_3, 4, 0},
};

const fc_mcs_set *fc_mcs_set_of(const fc_phy_spec *spec)
{
    static const fc_mcs_set ofdm = {ofdm_mcs_table, G_N_ELEMENTS(ofdm_mcs_table), ofdm_mcs_table};
    static const fc_mcs_set ldpc = {ldpc_mcs_table, G_N_ELEMENTS(ldpc_mcs_table), &ldpc_signalling};
    static const fc_mcs_set rcpc = {rcpc_mcs_table, G_N_ELEMENTS(rcpc_mcs_table), rcpc_mcs_table};
    if (spec->kind == FC_PHY_STBC)
        return &rcpc;
    return spec->coding == FC_CODING_LDPC ? &ldpc : &ofdm;
}

double fc_slot_us(const fc_phy_spec *spec)
{
    return spec->kind == FC_PHY_STBC ? 1000.0 / spec->symbol_rate_ksps : FC_OFDM_SYMBOL_US;
}

fc_phy_spec fc_phy_spec_of(const fc_config *config)
{
    if (config->link.phy == FC_PHY_NONE)
        return (fc_phy_spec){.kind = FC_PHY_NONE, .rx_antennas = 1};
    fc_stbc usual = config->link.phy == FC_PHY_STBC ? FC_STBC_QUASI_ORTHOGONAL : FC_STBC_NONE;
    return (fc_phy_spec){
        .kind = config->link.phy,
        .coding = config->link.coding,
        .stbc = config->link.stbc == FC_STBC_AUTO ? usual : config->link.stbc,
        .rx_antennas = (uint8_t)config->link.rx_antennas,
        .hard = config->link.decisions == FC_DECISIONS_HARD,
        .bit_loading = config->link.bit_loading,
        .symbol_rate_ksps = (uint16_t)config->link.symbol_rate_ksps,
        .aggregates = config->link.ldpc_fill_ms > 0,
    };
}

const char *fc_phy_spec_fault(const fc_phy_spec *spec)
{
    bool stbc = spec->kind == FC_PHY_STBC, ldpc = spec->coding == FC_CODING_LDPC;
    if (spec->kind > FC_PHY_NONE || spec->coding > FC_CODING_LDPC || spec->stbc >= FC_STBC_AUTO ||
        spec->rx_antennas < 1 || spec->rx_antennas > FC_MAX_ANTENNAS ||
        (stbc && spec->symbol_rate_ksps < MIN_SYMBOL_RATE_KSPS))
        return "a link option is out of range";
    if (stbc && ldpc)
        return "link.coding=ldpc needs link.phy=80211a: the stbc link uses RCPC codes";
    if (stbc && spec->bit_loading)
        return "link.bit-loading needs link.phy=80211a: the stbc link has no subcarriers";
    if (spec->aggregates && !ldpc)
        return "link.ldpc-fill-ms needs link.coding=ldpc: the other codes have no words to fill";
    if (ldpc && spec->hard)
        return "link.decisions=hard needs link.coding=convolutional: LDPC decoding is soft";
    if (!stbc && spec->stbc == FC_STBC_QUASI_ORTHOGONAL)
        return "link.stbc=quasi-orthogonal needs link.phy=stbc; 80211a takes alamouti or "
               "orthogonal, whose symbols are detected one by one";
    return NULL;
}

bool fc_phy_spec_valid(const fc_phy_spec *spec)
{
    return !fc_phy_spec_fault(spec);
}

int fc_phy_mcs_count(const fc_phy_spec *spec)
{
    return spec->kind == FC_PHY_NONE ? 1 : fc_mcs_set_of(spec)->count;
}

int fc_phy_stream_count(const fc_phy_spec *spec)
{
    const fc_spacetime_code *code = &fc_spacetime_codes[spec->stbc];
    return spec->kind == FC_PHY_STBC ? code->symbols / code->joint : 1;
}

fc_mcs_info fc_phy_mcs_info(const fc_phy_spec *spec, int mcs)
{
    if (spec->kind == FC_PHY_NONE)
        return (fc_mcs_info){.name = "none", .code_rate = 1};
    const fc_spacetime_code *code = &fc_spacetime_codes[spec->stbc];
    const fc_mcs *chosen = &fc_mcs_set_of(spec)->table[CLAMP(mcs, 0, fc_phy_mcs_count(spec) - 1)];
    int symbols = spec->kind == FC_PHY_STBC ? code->joint : code->symbols * FC_SUBCARRIERS;
    fc_mcs_info info = {
        .code_rate = (double)chosen->code->in / chosen->code->out,
        .rate_kbps = 1000.0 * symbols * chosen->symbol_bits * chosen->code->in / chosen->code->out /
                     (code->slots * fc_slot_us(spec)),
    };
    g_strlcpy(info.name, chosen->name, sizeof info.name);
    return info;
}

/* An LDPC MCS also answers to its rate in Mb/s, so 802.11a's eight names hold for both codes. */
int fc_phy_mcs_find(const fc_phy_spec *spec, const char *name)
{
    double wanted_mbps = NAN;
    bool by_rate = spec->kind == FC_PHY_80211A && fc_parse_real(name, &wanted_mbps, NULL);
    for (int mcs = 0; mcs < fc_phy_mcs_count(spec); mcs++) {
        fc_mcs_info info = fc_phy_mcs_info(spec, mcs);
        double coded_mbps =
            fc_mcs_set_of(spec)->table[mcs].symbol_bits * FC_SUBCARRIERS / FC_OFDM_SYMBOL_US;
        if (!g_ascii_strcasecmp(info.name, name) ||
            (by_rate && fabs(coded_mbps * info.code_rate - wanted_mbps) < 1e-6))
            return mcs;
    }
    return -1;
}
