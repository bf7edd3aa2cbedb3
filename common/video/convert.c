#include "common/video/convert.h"

#include <libavutil/mastering_display_metadata.h>
#include <libavutil/opt.h>
#include <libavutil/pixdesc.h>
#include <libswscale/swscale.h>

#include "common/video/format.h"
#include "common/video/interlace.h"
#include "common/video/recolour.h"
#include "common/video/scale.h"

typedef struct {
    int format, full_range;
    int width, height;
    int to_format;
    int to_matrix; /* for RGB; else 0 */
} frame_kind;

struct fc_converter {
    fc_format format; /* without a rate; the size is 0 before the first picture */
    const char *hdr_name;
    double peak_nits; /* the last that a frame stated */
    struct SwsContext *context;
    frame_kind kind; /* what the context was made for */
};

bool fc_check_size(int width, int height, GError **error)
{
    bool portrait = height > width;
    return fc_size_fits(width, height) ||
           fc_fail(error, FC_ERROR_RUNTIME, "the picture size %dx%d is above the limit of %dx%d",
                   width, height, portrait ? FC_MAX_SHORT_SIDE : FC_MAX_SIDE,
                   portrait ? FC_MAX_SIDE : FC_MAX_SHORT_SIDE);
}

fc_converter *fc_converter_new(void)
{
    return g_new0(fc_converter, 1);
}

void fc_converter_free(fc_converter *converter)
{
    if (!converter)
        return;
    sws_freeContext(converter->context);
    g_free(converter);
}

void fc_converter_describe(const fc_converter *converter, fc_format *format)
{
    if (!converter->format.width)
        return;
    format->colour = converter->format.colour;
    format->sar_num = converter->format.sar_num;
    format->sar_den = converter->format.sar_den;
}

const char *fc_converter_hdr_name(const fc_converter *converter)
{
    return converter->hdr_name;
}

static struct SwsContext *new_context(const frame_kind *kind)
{
    struct SwsContext *context = sws_alloc_context();
    av_opt_set_int(context, "srcw", kind->width, 0);
    av_opt_set_int(context, "srch", kind->height, 0);
    av_opt_set_int(context, "src_format", kind->format, 0);
    av_opt_set_int(context, "src_range", kind->full_range, 0);
    av_opt_set_int(context, "dstw", kind->width, 0);
    av_opt_set_int(context, "dsth", kind->height, 0);
    av_opt_set_int(context, "dst_format", kind->to_format, 0);
    /* The shortcut from BGR24 knows only BT.601, and accurate rounding rules it out. */
    bool shortcut = kind->format == AV_PIX_FMT_BGR24 && kind->to_matrix != AVCOL_SPC_SMPTE170M;
    av_opt_set_int(context, "sws_flags", SWS_BICUBIC | (shortcut ? SWS_ACCURATE_RND : 0), 0);
    if (context && sws_init_context(context, NULL, NULL) < 0)
        g_clear_pointer(&context, sws_freeContext);
    if (context && kind->to_matrix) {
        const int *matrix = sws_getCoefficients(kind->to_matrix);
        sws_setColorspaceDetails(context, matrix, 0, matrix, 0, 0, 1 << 16, 1 << 16);
    }
    return context;
}

static bool is_rgb(const AVFrame *frame)
{
    const AVPixFmtDescriptor *layout = av_pix_fmt_desc_get(frame->format);
    return layout && layout->flags & (AV_PIX_FMT_FLAG_RGB | AV_PIX_FMT_FLAG_PAL);
}

/* Into planes of the given format, which for RGB get the given matrix. */
static bool convert_samples(fc_converter *converter, const AVFrame *from, int to_format,
                            int to_matrix, const fc_picture *to, GError **error)
{
    const frame_kind kind = {.format = from->format,
                             .full_range = from->color_range == AVCOL_RANGE_JPEG,
                             .width = from->width,
                             .height = from->height,
                             .to_format = to_format,
                             .to_matrix = is_rgb(from) ? to_matrix : 0};
    if (memcmp(&converter->kind, &kind, sizeof kind) != 0) {
        sws_freeContext(converter->context);
        converter->context = new_context(&kind);
        converter->kind = kind;
    }
    if (!converter->context)
        return fc_fail(error, FC_ERROR_RUNTIME, "its pixel format is not supported");
    uint8_t *const planes[4] = {to->plane[0], to->plane[1], to->plane[2]};
    const int strides[4] = {(int)to->stride[0], (int)to->stride[1], (int)to->stride[2]};
    sws_scale(converter->context, (const uint8_t *const *)from->data, from->linesize, 0,
              from->height, planes, strides);
    return true;
}

