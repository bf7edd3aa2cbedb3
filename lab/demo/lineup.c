#include "lab/demo/lineup.h"

#define LIST(...) ((const char *const[]){__VA_ARGS__, NULL})

/* The share of the air makes rate compete with robustness. Phones have two antennas; with one, a
 * fade about 8 dB leaves no MCS that works. The last four serve the fixed controller. */
const char *const fc_demo_defaults[] = {
    "link.channel=chayat",
    "link.snr-db=25",
    "link.air-percent=10",
    "link.rx-antennas=2",
    "control.max-kbps=1200",
    "control.remote=control.mode protect.unequal rohc.mode",
    "video.bitrate-kbps=900",
    "protect.modes=24",
    "protect.parity-percent=10",
    "protect.retries=4",
    NULL,
};

const fc_demo_lineup fc_demo_calls = {
    .noun = "calls",
    .where = "over the same channel",
    .order = "adaptive on the left",
    .receivers = 1,
    .parties = {{"adaptive", NULL, {{.name = "adaptive"}}},
                {"fixed", NULL, {{.name = "fixed"}}, .is_baseline = true}},
};

#define NEAR_DB 25
#define MIDDLE_DB 14
#define FAR_DB 1
/* The far receiver counts twice, so that neither sender gives it up. */
static const char audience[] =
    "control.assume-snr-db=" G_STRINGIFY(FAR_DB FAR_DB MIDDLE_DB NEAR_DB);

const fc_demo_lineup fc_demo_broadcasts = {
    .noun = "broadcasts",
    .where = "to a near, a middle and a far receiver",
    .order = "layered on top and near on the left",
    .is_broadcast = true,
    .receivers = 3,
    .parties =
        {{"layered",
          NULL,
          {{"layered-near", NEAR_DB}, {"layered-middle", MIDDLE_DB}, {"layered-far", FAR_DB}}},
         {"single",
          "video.snr-layers=0",
          {{"single-near", NEAR_DB}, {"single-middle", MIDDLE_DB}, {"single-far", FAR_DB}}}},
    /* So little air that the clip stays far from the finest quantiser, and sound would fill it. */
    .suggested = LIST("link.air-percent=3", "playout.deadline-ms=500", "video.snr-layers=2",
                      audience, "control.assume-coherence-ms=200", "control.weakest-cost-db=3",
                      "protect.modes=6", "video.bitrate-kbps=100"),
    .forced = LIST("call.delivery=broadcast", "call.feedback=off", "audio.enabled=off",
                   "link.snr-schedule=", "link.snr-trace="),
};

static void assign(fc_config *config, const char *setting)
{
    bool valid = fc_config_assign(config, setting, NULL);
    g_assert(valid);
}

static void amend(fc_config *config, const fc_config *given, const char *const *suggested,
                  const char *const *forced)
{
    fc_config usual;
    fc_config_init(&usual);
    for (const char *const *setting = fc_demo_defaults; *setting; setting++)
        assign(&usual, *setting);
    for (; suggested && *suggested; suggested++) {
        g_autofree char *key = g_strndup(*suggested, strcspn(*suggested, "="));
        if (!fc_config_differs(given, &usual, key))
            assign(config, *suggested);
    }
    for (; forced && *forced; forced++)
        assign(config, *forced);
}

fc_config fc_demo_lineup_config(const fc_demo_lineup *lineup, int party,
                                const fc_demo_baseline *baseline, const fc_config *given)
{
    fc_config config = *given;
    amend(&config, given, lineup->suggested, lineup->forced);
    if (lineup->parties[party].setting)
        assign(&config, lineup->parties[party].setting);
    if (lineup->parties[party].is_baseline)
        amend(&config, given, baseline->suggested, baseline->forced);
    if (config.link.phy == FC_PHY_NONE)
        config.mac.rate_control = given->mac.rate_control;
    if (config.mac.rate_control == FC_RATE_BY_MINSTREL)
        config.link.bit_loading = false;
    if (config.video.b_pictures) /* which come with temporal layers of their own */
        config.video.temporal_layers = given->video.temporal_layers;
    return config;
}
