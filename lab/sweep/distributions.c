#include "lab/sweep/distributions.h"

#include <math.h>

/* The continued fraction takes about the square root of its smaller parameter. */
#define MOST_TERMS 1000000
#define TINY 1e-300
#define HALVINGS 52
#define LEAST_LOG_QUANTILE (-200.0)

static double away_from_zero(double value)
{
    return fabs(value) < TINY ? TINY : value;
}

/* DLMF 8.17.22, by Lentz's method. It converges fast for x under the distribution's mean. */
static double lower_tail(double x, double a, double b)
{
    double fraction = 1, above = 1, below = 0;
    for (int term = 1; term < MOST_TERMS; term++) {
        double m = floor(term / 2.0);
        double factor = term % 2 ? -(a + m) * (a + b + m) : m * (b - m);
        factor *= x / ((a + term - 1) * (a + term));
        below = 1 / away_from_zero(1 + factor * below);
        above = away_from_zero(1 + factor / above);
        fraction *= above * below;
        if (fabs(above * below - 1) < 1e-13)
            break;
    }
    return exp(a * log(x) + b * log1p(-x) + lgamma(a + b) - lgamma(a) - lgamma(b)) / (a * fraction);
}

double fc_beta_cdf(double x, double a, double b)
{
    if (x <= 0 || x >= 1)
        return x > 0;
    return x < (a + 1) / (a + b + 2) ? lower_tail(x, a, b) : 1 - lower_tail(1 - x, b, a);
}

/* Bisects the logarithm, so that small quantiles are as precise as large ones. */
double fc_beta_quantile(double chance, double a, double b)
{
    double low = LEAST_LOG_QUANTILE, high = 0;
    for (int i = 0; i < HALVINGS; i++) {
        double middle = (low + high) / 2;
        if (fc_beta_cdf(exp(middle), a, b) < chance)
            low = middle;
        else
            high = middle;
    }
    return exp(high);
}

double fc_student_t(double tail, double degrees)
{
    double x = fc_beta_quantile(1 - 2 * tail, 0.5, degrees / 2);
    return sqrt(degrees * x / (1 - x));
}
