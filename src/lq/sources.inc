/* The kernels of cs_source_kernels. Needs stage.inc; CS_SOURCE names the table. */
#include "linalg/blas.h"
#include "lq/windows.inc"

#include <float.h>

/* Overwrites the Gramian Y by its root. A lift of the diagonal by its own rounding error stands in
 * for pivoting, which lanes cannot do apart. */
KERNEL void factor_gramian(size_t n, lane *Y, lane *work) {
    SCRATCH(lift, n);
    for (size_t k = 0; k < n; k++)
        lift[k] = Y[k * n + k] * (4 * (double)n * DBL_EPSILON) + NO_WEIGHT;
    for (size_t k = 0; k < n; k++) {
        lane *row = Y + k * n;
        for (int i = 0; i < CS_LANES; i++)
            LANE(row[k], i) = fabs(LANE(row[k], i)) + LANE(lift[k], i);
        lane inverse = 1 / lane_sqrt(row[k]);
        clear(k, row);
        for (size_t j = k; j < n; j++)
            row[j] *= inverse;
        for (size_t i = k + 1; i < n; i++)
            for (size_t j = i; j < n; j++)
                Y[i * n + j] -= row[i] * row[j];
    }
}

KERNEL void excite(size_t n, const covsteer_problem *p, cs_sources *s, int blocks, bool factor,
                   lane *work) {
    lane *roots = work;
    work += n * n;
    SCRATCH(seen, n * n);
    size_t count = (size_t)s->count;
    for (int b = 0; b < blocks; b++) {
        size_t at = (size_t)b;
        const lane *rows = (lane *)s->rows + at * (count + n) * n;
        const lane *weights = (lane *)s->weights + at * count;
        lane value = splat(0);
        load_roots(n, p, b, roots);
        for (size_t first = 0;; first += n) {
            product(CS_NT, SET | FROM_COLUMN, n, n, n, rows + first * n, roots, seen);
            if (first == count)
                break;
            for (size_t i = 0; i < n; i++)
                value += weights[first + i] * dot(n, seen + i * n, seen + i * n);
        }
        copy(n * n, seen, (lane *)s->zeta + at * n * n);
        ((lane *)s->value)[2 * at] = value;
        ((lane *)s->value)[2 * at + 1] = dot(n * n, seen, seen);
        if (factor)
            factor_gramian(n, (lane *)s->U + at * n * n, work);
    }
}

/* Y = U' (I + U Delta U')^-1 U. The inverse is applied by elimination from the last row up, which
 * keeps U triangular. Returns false if a pivot is not positive. */
KERNEL bool move_gramian(size_t n, const lane *U, const lane *Delta, lane *restrict Y, lane *work) {
    SCRATCH(G, n * n);
    SCRATCH(C, n * n);
    SCRATCH(column, n);
    product(CS_NN, SET | FROM_ROW, n, n, n, U, Delta, G);
    product(CS_NT, SET | UPPER | FROM_COLUMN, n, n, n, G, U, C);
    copy(n * n, U, G);
    __typeof__(U[0] > 0) positive = splat(1) > 0;
#pragma GCC unroll 6
    for (size_t done = 0; done < n; done++) {
        size_t k = n - 1 - done;
        lane pivot = 1 + C[k * n + k], inverse = 1 / pivot;
        positive &= pivot > 0;
        for (size_t i = 0; i < k; i++)
            column[i] = C[i * n + k];
        for (size_t i = 0; i < k; i++) {
            lane share = column[i] * inverse;
            for (size_t j = i; j < k; j++)
                C[i * n + j] -= share * column[j];
            for (size_t j = k; j < n; j++)
                G[i * n + j] -= share * G[k * n + j];
        }
        for (size_t j = 0; j < n; j++) /* row k of C is spent, and takes the scaled row of G */
            C[k * n + j] = G[k * n + j] * inverse;
    }
    product(CS_TN, SET | UPPER | THROUGH_ROW, n, n, n, G, C, Y);
    mirror(n, Y);
    bool all = true;
    for (int i = 0; i < CS_LANES; i++)
        all &= LANE(positive, i) != 0;
    return all;
}

