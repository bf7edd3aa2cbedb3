#include "common/video/snr_kernels.h"

#include <string.h>

#include "common/base/vectorized.h"
#include "common/video/snr_rows.h"

#define N FC_SNR_SIDE
#define TAPS 8
#define WINDOW (N + TAPS - 1)
#define MOST_COEFFICIENT 20000 /* keeps the inverse within 32 bits */

typedef int32_t wide_row __attribute__((vector_size(32)));

/* The DCT's basis in 4096ths, and its transpose. */
static const int32_t basis[N][N] = {
    {1448, 1448, 1448, 1448, 1448, 1448, 1448, 1448},
    {2009, 1703, 1138, 400, -400, -1138, -1703, -2009},
    {1892, 784, -784, -1892, -1892, -784, 784, 1892},
    {1703, -400, -2009, -1138, 1138, 2009, 400, -1703},
    {1448, -1448, -1448, 1448, 1448, -1448, -1448, 1448},
    {1138, -2009, 400, 1703, -1703, -400, 2009, -1138},
    {784, -1892, 1892, -784, -784, 1892, -1892, 784},
    {400, -1138, 1703, -2009, 2009, -1703, 1138, -400},
};
static const int32_t transposed[N][N] = {
    {1448, 2009, 1892, 1703, 1448, 1138, 784, 400},
    {1448, 1703, 784, -400, -1448, -2009, -1892, -1138},
    {1448, 1138, -784, -2009, -1448, 400, 1892, 1703},
    {1448, 400, -1892, -1138, 1448, 1703, -784, -2009},
    {1448, -400, -1892, 1138, 1448, -1703, -784, 2009},
    {1448, -1138, -784, 2009, -1448, -400, 1892, -1703},
    {1448, -1703, 784, 400, -1448, 2009, -1892, 1138},
    {1448, -2009, 1892, -1703, 1448, -1138, 784, -400},
};

static uint8_t *corner_of(const fc_picture *picture, int column, int row, int block)
{
    if (block >= 4)
        return picture->plane[block - 3] + (row * picture->stride[block - 3] + column) * N;
    return picture->plane[0] +
           ((2 * row + block / 2) * picture->stride[0] + (2 * column + block % 2)) * N;
}

void fc_snr_load(fc_snr_pixels *to, const fc_picture *picture, int column, int row)
{
    for (int block = 0; block < FC_SNR_BLOCKS; block++) {
        const uint8_t *from = corner_of(picture, column, row, block);
        for (ptrdiff_t y = 0; y < N; y++)
            memcpy(to->block[block] + y * N, from + y * picture->stride[MAX(block - 3, 0)], N);
    }
}

void fc_snr_store(fc_picture *picture, int column, int row, const fc_snr_pixels *from)
{
    for (int block = 0; block < FC_SNR_BLOCKS; block++) {
        uint8_t *to = corner_of(picture, column, row, block);
        for (ptrdiff_t y = 0; y < N; y++)
            memcpy(to + y * picture->stride[MAX(block - 3, 0)], from->block[block] + y * N, N);
    }
}

/* A square of samples: in the picture, or in `spare` where it crosses an edge. */
typedef struct {
    const uint8_t *at;
    ptrdiff_t stride;
    uint8_t spare[WINDOW * WINDOW];
} window;

static inline void open_window(window *w, const fc_picture *picture, int plane, int x, int y,
                               int size)
{
    int width = fc_plane_width(picture, plane), height = fc_plane_height(picture, plane);
    ptrdiff_t stride = picture->stride[plane];
    bool inside = x >= 0 && y >= 0 && x + size <= width && y + size <= height;
    w->at = inside ? picture->plane[plane] + y * stride + x : w->spare;
    w->stride = inside ? stride : WINDOW;
    for (int down = 0; !inside && down < size; down++) {
        const uint8_t *from = picture->plane[plane] + CLAMP(y + down, 0, height - 1) * stride;
        for (int across = 0; across < size; across++)
            w->spare[down * WINDOW + across] = from[CLAMP(x + across, 0, width - 1)];
    }
}

/* H.265's filters, for each quarter of a sample. */
static const int16_t taps[4][TAPS] = {{0, 0, 0, 64, 0, 0, 0, 0},
                                      {-1, 4, -10, 58, 17, -5, 1, 0},
                                      {-1, 4, -11, 40, 40, -11, 4, -1},
                                      {0, 1, -5, 17, 58, -10, 4, -1}};

static inline fc_row convolve(const uint8_t *from, ptrdiff_t step, const int16_t *weights)
{
    fc_row sum = {0};
#pragma GCC unroll 8
    for (int tap = 0; tap < TAPS; tap++)
        sum += fc_row_load(from + tap * step) * weights[tap];
    return sum;
}

/* Where only one direction has a fraction. */
FC_VECTORIZED static void interpolate_along(uint8_t *restrict to, const uint8_t *from,
                                            ptrdiff_t stride, ptrdiff_t step, int phase)
{
    for (ptrdiff_t y = 0; y < N; y++)
        fc_row_store(to + y * N, (convolve(from + y * stride, step, taps[phase]) + 32) >> 6, N);
}

