/* How a final state stands against the target. */
#ifndef CS_ARRIVAL_H
#define CS_ARRIVAL_H

#include "model/problem.h"

/* In the order of COVSTEER_SAMPLE_MISS, COVSTEER_SAMPLE_SPREAD and COVSTEER_SAMPLE_DISTANCE. */
enum { CS_ARRIVAL_FIGURES = 3 };

/* For a problem with a target. Moments that overflowed give infinite figures. */
covsteer_code cs_judge_arrival(const covsteer_problem *p, const double *mean,
                               const double *covariance, double figures[CS_ARRIVAL_FIGURES],
                               covsteer_error *error);

#endif
