/* How far the runs of a nonlinear plant are from what its linearisation predicts. */
#ifndef CS_DEPARTURE_H
#define CS_DEPARTURE_H

#include "model/solution.h"

typedef struct {
    double size; /* in predicted deviations, beyond what sampling explains; or 0 */
    int stage, state;
    bool of_mean; /* else of the standard deviation */
} cs_departure;

/* The largest, given the sampled moments at each stage. */
cs_departure cs_find_departure(const covsteer_solution *s, const double *mean,
                               const double *covariance, double runs);

#endif
