/* Upper quantiles, accurate to rounding, for a risk in [1e-110, 0.5]. */
#ifndef CS_QUANTILE_H
#define CS_QUANTILE_H

/* The q with P(Z > q) = risk, for standard normal Z. */
double cs_normal_quantile(double risk);
/* The q with P(|Z| > q) = risk, for standard normal Z of up to 1,000 dimensions. */
double cs_chi_quantile(int dimension, double risk);

#endif