/* MaxCLL, or else the mastering display's peak. They may come with key pictures only. */
static void note_peak(fc_converter *converter, const AVFrame *frame)
{
    const AVFrameSideData *side = av_frame_get_side_data(frame, AV_FRAME_DATA_CONTENT_LIGHT_LEVEL);
    const AVContentLightMetadata *content = side ? (const void *)side->data : NULL;
    side = av_frame_get_side_data(frame, AV_FRAME_DATA_MASTERING_DISPLAY_METADATA);
    const AVMasteringDisplayMetadata *display = side ? (const void *)side->data : NULL;
    if (content && content->MaxCLL)
        converter->peak_nits = content->MaxCLL;
    else if (display && display->has_luminance)
        converter->peak_nits = av_q2d(display->max_luminance);
}

static fc_picture *convert_hdr(fc_converter *converter, const AVFrame *from, fc_colour colour,
                               GError **error)
{
    note_peak(converter, from);
    if (!colour.matrix)
        colour.matrix = AVCOL_SPC_BT2020_NCL;
    bool as_it_is = from->format == AV_PIX_FMT_YUV420P10 && from->color_range != AVCOL_RANGE_JPEG;
    /* Twice the width holds samples of two bytes. */
    g_autoptr(fc_picture) room =
        as_it_is ? NULL : fc_picture_new(2 * (from->width + 1), from->height);
    fc_picture deep = {.width = from->width, .height = from->height};
    for (int i = 0; i < 3; i++) {
        deep.plane[i] = room ? room->plane[i] : from->data[i];
        deep.stride[i] = room ? room->stride[i] : from->linesize[i];
    }
    if (room &&
        !convert_samples(converter, from, AV_PIX_FMT_YUV420P10, colour.matrix, &deep, error))
        return NULL;
    return fc_picture_tone_mapped(&deep, colour, converter->peak_nits,
                                  fc_format_colour(&converter->format));
}

static fc_colour colour_of(const AVFrame *frame)
{
    return fc_colour_of(frame->color_primaries, frame->color_trc,
                        is_rgb(frame) ? AVCOL_SPC_RGB : frame->colorspace);
}

static fc_picture *convert_pixels(fc_converter *converter, const AVFrame *from, GError **error)
{
    fc_colour colour = colour_of(from), wanted = fc_format_colour(&converter->format);
    if (fc_colour_hdr_name(colour))
        return convert_hdr(converter, from, colour, error);
    /* What a later frame does not state is as in the first. */
    colour.matrix = colour.matrix ? colour.matrix : wanted.matrix;
    colour.primaries = colour.primaries ? colour.primaries : wanted.primaries;
    g_autoptr(fc_picture) picture = fc_picture_new_unset(from->width, from->height);
    return convert_samples(converter, from, AV_PIX_FMT_YUV420P, colour.matrix, picture, error)
               ? fc_picture_recoloured(picture, colour, wanted)
               : NULL;
}

static void take_format(fc_converter *converter, const AVFrame *frame, bool swap)
{
    fc_format format = {.width = frame->width,
                        .height = frame->height,
                        .colour = fc_colour_as_sdr(colour_of(frame))};
    AVRational sar = swap ? av_inv_q(frame->sample_aspect_ratio) : frame->sample_aspect_ratio;
    fc_format_set_sar(&format, sar.num, sar.den);
    if (is_rgb(frame))
        format.colour = fc_format_colour(&format);
    converter->format = swap ? fc_format_at_size(&format, format.height, format.width) : format;
    converter->hdr_name = fc_colour_hdr_name(colour_of(frame));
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

fc_picture *fc_converter_run(fc_converter *converter, const AVFrame *frame,
                             fc_orientation orientation, GError **error)
{
    if (!fc_check_size(frame->width, frame->height, error))
        return NULL;
    if (!converter->format.width)
        take_format(converter, frame, orientation.swap);
    g_autoptr(fc_picture) picture = convert_pixels(converter, frame, error);
    if (!picture)
        return NULL;
    if (fc_is_interlaced(frame))
        replace(&picture, deinterlace(picture));
    if (orientation.mirror_x || orientation.mirror_y || orientation.swap)
        replace(&picture, turn(picture, orientation));
    return fc_picture_scaled(picture, converter->format.width, converter->format.height);
}