KERNEL double evaluate(size_t n, cs_sources *s, const double *given, double *covariance,
                       lane *work) {
    SCRATCH(Delta, n * n);
    SCRATCH(total, n * n);
    SCRATCH(Y, n * n);
    SCRATCH(X, n * n);
    SCRATCH(zeta, n * n);
    broadcast(n * n, given, Delta);
    clear(n * n, total);
    lane change = splat(0);
    size_t stride = s->stride / CS_LANES;
    for (int k = 0; k < s->live_count; k++) {
        size_t at = (size_t)s->live[k] * n * n;
        if (!move_gramian(n, (lane *)s->U + at, Delta, Y, work))
            return NAN;
        copy(n * n, (lane *)s->zeta + at, zeta);
        product(CS_NN, SET, n, n, n, Delta, zeta, X);
        product(CS_NN, SUBTRACT, n, n, n, Y, X, zeta);
        change += dot(n * n, X, zeta);
        product(CS_NT, SET | UPPER, n, n, n, zeta, zeta, X);
        lane *to_X = (lane *)s->X + k, *to_Y = (lane *)s->Y + k;
        for (size_t i = 0, e = 0; i < n; i++)
            for (size_t j = i; j < n; j++, e += stride) {
                total[i * n + j] += to_X[e] = X[i * n + j];
                to_Y[e] = Y[i * n + j];
            }
    }
    for (size_t i = 0; i < n; i++)
        for (size_t j = i; j < n; j++)
            covariance[i * n + j] = covariance[j * n + i] = lane_sum(total[i * n + j]);
    return lane_sum(change);
}

/* One tile of `pairs`. The last tiles overlap their neighbours, so that all are whole. */
KERNEL void pair_tile(size_t size, size_t e, size_t f, const cs_sources *s, size_t blocks,
                      double *out) {
    size_t stride = s->stride / CS_LANES;
    const lane *X = (const lane *)s->X + e * stride, *Y = (const lane *)s->Y + f * stride;
    lane sum[3][3];
    clear(9, (lane *)sum);
    for (size_t k = 0; k < blocks; k++)
        for (size_t r = 0; r < 3; r++)
            for (size_t c = 0; c < 3; c++)
                sum[r][c] += X[r * stride + k] * Y[c * stride + k];
    for (size_t r = 0; r < 3; r++)
        for (size_t c = 0; c < 3; c++)
            out[(e + r) * size + f + c] = lane_sum(sum[r][c]);
}

static void pairs(int n, const cs_sources *s, int columns, double *out) {
    size_t size = (size_t)n * (size_t)(n + 1) / 2;
    if (n == 1) {
        *out = cs_dot((size_t)columns, s->X, s->Y);
    } else if (n > (CS_LANES == 1 ? 3 : 6) && cs_blas_has_room()) {
        cs_blas_gemm(CS_NT, (int)size, (int)size, columns, 1, s->X, (int)s->stride, s->Y,
                     (int)s->stride, 0, out, (int)size);
    } else {
        for (size_t e = 0; e < size; e += 3)
            for (size_t f = 0; f < size; f += 3)
                pair_tile(size, e + 3 > size ? size - 3 : e, f + 3 > size ? size - 3 : f, s,
                          (size_t)columns / CS_LANES, out);
    }
}

/* eta = Delta (I + Y Delta)^-1 Z */
KERNEL void pull(size_t n, cs_sources *s, const double *given, lane *work) {
    SCRATCH(Delta, n * n);
    SCRATCH(Y, n * n);
    SCRATCH(Z, n * n);
    broadcast(n * n, given, Delta);
    size_t count = (size_t)s->count;
    for (size_t b = 0; b < (size_t)s->blocks; b++) {
        lane *eta = (lane *)s->eta + b * n * n;
        copy(n * n, (lane *)s->rows + (b * (count + n) + count) * n, Z);
        move_gramian(n, (lane *)s->U + b * n * n, Delta, Y, work);
        product(CS_NN, SET, n, n, n, Delta, Z, eta);
        product(CS_NN, SUBTRACT, n, n, n, Y, eta, Z);
        product(CS_NN, SET, n, n, n, Delta, Z, eta);
    }
}

