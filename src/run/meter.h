/* What one run costs. Its expectation is the solution's cost.
 *
 * A run pays a quadratic or a linear cost as it stands. The other terms are functions of moments,
 * and a run pays an unbiased estimate of each. With y = C z less its center or reference, and m the
 * predicted mean of y:
 *
 *     |E y|^2_W            m'W (2 y - m)
 *     tr W Cov y           |y - m|^2_W
 *     |E y|                d'y, with d the direction of m
 *     sigma(y)             sqrt(pi / 2) |v'(y - m)|, with v the predicted principal axis
 *
 * A penalty is paid where the solution breaks its constraint. The same functions of the sample's
 * moments would be biased at their kinks, which is where an optimum lies.
 *
 * A loop that clips has no prediction and is not Gaussian. There the moments are the sample's own,
 * and sigma(y) is paid as (|v'(y - m)|^2 / sigma + sigma) / 2. So the mean over those runs is the
 * cost at their moments. */
#ifndef CS_METER_H
#define CS_METER_H

#include "run/sample.h"

typedef struct {
    bool sampled; /* the moments are those of the runs */
    size_t count;
    struct cs_reading *readings;
    double *rows; /* n + m for each reading */
} cs_meter;

/* Free it whatever the outcome. */
covsteer_code cs_meter_new(cs_meter *meter, const covsteer_solution *solution, bool sampled,
                           covsteer_error *error);
void cs_meter_free(cs_meter *meter);
double cs_run_cost(const cs_meter *meter, cs_sampler *run);

/* What a constraint at one stage pays for this margin; 0 if that is within the solver's gap. */
double cs_penalty_paid(const covsteer_solution *solution, const cs_term *c, double margin);

#endif
