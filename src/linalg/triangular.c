/* Triangular factors and solves. */
#include "linalg/blas.h"

#include "linalg/by_size.h"
#include "linalg/tolerances.h"

#include <float.h>
#include <math.h>

/* Orders from which LAPACK and BLAS are faster than the loops here. */
enum { CHOLESKY_CROSSOVER = 40, SOLVE_CROSSOVER = 16 };

/* Two rows are eliminated at once, which halves the passes over the trailing matrix. */
static bool eliminate(size_t n, double *S) {
    for (size_t k = 0; k < n; k += 2) {
        double *restrict a = S + k * n;
        if (!(a[k] > 0))
            return false;
        double root = sqrt(a[k]);
        cs_scale(n - k - 1, 1 / root, a + k + 1, a + k + 1);
        a[k] = root;
        if (k + 1 == n)
            break;
        double *restrict b = a + n;
        cs_axpy(n - k - 1, -a[k + 1], a + k + 1, b + k + 1);
        if (!(b[k + 1] > 0))
            return false;
        root = sqrt(b[k + 1]);
        cs_scale(n - k - 2, 1 / root, b + k + 2, b + k + 2);
        b[k + 1] = root;
        for (size_t i = k + 2; i < n; i++) {
            double *restrict row = S + i * n;
            for (size_t j = i; j < n; j++)
                row[j] -= a[i] * a[j] + b[i] * b[j];
        }
    }
    return true;
}

static bool factor(int n, double *S) {
    return n >= CHOLESKY_CROSSOVER && cs_blas_has_room() ? cs_blas_cholesky(n, S)
                                                         : eliminate((size_t)n, S);
}

bool cs_cholesky(int n, double *S) {
    bool ok = factor(n, S);
    for (size_t i = 1; i < (size_t)n; i++)
        for (size_t j = 0; j < i; j++)
            S[i * n + j] = 0;
    return ok;
}

BY_SIZE void solve_back(size_t n, size_t w, const double *U, double *X) {
    for (size_t i = n; i-- > 0;) {
        double inverse = 1 / U[i * n + i];
        if (w == 1) {
            X[i] = (X[i] - cs_dot(n - i - 1, U + i * n + i + 1, X + i + 1)) * inverse;
            continue;
        }
        for (size_t k = i + 1; k < n; k++)
            cs_axpy(w, -U[i * n + k], X + k * w, X + i * w);
        cs_scale(w, inverse, X + i * w, X + i * w);
    }
}

BY_SIZE void solve_forward(size_t n, size_t w, const double *U, double *X) {
    for (size_t i = 0; i < n; i++) {
        cs_scale(w, 1 / U[i * n + i], X + i * w, X + i * w);
        if (w == 1)
            cs_axpy(n - i - 1, -X[i], U + i * n + i + 1, X + i + 1);
        else
            for (size_t k = i + 1; k < n; k++)
                cs_axpy(w, -U[i * n + k], X + i * w, X + k * w);
    }
}

void cs_solve_upper(int n, int cols, const double *U, double *X) {
    if (n == 2 && cols == 2)
        solve_back(2, 2, U, X);
    else if (n >= SOLVE_CROSSOVER && cols >= 4 && cs_blas_has_room())
        cs_blas_solve_upper(false, n, cols, U, X);
    else
        solve_back((size_t)n, (size_t)cols, U, X);
}

void cs_solve_upper_t(int n, int cols, const double *U, double *X) {
    if (n == 2 && cols == 2)
        solve_forward(2, 2, U, X);
    else if (n >= SOLVE_CROSSOVER && cols >= 4 && cs_blas_has_room())
        cs_blas_solve_upper(true, n, cols, U, X);
    else
        solve_forward((size_t)n, (size_t)cols, U, X);
}

void cs_cholesky_solve(int n, int cols, const double *U, double *X) {
    cs_solve_upper_t(n, cols, U, X);
    cs_solve_upper(n, cols, U, X);
}

bool cs_nearly_singular(int n, const double *U) {
    for (size_t j = 0; j < (size_t)n; j++) {
        double above = 0;
        for (size_t i = 0; i < j; i++)
            above += U[i * n + j] * U[i * n + j];
        if (!(U[j * n + j] * U[j * n + j] > CS_NEARLY_SINGULAR * above))
            return true;
    }
    return false;
}

bool cs_definite(int n, double a, const double *A, double b, const double *B, double *work) {
    size_t w = (size_t)n;
    if (n == 2) {
        double first = a * A[0] + b * B[0], across = a * A[1] + b * B[1];
        return first > 0 && first * (a * A[3] + b * B[3]) > across * across;
    }
    cs_combine(w * w, a, A, b, B, work);
    return factor(n, work);
}

