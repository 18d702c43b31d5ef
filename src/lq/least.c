#include "lq/least.h"

#include "linalg/dense.h"
#include "linalg/tolerances.h"
#include "lq/response.h"

#include <float.h>
#include <math.h>

/* Rotates rows so that column `a` of `effect` is left in the last row alone. */
static void gather_effect(size_t rows, size_t a, size_t m, double *effect, size_t n, double *C) {
    double *last[2] = {effect + (rows - 1) * m, C + (rows - 1) * n};
    for (size_t i = 0; i + 1 < rows; i++) {
        double *row[2] = {effect + i * m, C + i * n};
        if (row[0][a] == 0)
            continue;
        double norm = hypot(last[0][a], row[0][a]), c = last[0][a] / norm, s = row[0][a] / norm;
        for (int part = 0; part < 2; part++)
            for (size_t j = 0; j < (part ? n : m); j++) {
                double old = row[part][j];
                row[part][j] = c * old - s * last[part][j];
                last[part][j] = s * old + c * last[part][j];
            }
        row[0][a] = 0;
    }
}

static void carry_back(const covsteer_problem *p, int t, int rows, double *C, double *work) {
    cs_mul(CS_NN, rows, p->n, p->n, C, cs_at(p->A, t), work);
    cs_copy((size_t)rows * p->n, work, C);
}

/* Replaces C by the rows of the least |C (A x + B u)| over u. Each independent input cancels one
 * row outright, so none is left behind as rounding error. Returns the number of rows. */
static int cancel_rows(const covsteer_problem *p, int t, int rows, double *C, double *work) {
    size_t n = (size_t)p->n, m = (size_t)p->m;
    const double *B = cs_at(p->B, t);
    double *effect = cs_carve(&work, n * m), *terms = cs_carve(&work, m);
    cs_mul(CS_NN, rows, p->m, p->n, C, B, effect);
    cs_zero(m, terms);
    for (size_t e = 0; e < (size_t)rows * n; e++)
        for (size_t a = 0; a < m; a++)
            terms[a] += fabs(C[e] * B[e % n * m + a]);
    carry_back(p, t, rows, C, work);
    for (; rows > 0; rows--) {
        size_t best = m;
        double most = CS_NO_EFFECT;
        for (size_t e = 0; e < (size_t)rows * m; e++)
            if (fabs(effect[e]) > most * terms[e % m]) {
                best = e % m;
                most = fabs(effect[e]) / terms[best];
            }
        if (best == m)
            break;
        gather_effect((size_t)rows, best, m, effect, n, C);
    }
    return rows;
}

static double deviation(const covsteer_problem *p, int j, int rows, const double *C, double *work) {
    cs_mul(CS_NT, rows, p->n, p->n, C, cs_source_root(p, j), work);
    return sqrt(cs_dot((size_t)rows * p->n, work, work));
}

/* Source j's share, from the rows `tail` at stage `end`. What the inputs cancel leaves an error in
 * proportion to the uncancelled rows. */
static double window_share(const covsteer_problem *p, int j, int end, int rows, const double *tail,
                           double *work) {
    size_t size = (size_t)rows * p->n;
    double *C = cs_carve(&work, size), *open = cs_carve(&work, size);
    cs_copy(size, tail, C);
    cs_copy(size, tail, open);
    int left = rows;
    for (int t = end - 1; t >= j && left > 0; t--) {
        left = cancel_rows(p, t, left, C, work);
        carry_back(p, t, rows, open, work);
    }
    double share =
        deviation(p, j, left, C, work) - CS_NO_EFFECT * deviation(p, j, rows, open, work);
    return share > 0 ? share * share : 0;
}

double cs_least_variance(const covsteer_problem *p, int rows, const double *C, bool *moved,
                         double *work) {
    size_t size = (size_t)rows * p->n;
    double *shared = cs_carve(&work, size), *tail = cs_carve(&work, size), total = 0;
    cs_copy(size, C, shared);
    cs_copy(size, C, tail);
    int left = rows, depth = cs_depth(p);
    for (int j = p->T; j >= 0; j--) {
        if (j < p->T && left > 0)
            left = cancel_rows(p, j, left, shared, work);
        if (j == 0 || j + depth >= p->T) {
            total += pow(deviation(p, j, left, shared, work), 2);
        } else {
            carry_back(p, j + depth, rows, tail, work);
            total += window_share(p, j, j + depth, rows, tail, work);
        }
    }
    *moved = left < rows;
    return total;
}
