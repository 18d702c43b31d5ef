/* The moments of a loop that clips, for which the prediction does not hold. */
#ifndef CS_OBSERVED_H
#define CS_OBSERVED_H

#include "run/sample.h"

/* The doubles that the sums take. They start at zero. */
size_t cs_observed_size(const covsteer_problem *p);
void cs_observed_add(double *sums, cs_sampler *run);
/* A copy of the solution with the runs' moments, and the margins that follow from them. */
covsteer_code cs_observed_solution(covsteer_solution **observed, const covsteer_solution *solution,
                                   const double *sums, int64_t runs, covsteer_error *error);

#endif
