/* The verifier's own row-major matrices, in extended precision. It uses none of the solver's.
 *
 * A root of S is any G with G'G = S. Covariances and weights are carried as roots, so that neither
 * the growth of an unstable plant nor a condition number is ever squared. */
#ifndef CS_WIDE_H
#define CS_WIDE_H

#include "platform/extended.h"

#include <stdbool.h>
#include <stddef.h>
#include <string.h>

/* Allocations that end together. After one fails, `failed` stays set. */
typedef struct {
    void *blocks;
    bool failed;
} cs_pool;

/* Zeroed. */
void *cs_pool_bytes(cs_pool *pool, size_t bytes);
static inline cs_wide *cs_pool_take(cs_pool *pool, size_t count) {
    return cs_pool_bytes(pool, count * sizeof(cs_wide));
}
static inline cs_real *cs_pool_reals(cs_pool *pool, size_t count) {
    return cs_pool_bytes(pool, count * sizeof(cs_real));
}
void cs_pool_free(cs_pool *pool);

static inline void cs_wide_zero(size_t count, cs_wide *x) {
    memset(x, 0, count * sizeof *x);
}
static inline void cs_real_zero(size_t count, cs_real *x) {
    memset(x, 0, count * sizeof *x);
}
static inline void cs_wide_copy(size_t count, const cs_wide *from, cs_wide *to) {
    memcpy(to, from, count * sizeof *to);
}
static inline cs_wide cs_wide_dot(size_t count, const cs_wide *x, const cs_wide *y) {
    cs_wide sum = cs_widen(0);
    for (size_t i = 0; i < count; i++)
        cs_raise(&sum, cs_times(x[i], y[i]));
    return sum;
}
/* The larger of two, or NaN if either is: a NaN must fail its check. */
static inline cs_real cs_worse(cs_real a, cs_real b) {
    return a > b || isnan(a) ? a : b;
}
static inline cs_wide cs_wide_worse(cs_wide a, cs_wide b) {
    return cs_narrow(a) > cs_narrow(b) || isnan(cs_narrow(a)) ? a : b;
}
static inline cs_wide cs_wide_cosine(cs_wide tangent) {
    return cs_over(cs_widen(1), cs_sqrt(cs_plus(cs_widen(1), cs_square(tangent))));
}
void cs_wide_load(size_t count, const double *from, cs_wide *to);
void cs_wide_scale(size_t count, cs_wide factor, cs_wide *x);
/* The Euclidean norm, also where the squares would underflow or overflow. */
cs_wide cs_wide_length(int count, const cs_wide *x);
static inline cs_real cs_wide_size(int count, const cs_wide *x) {
    return cs_narrow(cs_wide_length(count, x));
}
cs_real cs_wide_column_size(int rows, int cols, const cs_wide *X, int column);
/* Zeroes the rows that are about to underflow, as a stable mode does over a long horizon. Their
 * entries would lose the precision that tells an effect from a cancellation. */
void cs_wide_drop_faded(int rows, int cols, cs_wide *X);
/* The rows of X up to the last one that is not zero. */
int cs_wide_height(int rows, int cols, const cs_wide *X);

/* out = X Y', with X rows x inner and Y cols x inner. */
void cs_wide_product(int rows, int cols, int inner, const cs_wide *X, const cs_wide *Y,
                     cs_wide *out);
/* out += X Y' for a matrix Y of the problem or the policy. */
void cs_wide_apply(int rows, int cols, int inner, const cs_wide *X, const double *Y, cs_wide *out);
/* out = X Y for a matrix Y of the problem, inner x cols. The rows of `out` are `stride` apart. */
void cs_wide_combine(int rows, int cols, int inner, const cs_wide *X, const double *Y, int stride,
                     cs_wide *out);
/* |X Y'|^2, which is tr(X'X Y'Y). */
cs_wide cs_wide_pairing(int rows, int cols, int inner, const cs_wide *X, const cs_wide *Y);
/* S = X'X */
void cs_wide_square(int rows, int cols, const cs_wide *X, cs_wide *S);

/* Replaces upper triangular U by the root of U'U + X'X. Destroys X. */
void cs_wide_absorb(int n, int rows, cs_wide *U, cs_wide *X);
/* Overwrites S by its upper triangular root. False unless S is positive definite. */
bool cs_wide_cholesky(int n, cs_wide *S);
/* X = X U^-1, with U upper triangular. */
void cs_wide_divide(int rows, int n, const cs_wide *U, cs_wide *X);
/* An n x n root of semidefinite S, less what is negative or at the rounding level of a double. */
void cs_wide_root(int n, const double *S, cs_wide *G);

/* Overwrites symmetric S by the diagonal matrix V S V', with V orthogonal. */
void cs_wide_diagonalize(int n, cs_wide *S, cs_wide *V);
/* The singular values of X, one for each row. Destroys X. */
typedef struct {
    cs_real least, largest;
    cs_wide sum;
} cs_singular;
cs_singular cs_wide_singular(int rows, int cols, cs_wide *X);

#endif
