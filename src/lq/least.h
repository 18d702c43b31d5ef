/* What free inputs cannot remove: the test behind a proof of infeasibility. */
#ifndef CS_LEAST_H
#define CS_LEAST_H

#include "model/problem.h"

/* The least tr(C'C Cov x(T)) over all policies, less its rounding error. C is `rows` x n, with at
 * most n rows. `moved` tells whether any input has an effect on it. Work: cs_kernel_work. */
double cs_least_variance(const covsteer_problem *p, int rows, const double *C, bool *moved,
                         double *work);

#endif
