#include "common/io/convert.h"

#include <libavutil/opt.h>
#include <libswscale/swscale.h>

/* What a scaler was made for. */
typedef struct {
    int format, full_range;
    int from_width, from_height, to_width, to_height;
} scaling;

typedef struct {
    scaling job;
    struct SwsContext *scaler;
} stage;

struct fc_converter {
    int width, height;
    stage format, size;
};

bool fc_check_size(int width, int height, GError **error)
{
    if (width > FC_MAX_WIDTH || height > FC_MAX_HEIGHT)
        return fc_fail(error, FC_ERROR_RUNTIME,
                       "the picture size %dx%d is above the limit of %dx%d", width, height,
                       FC_MAX_WIDTH, FC_MAX_HEIGHT);
    return true;
}

fc_converter *fc_converter_new(void)
{
    return g_new0(fc_converter, 1);
}

void fc_converter_free(fc_converter *converter)
{
    if (!converter)
        return;
    sws_freeContext(converter->format.scaler);
    sws_freeContext(converter->size.scaler);
    g_free(converter);
}

static bool prepare(stage *step, const scaling *job)
{
    if (step->scaler && memcmp(&step->job, job, sizeof *job) == 0)
        return true;
    sws_freeContext(step->scaler);
    step->job = *job;
    step->scaler = sws_alloc_context();
    av_opt_set_int(step->scaler, "srcw", job->from_width, 0);
    av_opt_set_int(step->scaler, "srch", job->from_height, 0);
    av_opt_set_int(step->scaler, "src_format", job->format, 0);
    av_opt_set_int(step->scaler, "src_range", job->full_range, 0);
    av_opt_set_int(step->scaler, "dstw", job->to_width, 0);
    av_opt_set_int(step->scaler, "dsth", job->to_height, 0);
    av_opt_set_int(step->scaler, "dst_format", AV_PIX_FMT_YUV420P, 0);
    av_opt_set_int(step->scaler, "sws_flags", SWS_BICUBIC, 0);
    if (step->scaler && sws_init_context(step->scaler, NULL, NULL) < 0)
        g_clear_pointer(&step->scaler, sws_freeContext);
    return step->scaler != NULL;
}

static fc_picture *scale(stage *step, const AVFrame *from, int width, int height, GError **error)
{
    const scaling job = {from->format, from->color_range == AVCOL_RANGE_JPEG,
                         from->width,  from->height,
                         width,        height};
    if (!prepare(step, &job)) {
        g_set_error(error, FC_ERROR, FC_ERROR_RUNTIME, "cannot convert its %dx%d pictures",
                    from->width, from->height);
        return NULL;
    }
    fc_picture *to = fc_picture_new(width, height);
    uint8_t *const planes[4] = {to->plane[0], to->plane[1], to->plane[2]};
    const int strides[4] = {(int)to->stride[0], (int)to->stride[1], (int)to->stride[2]};
    sws_scale(step->scaler, (const uint8_t *const *)from->data, from->linesize, 0, from->height,
              planes, strides);
    return to;
}

/* Keeps the top field. The other lines get a vertical low-pass filter, (-1 4 2 4 -1) / 8, which
 * cancels the bottom field where it is flat and keeps its fine detail. */
static fc_picture *deinterlace(const fc_picture *woven)
{
    fc_picture *picture = fc_picture_copy(woven);
    for (int i = 0; i < 3; i++) {
        int height = fc_plane_height(woven, i);
        for (int y = 1; y < height; y += 2) {
            const uint8_t *row = woven->plane[i] + y * woven->stride[i];
            const uint8_t *above = row - woven->stride[i];
            const uint8_t *below = y + 1 < height ? row + woven->stride[i] : above;
            const uint8_t *far_above = y >= 2 ? row - 2 * woven->stride[i] : row;
            const uint8_t *far_below = y + 2 < height ? row + 2 * woven->stride[i] : row;
            uint8_t *out = picture->plane[i] + y * picture->stride[i];
            for (int x = 0; x < fc_plane_width(woven, i); x++) {
                int sum = 4 * (above[x] + below[x]) + 2 * row[x] - far_above[x] - far_below[x];
                out[x] = (uint8_t)CLAMP((sum + 4) / 8, 0, 255);
            }
        }
    }
    return picture;
}

static fc_picture *turn(const fc_picture *from, fc_orientation orientation)
{
    bool swap = orientation.swap;
    fc_picture *to =
        fc_picture_new(swap ? from->height : from->width, swap ? from->width : from->height);
    for (int i = 0; i < 3; i++) {
        const uint8_t *corner = from->plane[i];
        ptrdiff_t right = 1;
        ptrdiff_t down = from->stride[i];
        if (orientation.mirror_x) {
            corner += fc_plane_width(from, i) - 1;
            right = -right;
        }
        if (orientation.mirror_y) {
            corner += (fc_plane_height(from, i) - 1) * down;
            down = -down;
        }
        for (int y = 0; y < fc_plane_height(to, i); y++) {
            for (int x = 0; x < fc_plane_width(to, i); x++)
                to->plane[i][y * to->stride[i] + x] =
                    corner[swap ? y * right + x * down : x * right + y * down];
        }
    }
    return to;
}

static void replace(fc_picture **picture, fc_picture *next)
{
    fc_picture_unref(*picture);
    *picture = next;
}

fc_picture *fc_converter_fit(fc_converter *converter, fc_picture *picture, GError **error)
{
    if (!converter->width) {
        converter->width = picture->width;
        converter->height = picture->height;
    }
    if (picture->width == converter->width && picture->height == converter->height)
        return fc_picture_ref(picture);
    AVFrame view = {
        .format = AV_PIX_FMT_YUV420P, .width = picture->width, .height = picture->height};
    for (int i = 0; i < 3; i++) {
        view.data[i] = picture->plane[i];
        view.linesize[i] = (int)picture->stride[i];
    }
    return scale(&converter->size, &view, converter->width, converter->height, error);
}

fc_picture *fc_converter_run(fc_converter *converter, const AVFrame *frame,
                             fc_orientation orientation, GError **error)
{
    if (!fc_check_size(orientation.swap ? frame->height : frame->width,
                       orientation.swap ? frame->width : frame->height, error))
        return NULL;
    g_autoptr(fc_picture) picture =
        scale(&converter->format, frame, frame->width, frame->height, error);
    if (!picture)
        return NULL;
    if (frame->interlaced_frame)
        replace(&picture, deinterlace(picture));
    if (orientation.mirror_x || orientation.mirror_y || orientation.swap)
        replace(&picture, turn(picture, orientation));
    return fc_converter_fit(converter, picture, error);
}
