#include "lab/demo/mosaic.h"

#include "common/video/format.h"
#include "receiver/daemon/display.h"

#define MAX_TILES (FC_DEMO_CALLS * FC_DEMO_MAX_RECEIVERS)

/* A call that is this many frames behind the other is not waited for. */
#define MAX_LEAD_FRAMES 120

/* A broadcast's receivers join at different frames, so their pictures are matched by time: those
 * that come within this share of a frame belong together. */
#define TOGETHER_FRAMES 0.7

struct fc_demo_mosaic {
    struct ev_loop *loop;
    fc_demo_mosaic_setup setup;
    fc_display *display;
    const fc_demo_lineup *lineup, *recorded;
    int tiles;
    GQueue waiting[MAX_TILES];
    fc_picture *shown[MAX_TILES];
    ev_timer patience;
    int64_t frames, frames_to_record;
};

static fc_picture *compose(const fc_demo_mosaic *mosaic, fc_format *format)
{
    const fc_format *one = &mosaic->setup.format;
    int columns = mosaic->lineup->is_broadcast ? mosaic->lineup->receivers : FC_DEMO_CALLS;
    *format = fc_format_at_size(one, one->width * columns, one->height * mosaic->tiles / columns);
    fc_picture *all = fc_picture_new(format->width, format->height);
    fc_picture part = *all;
    part.width = one->width;
    part.height = one->height;
    for (int tile = 0; tile < mosaic->tiles; tile++) {
        for (int i = 0; i < 3; i++)
            part.plane[i] = all->plane[i] + tile % columns * fc_plane_width(&part, i) +
                            tile / columns * fc_plane_height(&part, i) * all->stride[i];
        fc_picture_fill(&part, mosaic->shown[tile]);
    }
    return all;
}

static void present(fc_demo_mosaic *mosaic)
{
    ev_timer_stop(mosaic->loop, &mosaic->patience);
    for (int tile = 0; tile < mosaic->tiles; tile++) {
        if (mosaic->waiting[tile].length == 0)
            continue;
        fc_picture_unref(mosaic->shown[tile]);
        mosaic->shown[tile] = g_queue_pop_head(&mosaic->waiting[tile]);
    }
    fc_format format;
    g_autoptr(fc_picture) all = compose(mosaic, &format);
    mosaic->frames++;
    if (mosaic->frames_to_record > 0) {
        mosaic->frames_to_record--;
        mosaic->recorded = mosaic->lineup;
        fc_results_write_picture(mosaic->setup.results, &format, all);
    }
    fc_dashboard_show_mosaic(mosaic->setup.dashboard, &format, all);
    if (mosaic->display)
        fc_display_show(mosaic->display, &format, all);
}

static void on_patience(G_GNUC_UNUSED struct ev_loop *loop, ev_timer *timer,
                        G_GNUC_UNUSED int events)
{
    present(timer->data);
}

fc_demo_mosaic *fc_demo_mosaic_new(struct ev_loop *loop, const fc_demo_mosaic_setup *setup)
{
    fc_demo_mosaic *mosaic = g_new(fc_demo_mosaic, 1);
    *mosaic = (fc_demo_mosaic){loop, *setup, .frames_to_record = setup->recorded_frames};
    if (setup->window)
        mosaic->display = fc_display_new(loop, &setup->log);
    ev_timer_init(&mosaic->patience, on_patience, 0,
                  TOGETHER_FRAMES / fc_format_fps(&setup->format));
    mosaic->patience.data = mosaic;
    return mosaic;
}

static void clear(fc_demo_mosaic *mosaic)
{
    ev_timer_stop(mosaic->loop, &mosaic->patience);
    for (int tile = 0; tile < mosaic->tiles; tile++) {
        g_queue_clear_full(&mosaic->waiting[tile], (GDestroyNotify)fc_picture_unref);
        fc_picture_unref(mosaic->shown[tile]);
    }
}

void fc_demo_mosaic_free(fc_demo_mosaic *mosaic)
{
    if (!mosaic)
        return;
    fc_display_free(mosaic->display);
    clear(mosaic);
    g_free(mosaic);
}

void fc_demo_mosaic_arrange(fc_demo_mosaic *mosaic, const fc_demo_lineup *lineup)
{
    const fc_format *format = &mosaic->setup.format;
    clear(mosaic);
    if (mosaic->recorded && mosaic->recorded != lineup)
        mosaic->frames_to_record = 0;
    mosaic->lineup = lineup;
    mosaic->tiles = FC_DEMO_CALLS * lineup->receivers;
    mosaic->frames = 0;
    for (int tile = 0; tile < mosaic->tiles; tile++)
        mosaic->shown[tile] = fc_picture_new(format->width, format->height);
}

void fc_demo_mosaic_show(fc_demo_mosaic *mosaic, int tile, fc_picture *picture)
{
    bool by_time = mosaic->lineup->is_broadcast, complete = true;
    GQueue *queue = &mosaic->waiting[tile];
    if (by_time && queue->length > 0)
        present(mosaic);
    g_queue_push_tail(queue, fc_picture_ref(picture));
    for (int i = 0; i < mosaic->tiles; i++)
        complete &= mosaic->waiting[i].length > 0;
    if (complete || queue->length >= MAX_LEAD_FRAMES)
        present(mosaic);
    else if (by_time && !ev_is_active(&mosaic->patience))
        ev_timer_again(mosaic->loop, &mosaic->patience);
}

int64_t fc_demo_mosaic_frames(const fc_demo_mosaic *mosaic)
{
    return mosaic->frames;
}

const fc_demo_lineup *fc_demo_mosaic_recorded(const fc_demo_mosaic *mosaic)
{
    return mosaic->recorded;
}
