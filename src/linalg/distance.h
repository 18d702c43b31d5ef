#ifndef CS_DISTANCE_H
#define CS_DISTANCE_H

#include <stdbool.h>

/* The squared Wasserstein distance between N(0, Sigma) and N(0, root' root).
 * Work: cs_work_size(n) + 2 n^2. */
double cs_bures(int n, const double *Sigma, const double *root, double *work);
/* The same from a root U of Sigma, which is destroyed. Work: cs_work_size(n) + n^2. */
double cs_bures_of_roots(int n, double *U, const double *root, double *work);

/* Whether Sigma is within the target, or equal to it if `exact`, to a relative tolerance. The work
 * is that of cs_definite. */
bool cs_meets_target(int n, const double *Sigma, const double *target, bool exact, double tolerance,
                     double *work);

#endif
