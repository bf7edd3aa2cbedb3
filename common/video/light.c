/* HDR becomes display light by ITU-R BT.2100, HLG on a display of 1000 nits. The EETF of BT.2390
 * then brings the largest of R, G and B, and the others in proportion, under the reference white of
 * BT.2408, which becomes the white of a BT.1886 display. Colours outside the gamut are clipped. */
#include "common/video/light.h"

#include <libavutil/csp.h>
#include <math.h>

#include "common/base/vectorized.h"
#include "common/video/format.h"

#define STEPS 2047
#define SDR_GAMMA 2.4
#define WHITE_NITS 203.0
#define USUAL_PEAK_NITS 1000.0
#define PQ_NITS 10000.0
#define HLG_SYSTEM_GAMMA 1.2

/* Light is a share of the source's peak. Tables over light go by its square root, which keeps
 * their steps fine in the dark. */
struct fc_light_map {
    bool is_hlg;
    float peak; /* as a multiple of white */
    float gamut[3][3];
    float light[STEPS + 1];    /* of a signal */
    float hlg_gain[STEPS + 1]; /* by the scene's luminance */
    float shoulder[STEPS + 1]; /* the most that light may become, as a share of white */
    float signal[STEPS + 1];   /* of a share of white */
};

static const double pq_m1 = 2610 / 16384.0, pq_m2 = 2523 / 32.0;
static const double pq_c1 = 107 / 128.0, pq_c2 = 2413 / 128.0, pq_c3 = 2392 / 128.0;

static double pq_nits(double signal)
{
    double power = pow(signal, 1 / pq_m2);
    return PQ_NITS * pow(fmax(power - pq_c1, 0) / (pq_c2 - pq_c3 * power), 1 / pq_m1);
}

static double pq_signal(double nits)
{
    double power = pow(nits / PQ_NITS, pq_m1);
    return pow((pq_c1 + pq_c2 * power) / (1 + pq_c3 * power), pq_m2);
}

static double hlg_scene_light(double signal)
{
    const double a = 0.17883277, b = 0.28466892, c = 0.55991073;
    return signal <= 0.5 ? signal * signal / 3 : (exp((signal - c) / a) + b) / 12;
}

static double light_of(int transfer, double signal, double peak_nits)
{
    if (transfer == AVCOL_TRC_SMPTE2084)
        return pq_nits(signal) / peak_nits;
    return transfer == AVCOL_TRC_ARIB_STD_B67 ? hlg_scene_light(signal) : pow(signal, SDR_GAMMA);
}

/* A Hermite spline takes the light from the knee to the peak, and brings it under white. */
static void fill_shoulder(float *shoulder, double peak_nits)
{
    double peak = pq_signal(peak_nits), white = pq_signal(WHITE_NITS) / peak;
    double knee = 1.5 * white - 0.5, knee_nits = pq_nits(knee * peak);
    for (int i = 0; i <= STEPS; i++) {
        double nits = peak_nits * i * i / (STEPS * STEPS), bent_nits = knee_nits;
        if (knee < 1 && nits > knee_nits) {
            double t = (pq_signal(nits) / peak - knee) / (1 - knee), rise = (3 - 2 * t) * t * t;
            double bent = (1 - rise) * knee + t * (1 - t) * (1 - t) * (1 - knee) + rise * white;
            bent_nits = pq_nits(bent * peak);
        }
        shoulder[i] = (float)(bent_nits / WHITE_NITS);
    }
}

static enum AVColorPrimaries gamut_of(fc_colour colour)
{
    if (colour.primaries == AVCOL_PRI_BT2020 || (!colour.primaries && fc_colour_hdr_name(colour)))
        return AVCOL_PRI_BT2020;
    bool is_p3 = colour.primaries == AVCOL_PRI_SMPTE431 || colour.primaries == AVCOL_PRI_SMPTE432;
    return is_p3 ? AVCOL_PRI_SMPTE432 : AVCOL_PRI_BT709;
}

static double signed_area(AVCIExy a, AVCIExy b, AVCIExy c)
{
    return (av_q2d(b.x) - av_q2d(a.x)) * (av_q2d(c.y) - av_q2d(a.y)) -
           (av_q2d(c.x) - av_q2d(a.x)) * (av_q2d(b.y) - av_q2d(a.y));
}

/* One of a chromaticity's barycentric coordinates in a gamut's triangle. */
static double share_of(const AVCIExy corners[3], int corner, AVCIExy point)
{
    AVCIExy next = corners[(corner + 1) % 3], last = corners[(corner + 2) % 3];
    return signed_area(point, next, last) / signed_area(corners[corner], next, last);
}

/* Each primary of the source, as strong as it is in white, mixed from the target's. All these
 * gamuts have the white D65. */
