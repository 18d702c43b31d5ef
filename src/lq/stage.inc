/* One stage of an LQ problem, backwards and forwards. Needs linalg/lanes.inc. */
#include "lq/kernels.h"

/* The sizes that kernels are compiled for, as (n, m); 0 stands for any. The first match is taken.
 */
#if defined(CS_GENERIC_KERNELS) || defined(CS_ANY_SIZE)
#define EACH_ORDER(X) X(0)
#define EACH_SIZE(X) X(0, 0)
#else
#define EACH_ORDER(X) X(2) X(3) X(4) X(5) X(6) X(8) X(9) X(12) X(0)
#define EACH_SIZE(X)                                                                               \
    X(2, 1) X(4, 2) X(6, 3) X(2, 0) X(3, 0) X(4, 0) X(5, 0) X(6, 0) X(8, 0) X(9, 0) X(12, 0) X(0, 0)
#endif
#define SIZE(fixed, given) ((fixed) ? (size_t)(fixed) : (size_t)(given))
#define FITS(N, M) (((N) == 0 || (N) == n) && ((M) == 0 || (M) == m))

/* Stands in for a zero pivot; far below any weight that matters. */
#define NO_WEIGHT 1e-280

typedef struct {
    const lane *A, *B, *R_root, *Q_root; /* Q_root is NULL for Q = 0 */
} stage;

/* A cs_weight on its way back in time. */
typedef struct {
    lane *rows, *weights, *Y;
    lane *offset; /* or NULL: the rows' constant terms, which a drift gives them */
} cost_to_go;

/* The rotations that take `column` into a pivot of weight `alpha`. Returns the pivot's new weight.
 * Unlike a reflection, they leave no error of a huge row in a small one. */
KERNEL lane rotations(size_t count, const lane *column, size_t stride, lane alpha,
                      lane *restrict weights, lane *restrict take, lane *restrict give,
                      lane *restrict inverse) {
    lane last = 1 / alpha;
    for (size_t i = 0; i < count; i++) {
        lane b = column[i * stride], old = alpha;
        take[i] = b * last;
        give[i] = weights[i] * b;
        alpha += give[i] * b;
        last = 1 / alpha;
        weights[i] *= old * last;
    }
    *inverse = last;
    return alpha;
}

/* Minimises over the inputs. `next` holds rows * A and is left with the closed-loop rows. */
KERNEL void eliminate_inputs(size_t n, size_t m, size_t count, stage s, cost_to_go P, lane *next,
                             lane *restrict F, lane *restrict N, lane *restrict k, lane *restrict S,
                             lane *work) {
    SCRATCH(effect, (count + n) * m);
    SCRATCH(terminal, m * n);
    SCRATCH(take, count + n);
    SCRATCH(give, count);
    product(CS_NN, SET, count + n, m, n, P.rows, s.B, effect);
    for (size_t a = 0; a < m; a++) {
        const lane *root = s.R_root + a * m;
        lane inverse;
        lane alpha =
            rotations(count, effect + a, m, root[a] * root[a], P.weights, take, give, &inverse);
        for (size_t i = 0; i < n; i++) {
            terminal[a * n + i] = take[count + i] = effect[(count + i) * m + a];
            N[a * n + i] = take[count + i] * inverse;
        }
        for (size_t b = 0; b < m; b++)
            S[a * m + b] = root[a] * root[b];
        if (a + 1 < m)
            rotate(count, n, a + 1, m, effect, take, give, inverse, S + a * m);
        S[a * m + a] = alpha;
        clear(n, F + a * n);
        rotate(count, n, 0, n, next, take, give, inverse, F + a * n);
        if (P.offset) {
            k[a] = splat(0);
            rotate_1(count, 0, 1, P.offset, take, give, inverse, k + a);
        }
        if (count > n) /* a negative pivot means no minimum; NaN carries that to the caller */
            P.weights[0] += 0 * lane_sqrt(alpha);
    }
    product(CS_TN, ADD, n, n, m, terminal, N, P.Y);
    for (size_t a = m; a-- > 0;) {
        for (size_t j = 0; j < n; j++)
            F[a * n + j] = -F[a * n + j];
        if (P.offset)
            k[a] = -k[a];
        for (size_t b = a + 1; b < m; b++) {
            product(CS_NN, SUBTRACT, 1, n, 1, S + a * m + b, F + b * n, F + a * n);
            product(CS_NN, SUBTRACT, 1, n, 1, S + a * m + b, N + b * n, N + a * n);
            if (P.offset)
                k[a] -= S[a * m + b] * k[b];
        }
    }
}

