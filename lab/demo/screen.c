#include "lab/demo/screen.h"

#include "receiver/display.h"

/* A call that is this many frames behind the other is not waited for. */
#define MAX_LEAD_FRAMES 120

struct fc_demo_screen {
    fc_demo_screen_setup setup;
    fc_display *display;
    GQueue waiting[FC_DEMO_CALLS];
    fc_picture *shown[FC_DEMO_CALLS];
    int64_t frames;
};

fc_demo_screen *fc_demo_screen_new(struct ev_loop *loop, const fc_demo_screen_setup *setup)
{
    fc_demo_screen *screen = g_new0(fc_demo_screen, 1);
    screen->setup = *setup;
    if (setup->window)
        screen->display = fc_display_new(loop, &setup->log);
    for (int call = 0; call < FC_DEMO_CALLS; call++)
        screen->shown[call] = fc_picture_new(setup->format.width, setup->format.height);
    return screen;
}

void fc_demo_screen_free(fc_demo_screen *screen)
{
    if (!screen)
        return;
    fc_display_free(screen->display);
    for (int call = 0; call < FC_DEMO_CALLS; call++) {
        g_queue_clear_full(&screen->waiting[call], (GDestroyNotify)fc_picture_unref);
        fc_picture_unref(screen->shown[call]);
    }
    g_free(screen);
}

static void present(fc_demo_screen *screen)
{
    bool recording = screen->frames++ < screen->setup.recorded_frames;
    if (!recording && !screen->display)
        return;
    fc_format format = screen->setup.format;
    format.width *= FC_DEMO_CALLS;
    g_autoptr(fc_picture) both = fc_picture_new(format.width, format.height);
    fc_picture half = *both;
    half.width = screen->setup.format.width;
    for (int call = 0; call < FC_DEMO_CALLS; call++) {
        for (int i = 0; i < 3; i++)
            half.plane[i] = both->plane[i] + call * fc_plane_width(&half, i);
        fc_picture_fill(&half, screen->shown[call]);
    }
    if (recording)
        fc_results_write_picture(screen->setup.results, &format, both);
    if (screen->display)
        fc_display_show(screen->display, both);
}

void fc_demo_screen_show(fc_demo_screen *screen, int call, fc_picture *picture)
{
    g_queue_push_tail(&screen->waiting[call], fc_picture_ref(picture));
    if (screen->waiting[!call].length == 0 && screen->waiting[call].length < MAX_LEAD_FRAMES)
        return;
    for (int i = 0; i < FC_DEMO_CALLS; i++) {
        if (screen->waiting[i].length == 0)
            continue;
        fc_picture_unref(screen->shown[i]);
        screen->shown[i] = g_queue_pop_head(&screen->waiting[i]);
    }
    present(screen);
}

int64_t fc_demo_screen_frames(const fc_demo_screen *screen)
{
    return screen->frames;
}