static void fill_gamut(float gamut[3][3], fc_colour from, fc_colour to)
{
    const AVColorPrimariesDesc *source = av_csp_primaries_desc_from_id(gamut_of(from));
    const AVColorPrimariesDesc *target = av_csp_primaries_desc_from_id(gamut_of(to));
    const AVCIExy in[] = {source->prim.r, source->prim.g, source->prim.b};
    const AVCIExy out[] = {target->prim.r, target->prim.g, target->prim.b};
    for (int row = 0; row < 3; row++)
        for (int column = 0; column < 3; column++)
            gamut[row][column] =
                (float)(share_of(in, column, source->wp) * share_of(out, row, in[column]) /
                        share_of(out, row, target->wp));
}

bool fc_light_differs(fc_colour from, fc_colour to)
{
    return fc_colour_hdr_name(from) || gamut_of(from) != gamut_of(to);
}

fc_light_map *fc_light_map_new(fc_colour from, double peak_nits, fc_colour to)
{
    fc_light_map *map = g_new(fc_light_map, 1);
    map->is_hlg = from.transfer == AVCOL_TRC_ARIB_STD_B67;
    if (!fc_colour_hdr_name(from))
        peak_nits = WHITE_NITS;
    else if (map->is_hlg || !(peak_nits > 0))
        peak_nits = USUAL_PEAK_NITS;
    peak_nits = CLAMP(peak_nits, WHITE_NITS, PQ_NITS);
    fill_gamut(map->gamut, from, to);
    map->peak = (float)(peak_nits / WHITE_NITS);
    fill_shoulder(map->shoulder, peak_nits);
    for (int i = 0; i <= STEPS; i++) {
        double step = (double)i / STEPS;
        map->light[i] = (float)light_of(from.transfer, step, peak_nits);
        map->hlg_gain[i] = (float)pow(step * step, HLG_SYSTEM_GAMMA - 1);
        map->signal[i] = (float)pow(step * step, 1 / SDR_GAMMA);
    }
    return map;
}

/* Replaces each value from 0 to 1 by the table's. */
static inline void look_up(const float *restrict table, float *restrict values)
{
    int at[FC_LIGHT_RUN];
    for (int i = 0; i < FC_LIGHT_RUN; i++) {
        int step = (int)(values[i] * STEPS + 0.5f);
        at[i] = MIN(MAX(step, 0), STEPS);
    }
    for (int i = 0; i < FC_LIGHT_RUN; i++)
        values[i] = table[at[i]];
}

static inline void look_up_light(const float *restrict table, float *restrict values)
{
    for (int i = 0; i < FC_LIGHT_RUN; i++)
        values[i] = sqrtf(values[i]);
    look_up(table, values);
}

static inline void amplify(fc_rgb_run *restrict run, const float *restrict gain)
{
    for (int i = 0; i < FC_LIGHT_RUN; i++) {
        run->r[i] *= gain[i];
        run->g[i] *= gain[i];
        run->b[i] *= gain[i];
    }
}

/* Without a comparison, which would keep a loop from being vectorised. */
static inline float positive_part(float value)
{
    return 0.5f * (value + fabsf(value));
}

static inline float larger(float a, float b)
{
    return a + positive_part(b - a);
}

FC_VECTORIZED static void apply(const fc_light_map *restrict map, fc_rgb_run *restrict run)
{
    float gain[FC_LIGHT_RUN], largest[FC_LIGHT_RUN];
    look_up(map->light, run->r);
    look_up(map->light, run->g);
    look_up(map->light, run->b);
    if (map->is_hlg) {
        for (int i = 0; i < FC_LIGHT_RUN; i++)
            gain[i] = 0.2627f * run->r[i] + 0.6780f * run->g[i] + 0.0593f * run->b[i];
        look_up_light(map->hlg_gain, gain);
        amplify(run, gain);
    }
    const float(*mix)[3] = map->gamut;
    for (int i = 0; i < FC_LIGHT_RUN; i++) {
        float r = run->r[i], g = run->g[i], b = run->b[i];
        run->r[i] = positive_part(mix[0][0] * r + mix[0][1] * g + mix[0][2] * b);
        run->g[i] = positive_part(mix[1][0] * r + mix[1][1] * g + mix[1][2] * b);
        run->b[i] = positive_part(mix[2][0] * r + mix[2][1] * g + mix[2][2] * b);
        gain[i] = largest[i] = larger(larger(run->r[i], run->g[i]), run->b[i]);
    }
    look_up_light(map->shoulder, gain);
    for (int i = 0; i < FC_LIGHT_RUN; i++)
        gain[i] /= larger(largest[i], gain[i] / map->peak);
    amplify(run, gain);
    look_up_light(map->signal, run->r);
    look_up_light(map->signal, run->g);
    look_up_light(map->signal, run->b);
}

void fc_light_map_apply(const fc_light_map *map, fc_rgb_run *run)
{
    apply(map, run);
}
