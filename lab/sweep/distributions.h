/* The quantiles that confidence intervals need. */
#pragma once

/* The regularized incomplete beta function I_x(a, b), and its inverse in x. */
double fc_beta_cdf(double x, double a, double b);
double fc_beta_quantile(double chance, double a, double b);

/* The value that Student's t exceeds with the chance `tail`, which is under a half. */
double fc_student_t(double tail, double degrees);
