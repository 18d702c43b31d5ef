/* Dense row-major matrices. Nothing here allocates; large sizes go to BLAS and LAPACK. */
#ifndef CS_DENSE_H
#define CS_DENSE_H

#include <math.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

static inline void cs_copy(size_t count, const double *from, double *to) {
    memcpy(to, from, count * sizeof *to);
}
static inline void cs_zero(size_t count, double *x) {
    memset(x, 0, count * sizeof *x);
}
static inline double cs_dot(size_t count, const double *x, const double *y) {
    double sums[4] = {0};
    size_t i = 0;
    for (; i + 4 <= count; i += 4)
        for (size_t k = 0; k < 4; k++)
            sums[k] += x[i + k] * y[i + k];
    double sum = (sums[0] + sums[2]) + (sums[1] + sums[3]);
    for (; i < count; i++)
        sum += x[i] * y[i];
    return sum;
}
/* y += alpha x */
static inline void cs_axpy(size_t count, double alpha, const double *x, double *y) {
    for (size_t i = 0; i < count; i++)
        y[i] += alpha * x[i];
}
/* y = alpha x; y may be x. */
static inline void cs_scale(size_t count, double alpha, const double *x, double *y) {
    for (size_t i = 0; i < count; i++)
        y[i] = alpha * x[i];
}

/* out = a x + b y; out may be either. */
static inline void cs_combine(size_t count, double a, const double *x, double b, const double *y,
                              double *out) {
    for (size_t i = 0; i < count; i++)
        out[i] = a * x[i] + b * y[i];
}
static inline void cs_swap(size_t count, double *x, double *y) {
    for (size_t k = 0; k < count; k++) {
        double old = x[k];
        x[k] = y[k];
        y[k] = old;
    }
}
/* Unlike fmin and fmax these are no calls. They give a if b is NaN. */
static inline double cs_min(double a, double b) {
    return b < a ? b : a;
}
static inline double cs_max(double a, double b) {
    return b > a ? b : a;
}
static inline bool cs_all_zero(size_t count, const double *x) {
    for (size_t i = 0; i < count; i++)
        if (x[i] != 0)
            return false;
    return true;
}

static inline bool cs_all_finite(size_t count, const double *x) {
    double sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += x[i] - x[i];
    return sum == 0;
}

/* A number in (-1, 1) that stands for one rounding error. */
static inline double cs_jitter(uint32_t *state) {
    *state = *state * 1664525U + 1013904223U;
    return (double)*state / 2147483648.0 - 1;
}

/* A = alpha I */
void cs_identity(int n, double alpha, double *A);
double cs_trace(int n, const double *A);
/* At = A', where A is rows x cols. */
void cs_transpose(int rows, int cols, const double *A, double *At);
/* A = (A + A') / 2 */
void cs_symmetrize(int n, double *A);

/* Which factors of a product are transposed. */
typedef enum { CS_NN, CS_TN, CS_NT } cs_op;

/* C = alpha op(A) op(B) + beta C, where C is rows x cols. With beta 0, C is not read. */
void cs_gemm(cs_op op, int rows, int cols, int inner, double alpha, const double *A,
             const double *B, double beta, double *C);
/* C = op(A) op(B) */
static inline void cs_mul(cs_op op, int rows, int cols, int inner, const double *A, const double *B,
                          double *C) {
    cs_gemm(op, rows, cols, inner, 1, A, B, 0, C);
}
/* out = G S G', with G rows x n. Work: rows x n. */
void cs_congruence(int rows, int n, const double *G, const double *S, double *out, double *work);
/* out = G' S G, with G n x cols. Work: n x cols. */
void cs_congruence_t(int n, int cols, const double *G, const double *S, double *out, double *work);

/* Overwrites S by the upper triangular U with U'U = S. False unless S is positive definite. */
bool cs_cholesky(int n, double *S);
/* X = U^-1 X and X = U^-T X, with U upper triangular and X n x cols. */
void cs_solve_upper(int n, int cols, const double *U, double *X);
void cs_solve_upper_t(int n, int cols, const double *U, double *X);
/* X = (U'U)^-1 X */
void cs_cholesky_solve(int n, int cols, const double *U, double *X);
/* Replaces upper triangular U by the one with U'U + X'X as its square. Destroys X (rows x n). */
void cs_absorb_rows(int n, int rows, double *U, double *X);

/* Whether a column of upper triangular U is within 1e-4 of the span of those before it. */
bool cs_nearly_singular(int n, const double *U);
/* Whether a A + b B is positive definite. Work: n x n. */
bool cs_definite(int n, double a, const double *A, double b, const double *B, double *work);
/* inverse = S^-1, for positive definite S. Returns log det S, or NaN. Work: n x n. */
double cs_invert(int n, const double *S, double *inverse, double *work);
/* The same for n = 2. Returns det S, or NaN. */
static inline double cs_invert_two(const double *S, double *inverse) {
    double determinant = S[0] * S[3] - S[1] * S[1], scale = 1 / determinant;
    inverse[0] = S[3] * scale;
    inverse[1] = inverse[2] = -S[1] * scale;
    inverse[3] = S[0] * scale;
    return S[0] > 0 && determinant > 0 ? determinant : NAN;
}
/* Overwrites the n x cols B by the solution of A X = B, for any square A. Destroys A. */
void cs_solve_square(int n, int cols, double *A, double *B);

/* Doubles of work that each routine below needs at most. */
static inline size_t cs_work_size(int n) {
    return 4 * (size_t)n * (size_t)n + 40 * (size_t)n + 8;
}
/* An upper triangular U with U'U = S, for positive semidefinite S, whatever the units of its rows.
 * Returns the rank. What is left at rounding level, or negative, is dropped. */
int cs_root(int n, const double *S, double *U, double *work);
/* G'G = S by Cholesky with pivoting, until no diagonal entry has more than the share `floor` left.
 * Returns the number of nonzero rows of G. `pivots`, if not NULL, gets the column of each. */
int cs_pivoted_root(int n, const double *S, double floor, double *G, int *pivots, double *work);
/* S = V' diag(values) V, ascending: the rows of V, which may be NULL, are the eigenvectors. */
void cs_eigen(int n, const double *S, double *values, double *V, double *work);
/* The eigenvalues of S relative to root' root, ascending. */
void cs_ratios(int n, const double *S, const double *root, double *values, double *work);
/* Rotates the rows of X (n x cols) until they are orthogonal and descend in norm: X becomes V X
 * with V orthogonal, and `values` holds the norms, which are the singular values. V may be NULL. */
void cs_svd_rows(int n, int cols, double *X, double *values, double *V);
/* Replaces X (rows x cols, rows >= cols) by the nearest matrix with orthonormal columns. Work:
 * cs_work_size(rows). */
void cs_polar(int rows, int cols, double *X, double *work);

#endif
