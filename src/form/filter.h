/* Output feedback as state feedback. The Kalman filter does not depend on the policy. Its estimate
 * is a fully observed plant with the same A and B, whose noise is what each measurement teaches.
 * Its error is independent of the estimate, and is only added to each covariance of the state. */
#ifndef CS_FILTER_H
#define CS_FILTER_H

#include "linalg/arena.h"
#include "model/problem.h"

typedef struct {
    /* n x n at each of the stages 0 .. T; roots are upper triangular. */
    double *news, *news_root; /* the covariance that the estimate gains */
    double *error_root;       /* after the measurement */
    double *known_root;       /* of the estimate before the first measurement */
    double *work;
    /* An exact sensor can make the best filter unstable. `doubt` is a sample of what that makes of
     * its rounding, relative to the error. Where that is too much, the filter is `guarded`: it
     * allows for a faint noise on every state, which keeps it stable but no longer the best. */
    double doubt;
    bool guarded;
} cs_filter;

void cs_filter_layout(cs_filter *f, const covsteer_problem *p, cs_arena *arena);
/* Runs a square-root filter. L gets its gains, T x n x the sensor's rows. */
void cs_filter_run(cs_filter *f, const covsteer_problem *p, double *L);
/* A shallow copy of the problem whose state is the estimate. Without a sensor, just a copy. */
covsteer_problem cs_estimate_problem(const cs_filter *f, const covsteer_problem *p);

#endif
