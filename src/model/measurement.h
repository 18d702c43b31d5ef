/* The sensor of a problem with output feedback. */
#ifndef CS_MEASUREMENT_H
#define CS_MEASUREMENT_H

#include "model/problem.h"

/* Whether the sensor works at stage t. */
static inline bool cs_measures_at(const covsteer_problem *p, int t) {
    return p->sensor.rows > 0 && p->sensor.first <= t && t <= p->sensor.last;
}

/* A root of Sigma_0 - error_0, which is the covariance of the estimate before y(0). Work: n x n and
 * cs_work_size(n). */
void cs_prior_root(const covsteer_problem *p, double *root, double *work);
/* Replaces one key of the sensor of a problem that is not prepared. */
covsteer_code cs_set_sensor_key(covsteer_problem *p, covsteer_key key, const double *values,
                                size_t count, covsteer_error *error);
/* Refuses an error_0 that exceeds Sigma_0. Work: cs_key_work_size(n). */
covsteer_code cs_check_prior(int n, const double *Sigma_0, const double *error_0, double *work,
                             covsteer_error *error);

#endif
