/* Reference-counted 8-bit 4:2:0 pictures of any size; chroma planes round up. */
#pragma once

#include <glib.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define FC_MAX_SIDE 4096
#define FC_MAX_SHORT_SIDE 2304
#define FC_MAX_FPS 120

/* Whether a size is within the limits, in landscape or in portrait. */
static inline bool fc_size_fits(int width, int height)
{
    return MAX(width, height) <= FC_MAX_SIDE && MIN(width, height) <= FC_MAX_SHORT_SIDE;
}

/* What the samples mean, as ITU-T H.273 code points, which H.264's VUI and libavutil's AVCOL_
 * constants share. Here 0 stands for "unspecified". The range is always limited (16 to 235). */
typedef struct {
    int primaries, transfer, matrix;
} fc_colour;

/* A field of fc_colour as H.273 writes it, where "unspecified" is 2. */
static inline int fc_h273(int code)
{
    return code ? code : 2;
}

/* What the source gives and the receiver shows. */
typedef struct {
    int width, height;
    int fps_num, fps_den;
    fc_colour colour;
    int sar_num, sar_den; /* a pixel's width to its height, each up to 65535; 0:0 for square */
} fc_format;

/* The time from frame 0 to a frame. */
int64_t fc_format_time_us(const fc_format *format, int64_t number);

static inline double fc_format_fps(const fc_format *format)
{
    return (double)format->fps_num / format->fps_den;
}

/* Rows are aligned and padded to 64 bytes. Only the holder of the sole reference may write. */
typedef struct {
    int width, height;
    uint8_t *plane[3];
    ptrdiff_t stride[3];
} fc_picture;

fc_picture *fc_picture_new(int width, int height);       /* mid-grey */
fc_picture *fc_picture_new_unset(int width, int height); /* for a caller that writes every pixel */
fc_picture *fc_picture_copy(const fc_picture *picture);
/* A new reference to the top left part. It shares the planes, so neither may be written. */
fc_picture *fc_picture_cropped(fc_picture *picture, int width, int height);
fc_picture *fc_picture_ref(fc_picture *picture);
void fc_picture_unref(fc_picture *picture); /* takes NULL */
G_DEFINE_AUTOPTR_CLEANUP_FUNC(fc_picture, fc_picture_unref)

static inline int fc_plane_width(const fc_picture *picture, int plane)
{
    return plane ? (picture->width + 1) / 2 : picture->width;
}

static inline int fc_plane_height(const fc_picture *picture, int plane)
{
    return plane ? (picture->height + 1) / 2 : picture->height;
}

/* Copies the top left part that both have, and repeats its edges over the rest of `to`. Either may
 * be a view of someone else's planes. */
void fc_picture_fill(fc_picture *to, const fc_picture *from);

/* Mean squared luma error of two pictures of one size. */
double fc_picture_mse(const fc_picture *a, const fc_picture *b);
