#include "linalg/distance.h"

#include "linalg/dense.h"

/* The least |U - Q root|^2 over orthogonal Q, where U'U = Sigma. Unlike the formula in traces, it
 * keeps its digits as the distance goes to zero. */
double cs_bures_of_roots(int n, double *U, const double *root, double *work) {
    size_t nn = (size_t)n * n;
    double *Q = work;
    cs_mul(CS_NT, n, n, n, U, root, Q);
    cs_polar(n, n, Q, Q + nn);
    cs_gemm(CS_NN, n, n, n, -1, Q, root, 1, U);
    return cs_dot(nn, U, U);
}

double cs_bures(int n, const double *Sigma, const double *root, double *work) {
    cs_root(n, Sigma, work, work + (size_t)n * n);
    return cs_bures_of_roots(n, work, root, work + (size_t)n * n);
}

bool cs_meets_target(int n, const double *Sigma, const double *target, bool exact, double tolerance,
                     double *work) {
    return cs_definite(n, 1 + tolerance, target, -1, Sigma, work) &&
           (!exact || cs_definite(n, tolerance - 1, target, 1, Sigma, work));
}