KERNEL void state_gains(size_t n, size_t m, const covsteer_problem *p, const cs_chain *chain,
                        const cs_sources *s, double *F, lane *work) {
    lane *N = work;
    work += m * n;
    SCRATCH(change, m * n);
    for (int t = 0; t < p->T; t += CS_LANES) {
        gather((cs_staged){chain->N, m * n}, m, n, t, p->T - 1, 0, N);
        product(CS_NN, SET, m, n, n, N, (lane *)s->eta + (size_t)(t / CS_LANES) * n * n, change);
        for (int i = 0; i < CS_LANES && t + i < p->T; i++)
            for (size_t e = 0, at = (size_t)(t + i) * m * n; e < m * n; e++)
                F[at + e] = chain->F[at + e] - LANE(change[e], i);
    }
}

static __attribute__((noinline)) void any_windows(const covsteer_problem *p, cs_sources *s,
                                                  double *work) {
    windows((size_t)p->n, (size_t)p->m, (size_t)s->count, p, s, (lane *)work);
}

#define DEFINE_ORDER(N)                                                                            \
    static void excite_##N(const covsteer_problem *p, cs_sources *s, int blocks, bool factor,      \
                           double *work) {                                                         \
        excite(SIZE(N, p->n), p, s, blocks, factor, (lane *)work);                                 \
    }                                                                                              \
    static double evaluate_##N(int n, cs_sources *s, const double *Delta, double *covariance,      \
                               double *work) {                                                     \
        return evaluate(SIZE(N, n), s, Delta, covariance, (lane *)work);                           \
    }                                                                                              \
    static void pull_##N(int n, cs_sources *s, const double *Delta, double *work) {                \
        pull(SIZE(N, n), s, Delta, (lane *)work);                                                  \
    }
EACH_ORDER(DEFINE_ORDER)

#define DEFINE_SIZE(N, M)                                                                          \
    static void windows_##N##_##M(const covsteer_problem *p, cs_sources *s, double *work) {        \
        if ((N) && s->count == (N))                                                                \
            windows(N, SIZE(M, p->m), N, p, s, (lane *)work);                                      \
        else                                                                                       \
            any_windows(p, s, work);                                                               \
    }                                                                                              \
    static void state_gains_##N##_##M(const covsteer_problem *p, const cs_chain *chain,            \
                                      const cs_sources *s, double *F, double *work) {              \
        state_gains(SIZE(N, p->n), SIZE(M, p->m), p, chain, s, F, (lane *)work);                   \
    }                                                                                              \
    static void window_gains_##N##_##M(const covsteer_problem *p, const cs_sources *s, double *K,  \
                                       double *work) {                                             \
        window_gains(SIZE(N, p->n), SIZE(M, p->m), p, s, K, (lane *)work);                         \
    }
EACH_SIZE(DEFINE_SIZE)

#define SOURCE_ENTRY(N, M)                                                                         \
    {N,                                                                                            \
     M,                                                                                            \
     {CS_LANES, windows_##N##_##M, excite_##N, evaluate_##N, pairs, pull_##N,                      \
      state_gains_##N##_##M, window_gains_##N##_##M}},

const cs_source_kernels *CS_SOURCE(int n, int m) {
    static const struct {
        int n, m;
        cs_source_kernels kernels;
    } table[] = {EACH_SIZE(SOURCE_ENTRY)};
    size_t i = 0;
    while (!FITS(table[i].n, table[i].m))
        i++;
    return &table[i].kernels;
}
