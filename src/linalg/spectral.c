/* Eigenvalues and singular values. Jacobi rotations keep small values of graded matrices. */
#include "linalg/blas.h"

#include "linalg/tolerances.h"

#include <float.h>
#include <math.h>

enum { EIGEN_CROSSOVER = 13, MAX_SWEEPS = 60 };

typedef struct {
    double cosine, sine, tangent;
} rotation;

/* The rotation that makes [a c; c b] diagonal. */
static rotation diagonalizing(double a, double b, double c) {
    double theta = (b - a) / (2 * c);
    double t = fabs(theta) > 1e100 ? 0.5 / theta
                                   : copysign(1, theta) / (fabs(theta) + sqrt(theta * theta + 1));
    double cosine = 1 / sqrt(t * t + 1);
    return (rotation){cosine, t * cosine, t};
}

static void rotate(size_t count, rotation r, double *restrict x, double *restrict y) {
    for (size_t k = 0; k < count; k++) {
        double old = x[k];
        x[k] = r.cosine * old - r.sine * y[k];
        y[k] = r.sine * old + r.cosine * y[k];
    }
}

/* Sorts sign * values upwards, and the rows of X and V with them. */
static void sort(size_t n, double sign, double *values, size_t cols, double *X, double *V) {
    for (size_t i = 0; i + 1 < n; i++) {
        size_t least = i;
        for (size_t j = i + 1; j < n; j++)
            if (sign * values[j] < sign * values[least])
                least = j;
        cs_swap(1, values + i, values + least);
        if (X)
            cs_swap(cols, X + i * cols, X + least * cols);
        if (V)
            cs_swap(n, V + i * n, V + least * n);
    }
}

static void jacobi(size_t n, double *A, double *V) {
    bool moved = true;
    for (int sweep = 0; moved && sweep < MAX_SWEEPS; sweep++) {
        moved = false;
        for (size_t p = 0; p < n; p++)
            for (size_t q = p + 1; q < n; q++) {
                double a = A[p * n + p], b = A[q * n + q], c = A[p * n + q];
                if (!(fabs(c) > DBL_EPSILON * sqrt(fabs(a)) * sqrt(fabs(b)) + DBL_MIN))
                    continue;
                rotation r = diagonalizing(a, b, c);
                rotate(n, r, A + p * n, A + q * n);
                A[p * n + p] = a - r.tangent * c;
                A[q * n + q] = b + r.tangent * c;
                A[p * n + q] = A[q * n + p] = 0;
                for (size_t k = 0; k < n; k++) {
                    A[k * n + p] = A[p * n + k];
                    A[k * n + q] = A[q * n + k];
                }
                if (V)
                    rotate(n, r, V + p * n, V + q * n);
                moved = true;
            }
    }
}

void cs_eigen(int n, const double *S, double *values, double *V, double *work) {
    size_t w = (size_t)n;
    if (n >= EIGEN_CROSSOVER && cs_blas_has_room()) {
        cs_copy(w * w, S, V ? V : work);
        if (cs_blas_eigen(V != NULL, n, V ? V : work, values, work + w * w))
            return;
    }
    cs_copy(w * w, S, work);
    if (V)
        cs_identity(n, 1, V);
    jacobi(w, work, V);
    for (size_t i = 0; i < w; i++)
        values[i] = work[i * w + i];
    sort(w, 1, values, 0, NULL, V);
}

void cs_ratios(int n, const double *S, const double *root, double *values, double *work) {
    size_t nn = (size_t)n * n;
    cs_copy(nn, S, work + nn);
    cs_solve_upper_t(n, n, root, work + nn);
    cs_transpose(n, n, work + nn, work);
    cs_solve_upper_t(n, n, root, work);
    cs_symmetrize(n, work);
    cs_eigen(n, work, values, NULL, work + nn);
}

void cs_svd_rows(int n, int cols, double *X, double *values, double *V) {
    size_t h = (size_t)n, w = (size_t)cols;
    if (V)
        cs_identity(n, 1, V);
    bool moved = true;
    for (int sweep = 0; moved && sweep < MAX_SWEEPS; sweep++) {
        moved = false;
        for (size_t p = 0; p < h; p++)
            values[p] = cs_dot(w, X + p * w, X + p * w);
        for (size_t p = 0; p < h; p++)
            for (size_t q = p + 1; q < h; q++) {
                double a = values[p], b = values[q], c = cs_dot(w, X + p * w, X + q * w);
                if (!(fabs(c) > 4 * DBL_EPSILON * sqrt(a) * sqrt(b) + 1e-290) ||
                    fmin(a, b) < 1e-80 * fmax(a, b))
                    continue;
                rotation r = diagonalizing(a, b, c);
                rotate(w, r, X + p * w, X + q * w);
                if (V)
                    rotate(h, r, V + p * h, V + q * h);
                values[p] = a - r.tangent * c;
                values[q] = b + r.tangent * c;
                if (values[p] < 0.01 * a || values[q] < 0.01 * b) { /* the update cancelled */
                    values[p] = cs_dot(w, X + p * w, X + p * w);
                    values[q] = cs_dot(w, X + q * w, X + q * w);
                }
                moved = true;
            }
    }
    for (size_t p = 0; p < h; p++)
        values[p] = sqrt(values[p]);
    sort(h, -1, values, w, X, V);
}

/* Makes row i of X a unit vector orthogonal to the rows above it. */
static void complete(size_t i, size_t cols, double *X) {
    double *row = X + i * cols;
    for (size_t axis = 0; axis <= cols; axis++) {
        for (int pass = 0; pass < 2; pass++)
            for (size_t k = 0; k < i; k++)
                cs_axpy(cols, -cs_dot(cols, X + k * cols, row), X + k * cols, row);
        double square = cs_dot(cols, row, row);
        if (square * (double)cols > 0.25) {
            cs_scale(cols, 1 / sqrt(square), row, row);
            return;
        }
        cs_zero(cols, row);
        row[axis % cols] = 1;
    }
}

void cs_polar(int rows, int cols, double *X, double *work) {
    size_t h = (size_t)rows, w = (size_t)cols;
    double *W = work, *V = W + h * w, *values = V + w * w;
    cs_transpose(rows, cols, X, W);
    cs_svd_rows(cols, rows, W, values, V);
    for (size_t i = 0; i < w; i++) {
        cs_scale(h, values[i] > 0 ? 1 / values[i] : 0, W + i * h, W + i * h);
        if (!(values[i] > CS_POLAR_RANK * values[0]))
            complete(i, h, W);
    }
    cs_mul(CS_TN, rows, cols, cols, W, V, X);
}
