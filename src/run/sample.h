/* One run of the noisy plant under the controller. */
#ifndef CS_SAMPLE_H
#define CS_SAMPLE_H

#include "run/controller.h"

typedef struct {
    cs_controller controller;
    double *x, *u;     /* of the last run: (T + 1) x n and T x m */
    double *unclipped; /* T x m; NULL unless it clips */
    /* With a measurement: n, T x its rows, and T x n. In a blackout y is NaN. */
    double *prior, *y, *estimate;
    double *prior_root; /* of Sigma_0 - error_0 */
    double *work;       /* n + m */
} cs_sampler;

/* Borrows the solution. After a failure there is nothing to free, though it does no harm. */
covsteer_code cs_sampler_new(cs_sampler *sampler, const covsteer_solution *solution, bool clip,
                             covsteer_error *error);
void cs_sampler_free(cs_sampler *sampler);
/* The noise depends on the seed and the run's number alone. */
void cs_sample(cs_sampler *sampler, uint64_t seed, int64_t run);
/* A signal of the last run. That of both is put together in the sampler's work. */
const double *cs_sampled_signal(cs_sampler *sampler, covsteer_signal on, int t);

/* |C z - center| */
double cs_distance_from_center(const cs_term *c, const double *z);
/* What a difference in state i is held against: the target's standard deviation. At a free end it
 * is the largest one predicted, or for a state without noise the peak of its mean. */
double cs_state_scale(const covsteer_solution *solution, int i);

#endif
