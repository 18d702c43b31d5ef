#include "terminal/barrier.h"

#include "linalg/dense.h"
#include "linalg/tolerances.h"

#include <math.h>

void cs_barrier_layout(cs_barrier *cone, int n, cs_arena *arena) {
    size_t nn = (size_t)n * n;
    cone->n = n;
    cone->P = cs_take(arena, nn);
    cone->inverse = cs_take(arena, nn);
    cone->Z = cs_take(arena, nn);
    cone->dP = cs_take(arena, nn);
    cone->dZ = cs_take(arena, nn);
    cone->aim = cs_take(arena, nn);
}

/* out -= the symmetric part of share P^-1 dP X */
static void subtract_turn(const cs_barrier *cone, double share, const double *X, double *out,
                          double *work) {
    int n = cone->n;
    cs_mul(CS_NN, n, n, n, cone->dP, X, work);
    cs_gemm(CS_NN, n, n, n, -share, cone->inverse, work, 1, out);
    cs_symmetrize(n, out);
}

void cs_barrier_aim(cs_barrier *cone, double tau, double correct, double *work) {
    if (cone->n == 1) {
        *cone->aim = (tau - (correct > 0 ? correct * *cone->dP * *cone->dZ : 0)) * *cone->inverse;
        return;
    }
    cs_scale((size_t)cone->n * cone->n, tau, cone->inverse, cone->aim);
    if (correct > 0)
        subtract_turn(cone, correct, cone->dZ, cone->aim, work);
}

void cs_barrier_follow(cs_barrier *cone, double *work) {
    if (cone->n == 1) {
        *cone->dZ = *cone->aim - *cone->Z * (1 + *cone->inverse * *cone->dP);
        return;
    }
    cs_combine((size_t)cone->n * cone->n, 1, cone->aim, -1, cone->Z, cone->dZ);
    subtract_turn(cone, 1, cone->Z, cone->dZ, work);
}

double cs_barrier_gap(const cs_barrier *cone, double s, double t) {
    double sum = 0;
    for (size_t e = 0; e < (size_t)cone->n * cone->n; e++)
        sum += (cone->P[e] + s * cone->dP[e]) * (cone->Z[e] + t * cone->dZ[e]);
    return sum;
}

/* The shorter the step, the more of X it must leave: steps cut short by the boundary are the ones
 * that would jam against it. */
static double reserve(double step) {
    return 0.15 * (1 - step) + CS_LEAST_RESERVE;
}

double cs_step_within(int n, const double *X, const double *dX, double most, double *work) {
    if (n == 1) /* X (1 - reserve) + step dX = 0 */
        return most * *dX >= -*X * (1 - reserve(most))
                   ? most
                   : *X * (1 - reserve(0)) / (-*dX - *X * (reserve(0) - reserve(1)));
    if (cs_definite(n, 1 - reserve(most), X, most, dX, work))
        return most;
    /* A few Cholesky factors cost less than an eigenvalue. */
    static const double steps[] = {0.9999, 0.999, 0.996, 0.99, 0.975, 0.95, 0.92, 0.87,
                                   0.8,    0.72,  0.63,  0.53, 0.42,  0.31, 0.21};
    int low = 0, high = sizeof steps / sizeof *steps;
    double step = 0;
    while (low < high) {
        int middle = (low + high) / 2;
        if (cs_definite(n, 1 - reserve(steps[middle]), X, steps[middle], dX, work)) {
            step = steps[middle];
            high = middle;
        } else {
            low = middle + 1;
        }
    }
    for (int i = 0; step == 0 && i < 200; i++) {
        double trial = ldexp(0.13, -i);
        if (cs_definite(n, 1 - reserve(trial), X, trial, dX, work))
            step = trial;
    }
    return fmin(step, most);
}
