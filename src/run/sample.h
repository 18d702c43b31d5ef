/* One run of the noisy plant under the controller. */
#ifndef CS_SAMPLE_H
#define CS_SAMPLE_H

#include "run/controller.h"

typedef struct {
    cs_controller controller;
    double *x, *u; /* of the last run: (T + 1) x n and T x m */
} cs_sampler;

/* Borrows the solution. After a failure there is nothing to free, though it does no harm. */
covsteer_code cs_sampler_new(cs_sampler *sampler, const covsteer_solution *solution,
                             covsteer_error *error);
void cs_sampler_free(cs_sampler *sampler);
/* The noise depends on the seed and the run's number alone. */
void cs_sample(cs_sampler *sampler, uint64_t seed, int64_t run);

#endif
