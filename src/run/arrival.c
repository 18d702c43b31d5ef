#include "run/arrival.h"

#include "linalg/dense.h"
#include "linalg/distance.h"
#include "model/error.h"

#include <math.h>
#include <stdlib.h>

covsteer_code cs_judge_arrival(const covsteer_problem *p, const double *mean,
                               const double *covariance, double figures[CS_ARRIVAL_FIGURES],
                               covsteer_error *error) {
    size_t n = (size_t)p->n;
    figures[0] = figures[1] = figures[2] = INFINITY;
    if (!isfinite(cs_dot(n, mean, mean) + cs_trace(p->n, covariance)))
        return COVSTEER_OK;
    double *vector = malloc((n + 2 * n * n + cs_work_size(p->n)) * sizeof *vector);
    if (!vector)
        return cs_out_of_memory(error);
    double *work = vector + n;
    cs_combine(n, 1, mean, -1, p->mu_d, vector);
    figures[2] = cs_dot(n, vector, vector) + cs_bures(p->n, covariance, p->Sigma_d_root, work);
    cs_solve_upper_t(p->n, 1, p->Sigma_d_root, vector);
    figures[0] = sqrt(cs_dot(n, vector, vector));
    cs_ratios(p->n, covariance, p->Sigma_d_root, vector, work);
    figures[1] = vector[n - 1];
    free(vector);
    return COVSTEER_OK;
}
