#include "lab/demo/pair.h"

#include "lab/demo/call.h"

typedef struct {
    const fc_demo_pair_setup *setup;
    int first_tile;
    fc_demo_call *call;
} side;

struct fc_demo_pair {
    fc_demo_pair_setup setup;
    side sides[FC_DEMO_CALLS];
};

static void on_heard(void *user, const fc_audio_block *block)
{
    const side *from = user;
    fc_dashboard_play(from->setup->dashboard, (size_t)from->first_tile, block);
}

static void on_shown(void *user, int place, fc_picture *picture)
{
    const side *from = user;
    const fc_demo_pair_setup *setup = from->setup;
    int tile = from->first_tile + place;
    fc_dashboard_show(setup->dashboard, (size_t)tile, fc_demo_source_format(setup->source),
                      picture);
    setup->shown(setup->user, tile, picture);
}

static void on_changed(void *user)
{
    const fc_demo_pair_setup *setup = ((const side *)user)->setup;
    setup->changed(setup->user);
}

fc_demo_pair *fc_demo_pair_new(const fc_demo_pair_setup *setup)
{
    fc_demo_pair *pair = g_new(fc_demo_pair, 1);
    pair->setup = *setup;
    fc_web_call calls[FC_MAX_WEB_CALLS];
    int tiles = 0;
    /* The sound goes to the page, unless the user has named a place for it. */
    bool for_page = g_ascii_strcasecmp(setup->config->audio.output, "auto") == 0;
    for (int i = 0; i < FC_DEMO_CALLS; i++) {
        const fc_demo_call_setup call = {.site = setup->site,
                                         .config = setup->config,
                                         .lineup = setup->lineup,
                                         .party = i,
                                         .baseline = setup->baseline,
                                         .source = setup->source,
                                         .sound = setup->sounds[i],
                                         .heard = for_page ? on_heard : NULL,
                                         .shown = on_shown,
                                         .changed = on_changed,
                                         .user = &pair->sides[i]};
        pair->sides[i] = (side){&pair->setup, tiles, fc_demo_call_new(&call)};
        for (int place = 0; place < setup->lineup->receivers; place++)
            calls[tiles++] = fc_demo_call_for_web(pair->sides[i].call, place);
    }
    fc_dashboard_set_calls(setup->dashboard, calls, (size_t)tiles);
    return pair;
}

void fc_demo_pair_free(fc_demo_pair *pair)
{
    for (int i = 0; pair && i < FC_DEMO_CALLS; i++)
        fc_demo_call_free(pair->sides[i].call);
    g_free(pair);
}

bool fc_demo_pair_prepare(fc_demo_pair *pair, GError **error)
{
    return fc_demo_call_prepare(pair->sides[0].call, error) &&
           fc_demo_call_prepare(pair->sides[1].call, error);
}

bool fc_demo_pair_is_ready(const fc_demo_pair *pair)
{
    return fc_demo_call_is_ready(pair->sides[0].call) && fc_demo_call_is_ready(pair->sides[1].call);
}

bool fc_demo_pair_begin(fc_demo_pair *pair, GError **error)
{
    return fc_demo_call_begin(pair->sides[0].call, error) &&
           fc_demo_call_begin(pair->sides[1].call, error);
}

void fc_demo_pair_stop(fc_demo_pair *pair)
{
    for (int i = 0; pair && i < FC_DEMO_CALLS; i++)
        fc_demo_call_stop(pair->sides[i].call);
}

bool fc_demo_pair_is_running(const fc_demo_pair *pair)
{
    return pair && (fc_demo_call_is_running(pair->sides[0].call) ||
                    fc_demo_call_is_running(pair->sides[1].call));
}

bool fc_demo_pair_has_ended(const fc_demo_pair *pair, GError **error)
{
    bool ended = false;
    for (int i = 0; i < FC_DEMO_CALLS; i++)
        ended |= fc_demo_call_has_ended(pair->sides[i].call, error && !*error ? error : NULL);
    return ended;
}

bool fc_demo_pair_set_baseline(fc_demo_pair *pair, const fc_demo_baseline *baseline, GError **error)
{
    return fc_demo_call_set_baseline(pair->sides[1].call, baseline, error);
}

static json_t *gather(const fc_demo_pair *pair, json_t *(*get)(const fc_demo_call *, int))
{
    const fc_demo_lineup *lineup = pair->setup.lineup;
    json_t *all = json_object();
    for (int i = 0; i < FC_DEMO_CALLS; i++) {
        for (int place = 0; place < lineup->receivers; place++) {
            json_t *one = get(pair->sides[i].call, place);
            json_object_set_new(all, lineup->parties[i].places[place].name,
                                one ? one : json_null());
        }
    }
    return all;
}

json_t *fc_demo_pair_statuses(const fc_demo_pair *pair)
{
    return gather(pair, fc_demo_call_status);
}

json_t *fc_demo_pair_summaries(const fc_demo_pair *pair)
{
    return gather(pair, fc_demo_call_summary);
}
