#include "common/video/letterbox.h"

#include <libavutil/imgutils.h>
#include <libswscale/swscale.h>
#include <math.h>

static AVFrame *frame_like(const AVFrame *model, int width, int height)
{
    AVFrame *frame = av_frame_alloc();
    if (!frame)
        return NULL;
    frame->format = model->format;
    frame->width = width;
    frame->height = height;
    if (av_frame_copy_props(frame, model) < 0 || av_frame_get_buffer(frame, 0) < 0)
        av_frame_free(&frame);
    return frame;
}

static bool scale(AVFrame *to, const AVFrame *from)
{
    struct SwsContext *scaler =
        sws_getContext(from->width, from->height, from->format, to->width, to->height, to->format,
                       SWS_BILINEAR, NULL, NULL, NULL);
    bool done = scaler && sws_scale(scaler, (const uint8_t *const *)from->data, from->linesize, 0,
                                    from->height, to->data, to->linesize) > 0;
    sws_freeContext(scaler);
    return done;
}

/* libswscale writes past the ends of rows, so it cannot draw between the bars itself. */
static bool centre(AVFrame *canvas, const AVFrame *picture)
{
    const ptrdiff_t strides[4] = {canvas->linesize[0], canvas->linesize[1], canvas->linesize[2],
                                  canvas->linesize[3]};
    AVFrame view = *canvas;
    view.extended_data = view.data;
    view.crop_left = (size_t)(canvas->width - picture->width) / 4 * 2;
    view.crop_top = (size_t)(canvas->height - picture->height) / 4 * 2;
    return av_image_fill_black(canvas->data, strides, canvas->format, canvas->color_range,
                               canvas->width, canvas->height) >= 0 &&
           av_frame_apply_cropping(&view, AV_FRAME_CROP_UNALIGNED) >= 0 &&
           av_frame_copy(&view, picture) >= 0;
}

/* Even, or the whole side where bars would be a mere line. */
static int fitted_side(int side, double factor, int room)
{
    int fitted = MAX((int)lrint(side * factor / 2) * 2, 2);
    return room - fitted < 4 ? room : fitted;
}

AVFrame *fc_frame_letterboxed(const AVFrame *frame, int width, int height, GError **error)
{
    AVFrame *boxed;
    if (frame->width == width && frame->height == height) {
        boxed = av_frame_clone(frame);
    } else {
        double factor = fmin((double)width / frame->width, (double)height / frame->height);
        AVFrame *scaled = frame_like(frame, fitted_side(frame->width, factor, width),
                                     fitted_side(frame->height, factor, height));
        boxed = frame_like(frame, width, height);
        if (boxed && !(scaled && scale(scaled, frame) && centre(boxed, scaled)))
            av_frame_free(&boxed);
        av_frame_free(&scaled);
    }
    if (!boxed)
        g_set_error(error, FC_ERROR, FC_ERROR_RUNTIME,
                    "a picture of %dx%d cannot be scaled to %dx%d", frame->width, frame->height,
                    width, height);
    return boxed;
}