double cs_invert(int n, const double *S, double *inverse, double *work) {
    size_t w = (size_t)n;
    if (n == 2)
        return log(cs_invert_two(S, inverse));
    cs_copy(w * w, S, inverse);
    if (!cs_cholesky(n, inverse))
        return NAN;
    double logarithm = 0, product = 1;
    for (size_t i = 0; i < w; i++) {
        product *= inverse[i * w + i];
        if (i + 1 == w || !(product > 1e-100 && product < 1e100)) {
            logarithm += 2 * log(product);
            product = 1;
        }
    }
    cs_identity(n, 1, work);
    cs_solve_upper_t(n, n, inverse, work);
    cs_mul(CS_TN, n, n, n, work, work, inverse);
    return logarithm;
}

void cs_solve_square(int n, int cols, double *A, double *B) {
    size_t w = (size_t)n, c = (size_t)cols;
    for (size_t k = 0; k < w; k++)
        for (size_t i = k + 1; i < w; i++) {
            double *top = A + k * w, *row = A + i * w;
            if (fabs(row[k]) > fabs(top[k])) {
                cs_swap(w - k, top + k, row + k);
                cs_swap(c, B + k * c, B + i * c);
            }
            double share = row[k] == 0 ? 0 : row[k] / top[k];
            cs_axpy(w - k, -share, top + k, row + k);
            cs_axpy(c, -share, B + k * c, B + i * c);
        }
    cs_solve_upper(n, cols, A, B);
}

/* One Householder reflection for each column of [U; X]. The diagonal stays nonnegative. */
void cs_absorb_rows(int n, int rows, double *U, double *X) {
    size_t w = (size_t)n, h = (size_t)rows;
    for (size_t k = 0; k < w; k++) {
        double *u = U + k * w, below = 0;
        for (size_t i = 0; i < h; i++)
            below += X[i * w + k] * X[i * w + k];
        if (below < DBL_MIN)
            continue;
        double norm = sqrt(u[k] * u[k] + below), sign = copysign(1, u[k]);
        double head = u[k] + sign * norm, scale = 1 / (norm * fabs(head));
        for (size_t j = k + 1; j < w; j++) {
            double sum = head * u[j];
            for (size_t i = 0; i < h; i++)
                sum += X[i * w + k] * X[i * w + j];
            sum *= scale;
            u[j] = sign * (sum * head - u[j]);
            for (size_t i = 0; i < h; i++)
                X[i * w + j] -= sum * X[i * w + k];
        }
        u[k] = norm;
    }
}

int cs_pivoted_root(int n, const double *S, double floor, double *G, int *pivots, double *work) {
    size_t w = (size_t)n;
    double *left = work; /* the share of each diagonal entry that is still unexplained */
    for (size_t i = 0; i < w; i++)
        left[i] = S[i * w + i] > 0;
    cs_zero(w * w, G);
    int rank = 0;
    for (; rank < n; rank++) {
        size_t p = 0;
        for (size_t i = 1; i < w; i++)
            if (left[i] > left[p])
                p = i;
        if (!(left[p] > floor))
            break;
        double *g = G + rank * w, root = sqrt(left[p] * S[p * w + p]);
        cs_copy(w, S + p * w, g);
        for (size_t k = 0; k < (size_t)rank; k++)
            cs_axpy(w, -G[k * w + p], G + k * w, g);
        for (size_t j = 0; j < w; j++) {
            bool open = j != p && left[j] != -INFINITY && S[j * w + j] > 0;
            /* No entry of a semidefinite matrix exceeds its diagonal, whatever rounding says. */
            double most = open ? sqrt(fmax(left[j], 0) + 4 * DBL_EPSILON) * sqrt(S[j * w + j]) : 0;
            g[j] = fmax(-most, fmin(most, g[j] / root));
            if (open)
                left[j] -= g[j] * g[j] / S[j * w + j];
        }
        g[p] = root;
        left[p] = -INFINITY;
        if (pivots)
            pivots[rank] = (int)p;
    }
    return rank;
}

int cs_root(int n, const double *S, double *U, double *work) {
    size_t w = (size_t)n;
    cs_copy(w * w, S, U);
    bool clear = cs_cholesky(n, U);
    for (size_t i = 0; i < w && clear; i++)
        clear = U[i * w + i] * U[i * w + i] > CS_CLEAR_PIVOT * S[i * w + i];
    if (clear)
        return n;
    int rank = cs_pivoted_root(n, S, 4 * n * DBL_EPSILON, work, NULL, work + w * w);
    cs_zero(w * w, U);
    cs_absorb_rows(n, rank, U, work);
    return rank;
}
