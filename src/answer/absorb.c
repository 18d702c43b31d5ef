#include "answer/absorb.h"

#include "linalg/arena.h"
#include "linalg/tolerances.h"

#include <math.h>

/* Coordinates in which each of the first `moved` is driven by its own input of unit cost, and the
 * rest by none. Row i of `basis` gives coordinate i. Returns `moved`. */
static int input_coordinates(const cs_absorption *a, double *basis, double *work) {
    size_t n = (size_t)a->n, m = (size_t)a->inputs;
    double *scale = cs_carve(&work, n), *values = cs_carve(&work, n), *b = work;
    for (size_t i = 0; i < n; i++) {
        double variance = 0;
        for (size_t r = 0; r < (size_t)a->seen; r++)
            variance += a->response[r * n + i] * a->response[r * n + i];
        for (size_t r = 0; r < (size_t)a->unseen; r++)
            variance += a->random[r * n + i] * a->random[r * n + i];
        scale[i] = variance > 0 ? 1 / sqrt(variance) : 0;
        for (size_t j = 0; j < m; j++)
            b[i * m + j] = scale[i] * a->effect[j * n + i];
    }
    cs_svd_rows(a->n, a->inputs, b, values, basis);
    int moved = 0;
    for (size_t i = 0; i < n; i++) {
        bool driven = values[i] > CS_DRIVEN * values[0];
        moved += driven;
        for (size_t j = 0; j < n; j++)
            basis[i * n + j] *= scale[j] / (driven ? values[i] : 1);
    }
    return moved;
}

/* Replaces `now` (rows x k) by the matrix nearest to `idle` whose square is root' root. */
static void procrustes(int rows, int k, double *root, const double *idle, double *now,
                       double *work) {
    size_t size = (size_t)rows * k;
    int kept = rows < k ? rows : k;
    double *blend = cs_carve(&work, size), *Q = cs_carve(&work, size);
    if (kept < k)
        cs_svd_rows(k, k, root, work, NULL);
    /* Where the cost does not decide, stay near the present response. */
    double ratio = cs_dot(size, idle, idle) / (cs_dot(size, now, now) + 1e-300);
    cs_combine(size, 1, idle, ratio > 0 ? CS_TIE_BREAK * sqrt(ratio) : 1, now, blend);
    cs_mul(CS_NT, rows, kept, k, blend, root, Q);
    cs_polar(rows, kept, Q, work);
    cs_mul(CS_NN, rows, k, kept, Q, root, now);
}

void cs_absorb(const cs_absorption *a, double *change, double *work) {
    int n = a->n, seen = a->seen;
    size_t nn = (size_t)n * n;
    double *basis = cs_carve(&work, nn), *turn = cs_carve(&work, nn),
           *one = cs_carve(&work, 2 * nn);
    double *now = cs_carve(&work, nn), *idle = cs_carve(&work, nn), *root = cs_carve(&work, nn);
    cs_zero((size_t)seen * n, change);
    int k = input_coordinates(a, basis, work), fixed = 0;
    if (k == 0 || seen == 0)
        return;

    /* Randomness that shows in the undriven coordinates must keep its response, which fixes their
     * covariance with the driven ones. The rest of it is free. */
    cs_mul(CS_NT, seen, n - k, n, a->response, basis + (size_t)k * n, one);
    cs_svd_rows(seen, n - k, one, work, turn);
    while (fixed < seen && work[fixed] > CS_UNSEEN)
        fixed++;
    int rows = seen - fixed;
    const double *spare = turn + (size_t)fixed * seen;
    if (rows == 0)
        return;
    cs_mul(CS_NN, rows, n, seen, spare, a->response, one);
    cs_mul(CS_NT, rows, k, n, one, basis, now);
    cs_mul(CS_NN, rows, n, seen, spare, a->idle, one);
    cs_mul(CS_NT, rows, k, n, one, basis, idle);

    size_t size = (size_t)rows * k;
    cs_zero(nn, root);
    cs_mul(CS_NT, a->unseen, k, n, a->random, basis, one);
    cs_absorb_rows(k, a->unseen, root, one);
    cs_copy(size, now, one);
    cs_absorb_rows(k, rows, root, one);
    cs_copy(size, now, one);
    procrustes(rows, k, root, idle, now, work);
    cs_axpy(size, -1, one, now);
    cs_mul(CS_TN, seen, k, rows, spare, now, one);
    cs_mul(CS_NN, seen, n, k, one, basis, change);
}

int cs_split_seen(int n, int rows, const double *X, double *turn, double *inverse, double *work) {
    size_t w = (size_t)n, h = (size_t)rows;
    double *scaled = cs_carve(&work, h * w), *scale = cs_carve(&work, w), *values = work;
    for (size_t j = 0; j < w; j++) {
        double variance = 0;
        for (size_t i = 0; i < h; i++)
            variance += X[i * w + j] * X[i * w + j];
        scale[j] = variance > 0 ? 1 / sqrt(variance) : 0;
        for (size_t i = 0; i < h; i++)
            scaled[i * w + j] = X[i * w + j] * scale[j];
    }
    cs_svd_rows(rows, n, scaled, values, turn);
    size_t seen = 0;
    for (; seen < h && seen < w && values[seen] > CS_UNSEEN; seen++)
        for (size_t j = 0; j < w; j++)
            inverse[seen * w + j] = scaled[seen * w + j] * scale[j] / (values[seen] * values[seen]);
    return (int)seen;
}

bool cs_range_projector(int n, const double *root, double *P, double *work) {
    size_t nn = (size_t)n * n;
    if (!cs_nearly_singular(n, root))
        return false;
    double *turn = cs_carve(&work, nn), *inverse = cs_carve(&work, nn), *seen = cs_carve(&work, nn);
    int rank = cs_split_seen(n, n, root, turn, inverse, work);
    cs_mul(CS_NN, rank, n, n, turn, root, seen);
    cs_mul(CS_TN, n, n, rank, seen, inverse, P);
    return true;
}
