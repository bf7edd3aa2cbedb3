#include "lab/demo/baseline.h"

#define LIST(...) ((const char *const[]){__VA_ARGS__, NULL})

/* The card chooses the MCS. Told the fastest, the sender holds nothing back for the radio. */
#define WIFI_CARD "mac.rate-control=minstrel"
#define PLAIN_VIDEO                                                                                \
    "protect.modes=54", "video.temporal-layers=1", "video.gop-frames=0", "repair.refresh=key"

const fc_demo_baseline fc_demo_baselines[] = {
    {"ordinary", "Ordinary call",
     "As a browser on Wi-Fi: GCC congestion control, retransmission, and Minstrel rate adaptation.",
     LIST("control.mode=gcc", WIFI_CARD), LIST(PLAIN_VIDEO, "protect.parity-percent=0")},
    {"fec", "With FEC",
     "The ordinary call, with one FEC packet for five of video, out of its rate.",
     LIST("control.mode=gcc", WIFI_CARD), LIST(PLAIN_VIDEO, "protect.parity-percent=20")},
    {"fixed-rate", "Fixed rate",
     "As an IP camera on Wi-Fi: a cautious constant bit rate, retransmission, and Minstrel.",
     LIST("control.mode=fixed", WIFI_CARD),
     LIST(PLAIN_VIDEO, "protect.parity-percent=0", "video.bitrate-kbps=450")},
    {"pinned", "Pinned radio",
     "Nothing adapts: a constant bit rate and FEC on a radio held at one rate, as no real Wi-Fi "
     "is.",
     LIST("control.mode=fixed"), NULL},
    {0},
};

const fc_demo_baseline *fc_demo_baseline_find(const char *name, GError **error)
{
    g_autoptr(GString) names = g_string_new("");
    for (const fc_demo_baseline *baseline = fc_demo_baselines; baseline->name; baseline++) {
        if (strcmp(baseline->name, name) == 0)
            return baseline;
        g_string_append_printf(names, "%s%s", names->len ? ", " : "", baseline->name);
    }
    g_set_error(error, FC_ERROR, FC_ERROR_USAGE, "\"%.80s\" is not one of the baselines %s", name,
                names->str);
    return NULL;
}

static void append_all(json_t *array, const char *const *settings)
{
    for (; settings && *settings; settings++)
        json_array_append_new(array, json_string(*settings));
}

json_t *fc_demo_baseline_describe(const fc_demo_baseline *baseline)
{
    json_t *settings = json_array();
    append_all(settings, baseline->forced);
    append_all(settings, baseline->suggested);
    return json_pack("{s:s, s:s, s:s, s:o}", "name", baseline->name, "title", baseline->title,
                     "about", baseline->about, "settings", settings);
}

json_t *fc_demo_baselines_describe(void)
{
    json_t *list = json_array();
    for (const fc_demo_baseline *baseline = fc_demo_baselines; baseline->name; baseline++)
        json_array_append_new(list, fc_demo_baseline_describe(baseline));
    return list;
}
