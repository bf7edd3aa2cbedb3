#include "common/video/dct.h"

#include <glib.h>

#include "common/base/vectorized.h"

#define N FC_DCT_SIZE

/* cos(k pi / 16) / 2 */
#define C1 0.49039264f
#define C2 0.46193977f
#define C3 0.41573481f
#define C4 0.35355339f
#define C5 0.27778512f
#define C6 0.19134172f
#define C7 0.09754516f

/* Both passes work down the columns, all eight at once, so that the compiler vectorises them. */
static inline void forward_columns(float *restrict out, const float *restrict in)
{
    for (int x = 0; x < N; x++) {
        float sum[4];
        float odd[4];
        for (int y = 0; y < 4; y++) {
            sum[y] = in[y * N + x] + in[(7 - y) * N + x];
            odd[y] = in[y * N + x] - in[(7 - y) * N + x];
        }
        out[0 * N + x] = C4 * ((sum[0] + sum[3]) + (sum[1] + sum[2]));
        out[4 * N + x] = C4 * ((sum[0] + sum[3]) - (sum[1] + sum[2]));
        out[2 * N + x] = C2 * (sum[0] - sum[3]) + C6 * (sum[1] - sum[2]);
        out[6 * N + x] = C6 * (sum[0] - sum[3]) - C2 * (sum[1] - sum[2]);
        out[1 * N + x] = C1 * odd[0] + C3 * odd[1] + C5 * odd[2] + C7 * odd[3];
        out[3 * N + x] = C3 * odd[0] - C7 * odd[1] - C1 * odd[2] - C5 * odd[3];
        out[5 * N + x] = C5 * odd[0] - C1 * odd[1] + C7 * odd[2] + C3 * odd[3];
        out[7 * N + x] = C7 * odd[0] - C5 * odd[1] + C3 * odd[2] - C1 * odd[3];
    }
}

static inline void inverse_columns(float *restrict out, const float *restrict in)
{
    for (int x = 0; x < N; x++) {
        float c[N];
        for (int y = 0; y < N; y++)
            c[y] = in[y * N + x];
        float outer = C4 * (c[0] + c[4]);
        float inner = C4 * (c[0] - c[4]);
        float outer_turn = C2 * c[2] + C6 * c[6];
        float inner_turn = C6 * c[2] - C2 * c[6];
        float even[4] = {outer + outer_turn, inner + inner_turn, inner - inner_turn,
                         outer - outer_turn};
        float odd[4] = {
            C1 * c[1] + C3 * c[3] + C5 * c[5] + C7 * c[7],
            C3 * c[1] - C7 * c[3] - C1 * c[5] - C5 * c[7],
            C5 * c[1] - C1 * c[3] + C7 * c[5] + C3 * c[7],
            C7 * c[1] - C5 * c[3] + C3 * c[5] - C1 * c[7],
        };
        for (int y = 0; y < 4; y++) {
            out[y * N + x] = even[y] + odd[y];
            out[(7 - y) * N + x] = even[y] - odd[y];
        }
    }
}

static inline void transpose(float *restrict out, const float *restrict in)
{
    for (int y = 0; y < N; y++)
        for (int x = 0; x < N; x++)
            out[x * N + y] = in[y * N + x];
}

FC_VECTORIZED static void transform_difference(float coefficients[FC_DCT_AREA], const uint8_t *a,
                                               ptrdiff_t a_stride, const uint8_t *b,
                                               ptrdiff_t b_stride)
{
    int16_t difference[FC_DCT_AREA];
    for (int y = 0; y < N; y++)
        for (int x = 0; x < N; x++)
            difference[y * N + x] = (int16_t)(a[y * a_stride + x] - b[y * b_stride + x]);
    float block[FC_DCT_AREA];
    float pass[FC_DCT_AREA];
    for (int i = 0; i < FC_DCT_AREA; i++)
        block[i] = difference[i];
    forward_columns(pass, block);
    transpose(block, pass);
    forward_columns(pass, block);
    transpose(coefficients, pass);
}

void fc_dct_of_difference(float coefficients[FC_DCT_AREA], const uint8_t *a, ptrdiff_t a_stride,
                          const uint8_t *b, ptrdiff_t b_stride)
{
    transform_difference(coefficients, a, a_stride, b, b_stride);
}

void fc_dct_add_inverse(uint8_t *pixels, ptrdiff_t stride, const float coefficients[FC_DCT_AREA])
{
    float block[FC_DCT_AREA];
    float pass[FC_DCT_AREA];
    inverse_columns(pass, coefficients);
    transpose(block, pass);
    inverse_columns(pass, block);
    transpose(block, pass);
    for (int y = 0; y < N; y++) {
        for (int x = 0; x < N; x++) {
            int value = (int)(block[y * N + x] + (float)pixels[y * stride + x] + 0.5f);
            pixels[y * stride + x] = (uint8_t)CLAMP(value, 0, 255);
        }
    }
}