FC_VECTORIZED static void interpolate(uint8_t *restrict to, const window *w, int phase_x,
                                      int phase_y)
{
    wide_row across[WINDOW];
    for (int y = 0; y < WINDOW; y++)
        across[y] =
            __builtin_convertvector(convolve(w->at + y * w->stride, 1, taps[phase_x]), wide_row);
    for (ptrdiff_t y = 0; y < N; y++) {
        wide_row sum = {0};
#pragma GCC unroll 8
        for (int tap = 0; tap < TAPS; tap++)
            sum += across[y + tap] * taps[phase_y][tap];
        fc_row_store(to + y * N, __builtin_convertvector((sum + 2048) >> 12, fc_row), N);
    }
}

static void compensate_luma(uint8_t *to, const fc_picture *picture, int x, int y, fc_snr_vector v)
{
    window w;
    if ((v.x | v.y) & 3) {
        open_window(&w, picture, 0, x + (v.x >> 2) - 3, y + (v.y >> 2) - 3, WINDOW);
        if (!(v.y & 3))
            interpolate_along(to, w.at + 3 * w.stride, w.stride, 1, v.x & 3);
        else if (!(v.x & 3))
            interpolate_along(to, w.at + 3, w.stride, w.stride, v.y & 3);
        else
            interpolate(to, &w, v.x & 3, v.y & 3);
        return;
    }
    open_window(&w, picture, 0, x + (v.x >> 2), y + (v.y >> 2), N);
    for (ptrdiff_t down = 0; down < N; down++)
        memcpy(to + down * N, w.at + down * w.stride, N);
}

/* A block or a quarter of one, bilinear as in H.264. */
FC_VECTORIZED static void compensate_chroma(uint8_t *to, const fc_picture *picture, int plane,
                                            int x, int y, fc_snr_vector v, bool whole)
{
    window w;
    open_window(&w, picture, plane, x + (v.x >> 3), y + (v.y >> 3), N + 1);
    int16_t right = v.x & 7, below = v.y & 7;
    fc_row above = {0};
    for (ptrdiff_t down = 0; down <= (whole ? N : N / 2); down++) {
        fc_row here = fc_row_load(w.at + down * w.stride);
        here = here * 8 + (fc_row_load(w.at + down * w.stride + 1) - here) * right;
        fc_row row = (above * 8 + (here - above) * below + 32) >> 6;
        if (down > 0 && whole)
            fc_row_store(to + (down - 1) * N, row, N);
        else if (down > 0)
            fc_row_store(to + (down - 1) * N, row, N / 2);
        above = here;
    }
}

void fc_snr_compensate(fc_snr_pixels *to, const fc_picture *picture, int column, int row,
                       const fc_snr_vector vectors[4])
{
    bool alike = !memcmp(vectors, vectors + 1, 3 * sizeof *vectors);
    for (int i = 0; i < 4; i++) {
        int x = (2 * column + i % 2) * N, y = (2 * row + i / 2) * N;
        compensate_luma(to->block[i], picture, x, y, vectors[i]);
        for (int plane = 1; plane < 3 && !(alike && i > 0); plane++)
            compensate_chroma(&to->block[3 + plane][(i / 2 * N + i % 2) * N / 2], picture, plane,
                              x / 2, y / 2, vectors[i], alike);
    }
}

/* The matrix product a b, rounded after a shift. */
FC_VECTORIZED static void multiply(int32_t *to, const void *a, const void *b, int shift)
{
    const int32_t *factors = a;
    wide_row rows[N];
    memcpy(rows, b, sizeof rows);
    for (ptrdiff_t y = 0; y < N; y++) {
        wide_row sum = {0};
#pragma GCC unroll 8
        for (int k = 0; k < N; k++)
            sum += rows[k] * factors[y * N + k];
        sum = (sum + (1 << (shift - 1))) >> shift;
        memcpy(to + y * N, &sum, sizeof sum);
    }
}

FC_VECTORIZED static bool subtract(int32_t *restrict to, const uint8_t *a, const uint8_t *b)
{
    int any = 0;
    for (int i = 0; i < FC_SNR_AREA; i++)
        any |= to[i] = a[i] - b[i];
    return any;
}

void fc_snr_transform(int32_t to[FC_SNR_AREA], const uint8_t a[FC_SNR_AREA],
                      const uint8_t b[FC_SNR_AREA])
{
    int32_t half[FC_SNR_AREA];
    if (!subtract(to, a, b))
        return;
    multiply(half, basis, to, 8);
    multiply(to, half, transposed, 13);
}

FC_VECTORIZED static void add_inverse(uint8_t *restrict pixels, const int32_t *coefficients)
{
    int32_t whole[FC_SNR_AREA], half[FC_SNR_AREA];
    int any = 0;
    for (int i = 0; i < FC_SNR_AREA; i++)
        any |= whole[i] = MAX(MIN(coefficients[i], MOST_COEFFICIENT), -MOST_COEFFICIENT);
    if (!any)
        return;
    multiply(half, transposed, whole, 11);
    multiply(whole, half, basis, 16);
    for (int i = 0; i < FC_SNR_AREA; i++)
        pixels[i] = (uint8_t)MAX(MIN(pixels[i] + whole[i], 255), 0);
}

void fc_snr_add_inverse(uint8_t pixels[FC_SNR_AREA], const int32_t coefficients[FC_SNR_AREA])
{
    add_inverse(pixels, coefficients);
}
