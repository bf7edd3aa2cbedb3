/* Time is int64_t microseconds on the driver's clock, real or virtual. */
#pragma once

#include <math.h>
#include <stdint.h>

#define FC_MS INT64_C(1000)
#define FC_SECOND INT64_C(1000000)
#define FC_NEVER INT64_MAX

#define FC_MAX_DATAGRAM_BYTES 2048

static inline double fc_from_db(double db)
{
    return pow(10.0, db / 10.0);
}

static inline double fc_to_db(double ratio)
{
    return 10.0 * log10(ratio);
}

/* Identical pictures score FC_MAX_PSNR_DB rather than infinity. */
#define FC_MAX_PSNR_DB 100.0

static inline double fc_psnr_db(double mse)
{
    return mse > 0 ? fmin(fc_to_db(255.0 * 255.0 / mse), FC_MAX_PSNR_DB) : FC_MAX_PSNR_DB;
}
