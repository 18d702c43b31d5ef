/* One run of the noisy plant under the controller. */
#ifndef CS_SAMPLE_H
#define CS_SAMPLE_H

#include "run/controller.h"

/* SplitMix64 (Steele, Lea and Flood): a counter, scrambled. Each run has a step of its own as well
 * as a start, so that no two runs walk the same stretch of numbers. */
typedef struct {
    uint64_t counter, step;
    double spare;
    bool has_spare;
} cs_generator;

typedef struct {
    cs_controller controller;
    cs_generator generator;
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
/* The noise depends on the seed and the run's number alone. A nonlinear plant is taken as
 * linearised; see run/runs.h. */
void cs_sample(cs_sampler *sampler, uint64_t seed, int64_t run);
/* Its parts: x(0); then in turn the stage's input, and once the caller has written the next state,
 * the noise on that. */
void cs_sample_start(cs_sampler *sampler, uint64_t seed, int64_t run);
void cs_sample_input(cs_sampler *sampler);
void cs_sample_noise(cs_sampler *sampler);
/* A signal of the last run. That of both is put together in the sampler's work. */
const double *cs_sampled_signal(cs_sampler *sampler, covsteer_signal on, int t);

/* |C z - center| */
double cs_distance_from_center(const cs_term *c, const double *z);
/* What a difference in state i is held against: the target's standard deviation. At a free end it
 * is the largest one predicted, or for a state without noise the peak of its mean. */
double cs_state_scale(const covsteer_solution *solution, int i);

#endif
