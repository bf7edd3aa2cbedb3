#include "common/video/recolour.h"

#include <libavutil/csp.h>
#include <string.h>

#include "common/base/vectorized.h"
#include "common/video/light.h"

#define RUN FC_LIGHT_RUN
#define BLACK 16.0f
#define LUMA_SPAN 219.0f
#define NEUTRAL 128.0f
#define CHROMA_SPAN 224.0f

typedef struct {
    float r, g, b;
} luma_weights;

typedef struct {
    const fc_picture *from;
    bool deep;
    luma_weights in, out;
    fc_light_map *light; /* or NULL */
} conversion;

/* Two rows of pixels, and their one row of chroma. Samples have the scale of 8 bits. */
typedef struct {
    float luma[2][RUN], chroma[2][RUN / 2];
} strip;

/* A matrix that is not a weighted sum of R, G and B counts as BT.709. */
static luma_weights weights_of(int matrix)
{
    const AVLumaCoefficients *known = av_csp_luma_coeffs_from_avcsp((enum AVColorSpace)matrix);
    if (!known || matrix == AVCOL_SPC_RGB || matrix == AVCOL_SPC_YCGCO)
        known = av_csp_luma_coeffs_from_avcsp(AVCOL_SPC_BT709);
    return (luma_weights){(float)av_q2d(known->cr), (float)av_q2d(known->cg),
                          (float)av_q2d(known->cb)};
}

/* Past the picture's edge its last row and column repeat. */
static inline void load(const conversion *job, int plane, int x, int y, float *restrict out)
{
    const fc_picture *from = job->from;
    int length = plane ? RUN / 2 : RUN, count = MIN(length, fc_plane_width(from, plane) - x);
    const uint8_t *row =
        from->plane[plane] + MIN(y, fc_plane_height(from, plane) - 1) * from->stride[plane];
    if (job->deep) {
        uint16_t words[RUN];
        memcpy(words, row + x * sizeof *words, count * sizeof *words);
        for (int i = 0; i < count; i++)
            out[i] = (float)words[i] / 4;
    } else {
        for (int i = 0; i < count; i++)
            out[i] = row[x + i];
    }
    for (int i = count; i < length; i++)
        out[i] = out[count - 1];
}

/* Rows are padded, so a whole run fits. */
static inline void store(fc_picture *to, int plane, int x, int y, const float *restrict values)
{
    uint8_t *restrict row = to->plane[plane] + y * to->stride[plane] + x;
    for (int i = 0; i < (plane ? RUN / 2 : RUN); i++) {
        int value = (int)(values[i] + 0.5f);
        row[i] = (uint8_t)MIN(MAX(value, 0), UINT8_MAX);
    }
}

static inline void convert_strip(const conversion *job, strip *restrict samples)
{
    const luma_weights in = job->in, out = job->out;
    float blue[RUN], red[RUN]; /* B - Y and R - Y */
    for (ptrdiff_t i = 0; i < RUN / 2; i++) {
        blue[2 * i] = blue[2 * i + 1] =
            (samples->chroma[0][i] - NEUTRAL) * (2 * (1 - in.b) / CHROMA_SPAN);
        red[2 * i] = red[2 * i + 1] =
            (samples->chroma[1][i] - NEUTRAL) * (2 * (1 - in.r) / CHROMA_SPAN);
    }
    float blue_sum[RUN] = {0}, red_sum[RUN] = {0};
    for (int row = 0; row < 2; row++) {
        fc_rgb_run run;
        for (int i = 0; i < RUN; i++) {
            float luma = (samples->luma[row][i] - BLACK) * (1 / LUMA_SPAN);
            run.r[i] = luma + red[i];
            run.g[i] = luma - red[i] * (in.r / in.g) - blue[i] * (in.b / in.g);
            run.b[i] = luma + blue[i];
        }
        if (job->light)
            fc_light_map_apply(job->light, &run);
        for (int i = 0; i < RUN; i++) {
            float luma = out.r * run.r[i] + out.g * run.g[i] + out.b * run.b[i];
            samples->luma[row][i] = BLACK + LUMA_SPAN * luma;
            blue_sum[i] += run.b[i] - luma;
            red_sum[i] += run.r[i] - luma;
        }
    }
    for (ptrdiff_t i = 0; i < RUN / 2; i++) {
        samples->chroma[0][i] =
            NEUTRAL + (blue_sum[2 * i] + blue_sum[2 * i + 1]) * (CHROMA_SPAN / 8 / (1 - out.b));
        samples->chroma[1][i] =
            NEUTRAL + (red_sum[2 * i] + red_sum[2 * i + 1]) * (CHROMA_SPAN / 8 / (1 - out.r));
    }
}

FC_VECTORIZED static fc_picture *convert(const conversion *job)
{
    fc_picture *to = fc_picture_new(job->from->width, job->from->height);
    for (int y = 0; y < to->height; y += 2) {
        for (int x = 0; x < to->width; x += RUN) {
            strip samples;
            for (int i = 0; i < 2; i++) {
                load(job, 0, x, y + i, samples.luma[i]);
                load(job, 1 + i, x / 2, y / 2, samples.chroma[i]);
            }
            convert_strip(job, &samples);
            for (int i = 0; i < 2; i++) {
                store(to, 0, x, MIN(y + i, to->height - 1), samples.luma[i]);
                store(to, 1 + i, x / 2, y / 2, samples.chroma[i]);
            }
        }
    }
    return to;
}

fc_picture *fc_picture_recoloured(fc_picture *picture, fc_colour from, fc_colour to)
{
    g_autofree fc_light_map *light =
        fc_light_differs(from, to) ? fc_light_map_new(from, 0, to) : NULL;
    const conversion job = {picture, false, weights_of(from.matrix), weights_of(to.matrix), light};
    return light || job.in.r != job.out.r ? convert(&job) : fc_picture_ref(picture);
}

fc_picture *fc_picture_tone_mapped(const fc_picture *deep, fc_colour from, double peak_nits,
                                   fc_colour to)
{
    g_autofree fc_light_map *light = fc_light_map_new(from, peak_nits, to);
    return convert(
        &(conversion){deep, true, weights_of(from.matrix), weights_of(to.matrix), light});
}