/* Folds the positive rows of `next` and the root of Q into n triangular rows. */
KERNEL void add_state_cost(size_t n, const lane *Q_root, cost_to_go P, lane *next, lane *work) {
    SCRATCH(weights, n);
    SCRATCH(offset, n);
    SCRATCH(take, n);
    SCRATCH(give, n);
    copy(n, P.weights, weights);
    if (P.offset)
        copy(n, P.offset, offset);
    for (size_t a = 0; a < n; a++) {
        const lane *root = Q_root + a * n;
        lane inverse, *row = P.rows + a * n;
        P.weights[a] =
            rotations(n, next + a, n, root[a] * root[a] + NO_WEIGHT, weights, take, give, &inverse);
        product(CS_NN, SET, 1, n, 1, root + a, root, row);
        rotate(n, 0, a, n, next, take, give, inverse, row);
        for (size_t j = 0; j < a; j++)
            row[j] = splat(0);
        if (P.offset) {
            P.offset[a] = splat(0);
            rotate_1(n, 0, 1, offset, take, give, inverse, P.offset + a);
        }
    }
}

/* On an unstable plant rows grow while their weights shrink. This keeps both in range. */
KERNEL void renormalize(size_t n, size_t count, cost_to_go P) {
    for (size_t i = 0; i < count; i++) {
        double sign = i < n ? 1 : -1;
        lane scale = lane_sqrt(sign * P.weights[i]);
        for (size_t j = 0; j < n; j++)
            P.rows[i * n + j] *= scale;
        if (P.offset)
            P.offset[i] *= scale;
        P.weights[i] = splat(sign);
    }
}

/* From P(t+1) to P(t), with the gains of cs_chain. With F NULL there are no inputs. */
KERNEL void step_back(size_t n, size_t m, size_t count, stage s, cost_to_go P, int steps_done,
                      lane *F, lane *N, lane *k, lane *S, lane *work) {
    SCRATCH(next, (count + n) * n);
    product(CS_NN, SET, count + n, n, n, P.rows, s.A, next);
    if (F)
        eliminate_inputs(n, m, count, s, P, next, F, N, k, S, work);
    if (s.Q_root)
        add_state_cost(n, s.Q_root, P, next, work);
    else
        copy(n * n, next, P.rows);
    copy(count * n, next + n * n, P.rows + n * n);
    if (steps_done % 8 == 7)
        renormalize(n, count, P);
}

/* x = A x + B u, for `cols` columns at once. */
KERNEL void advance(size_t n, size_t m, size_t cols, const lane *A, const lane *B, const lane *u,
                    lane *x, lane *work) {
    SCRATCH(next, n * cols);
    product(CS_NN, SET, n, cols, n, A, x, next);
    product(CS_NN, ADD, n, cols, m, B, u, next);
    copy(n * cols, next, x);
}

/* u = F x - N eta */
KERNEL void regulate(size_t n, size_t m, size_t cols, const lane *F, const lane *N, const lane *x,
                     const lane *eta, lane *u) {
    product(CS_NN, SET, m, cols, n, F, x, u);
    product(CS_NN, SUBTRACT, m, cols, n, N, eta, u);
}
