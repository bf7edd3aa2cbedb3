#include "lab/demo/mosaic.h"

#include "common/video/format.h"
#include "receiver/daemon/display.h"

/* A call that is this many frames behind the other is not waited for. */
#define MAX_LEAD_FRAMES 120

struct fc_demo_mosaic {
    fc_demo_mosaic_setup setup;
    fc_display *display;
    GQueue waiting[FC_DEMO_CALLS];
    fc_picture *shown[FC_DEMO_CALLS];
    int64_t frames;
};

fc_demo_mosaic *fc_demo_mosaic_new(struct ev_loop *loop, const fc_demo_mosaic_setup *setup)
{
    fc_demo_mosaic *mosaic = g_new0(fc_demo_mosaic, 1);
    mosaic->setup = *setup;
    if (setup->window)
        mosaic->display = fc_display_new(loop, &setup->log);
    for (int call = 0; call < FC_DEMO_CALLS; call++)
        mosaic->shown[call] = fc_picture_new(setup->format.width, setup->format.height);
    return mosaic;
}

void fc_demo_mosaic_free(fc_demo_mosaic *mosaic)
{
    if (!mosaic)
        return;
    fc_display_free(mosaic->display);
    for (int call = 0; call < FC_DEMO_CALLS; call++) {
        g_queue_clear_full(&mosaic->waiting[call], (GDestroyNotify)fc_picture_unref);
        fc_picture_unref(mosaic->shown[call]);
    }
    g_free(mosaic);
}

static void present(fc_demo_mosaic *mosaic)
{
    bool recording = mosaic->frames++ < mosaic->setup.recorded_frames;
    if (!recording && !mosaic->display)
        return;
    const fc_format *one = &mosaic->setup.format;
    const fc_format format = fc_format_at_size(one, one->width * FC_DEMO_CALLS, one->height);
    g_autoptr(fc_picture) both = fc_picture_new(format.width, format.height);
    fc_picture half = *both;
    half.width = one->width;
    for (int call = 0; call < FC_DEMO_CALLS; call++) {
        for (int i = 0; i < 3; i++)
            half.plane[i] = both->plane[i] + call * fc_plane_width(&half, i);
        fc_picture_fill(&half, mosaic->shown[call]);
    }
    if (recording)
        fc_results_write_picture(mosaic->setup.results, &format, both);
    if (mosaic->display)
        fc_display_show(mosaic->display, &format, both);
}

void fc_demo_mosaic_show(fc_demo_mosaic *mosaic, int call, fc_picture *picture)
{
    g_queue_push_tail(&mosaic->waiting[call], fc_picture_ref(picture));
    if (mosaic->waiting[!call].length == 0 && mosaic->waiting[call].length < MAX_LEAD_FRAMES)
        return;
    for (int i = 0; i < FC_DEMO_CALLS; i++) {
        if (mosaic->waiting[i].length == 0)
            continue;
        fc_picture_unref(mosaic->shown[i]);
        mosaic->shown[i] = g_queue_pop_head(&mosaic->waiting[i]);
    }
    present(mosaic);
}

int64_t fc_demo_mosaic_frames(const fc_demo_mosaic *mosaic)
{
    return mosaic->frames;
}
