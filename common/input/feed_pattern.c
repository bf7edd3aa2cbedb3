/* The test pattern: colour bars, a landscape that pans, a ball, and the frame number in binary. */
#include <stdlib.h>
#include <string.h>

#include "common/input/feed.h"
#include "common/input/names.h"
#include "common/video/format.h"

#define DEFAULT_WIDTH 352
#define DEFAULT_HEIGHT 288
#define COUNTER_BITS 16

typedef struct {
    uint8_t value[3];
} colour;

typedef struct {
    int width, height;
    uint32_t number;
    int ball_x, ball_y, ball_radius;
} scene;

/* Runs from 0 up to `peak` and back. */
static int bounce(uint32_t position, int peak)
{
    return peak > 0 ? abs((int)(position % (2U * peak)) - peak) : 0;
}

static colour colour_at(const scene *view, int x, int y)
{
    static const colour bars[] = {{{180, 128, 128}}, {{162, 44, 142}}, {{131, 156, 44}},
                                  {{112, 72, 58}},   {{84, 184, 198}}, {{65, 100, 212}},
                                  {{35, 212, 114}}};
    int dx = x - view->ball_x;
    int dy = y - view->ball_y;
    if (dx * dx + dy * dy < view->ball_radius * view->ball_radius)
        return (colour){{(uint8_t)(190 - 30 * (dx + dy) / view->ball_radius), 70, 170}};
    if (y < view->height / 5)
        return bars[x * (int)G_N_ELEMENTS(bars) / view->width];
    if (y >= view->height - view->height / 12) {
        bool lit = view->number >> (COUNTER_BITS - 1 - x * COUNTER_BITS / view->width) & 1;
        return (colour){{lit ? 220 : 30, 128, 128}};
    }
    uint32_t u = (uint32_t)x + 2 * view->number;
    int hills = bounce(u + 3 * bounce(y, 23), 61) + bounce(2 * y + bounce(u, 37), 47);
    int tiles = (u / 16 + y / 16) % 2 ? 24 : 0;
    return (colour){{(uint8_t)(50 + hills + tiles), (uint8_t)(100 + bounce(u / 4, 60)),
                     (uint8_t)(100 + bounce(y / 3, 40))}};
}

static bool accepts(const char *name)
{
    return strcmp(name, FC_TEST_PATTERN) == 0;
}

static bool open_pattern(fc_feed *feed, GError **error)
{
    feed->fps_num = feed->stated.fps_num;
    feed->fps_den = feed->stated.fps_den;
    /* The bars are BT.601's at every size. */
    const fc_format usual = {.width = DEFAULT_WIDTH, .height = DEFAULT_HEIGHT};
    feed->stated.colour = fc_format_at_size(&usual, feed->stated.width, feed->stated.height).colour;
    return !feed->stated.width || fc_check_size(feed->stated.width, feed->stated.height, error);
}

static fc_picture *read_pattern(fc_feed *feed, G_GNUC_UNUSED int64_t *time_us,
                                G_GNUC_UNUSED GError **error)
{
    scene view = {.width = feed->stated.width ? feed->stated.width : DEFAULT_WIDTH,
                  .height = feed->stated.width ? feed->stated.height : DEFAULT_HEIGHT,
                  .number = (uint32_t)feed->position};
    view.ball_radius = MIN(view.width, view.height) / 8;
    view.ball_x = view.ball_radius + bounce(5 * view.number, view.width - 2 * view.ball_radius);
    view.ball_y = view.ball_radius + bounce(3 * view.number, view.height - 2 * view.ball_radius);

    fc_picture *picture = fc_picture_new(view.width, view.height);
    for (int y = 0; y < view.height; y++) {
        for (int x = 0; x < view.width; x++) {
            colour here = colour_at(&view, x, y);
            picture->plane[0][y * picture->stride[0] + x] = here.value[0];
            for (int i = 1; i < 3 && (x | y) % 2 == 0; i++)
                picture->plane[i][y / 2 * picture->stride[i] + x / 2] = here.value[i];
        }
    }
    return picture;
}

const fc_feed_kind fc_feed_pattern = {accepts, open_pattern, read_pattern, .random_access = true};
