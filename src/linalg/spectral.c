/* Eigenvalues and singular values. Jacobi rotations keep small values of graded matrices. */
#include "linalg/blas.h"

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

static void swap(size_t count, double *x, double *y) {
    for (size_t k = 0; k < count; k++) {
        double old = x[k];
        x[k] = y[k];
        y[k] = old;
    }
}

/* Sorts sign * values upwards, and the rows of X and V with them. */
static void sort(size_t n, double sign, double *values, size_t cols, double *X, double *V) {
    for (size_t i = 0; i + 1 < n; i++) {
        size_t least = i;
        for (size_t j = i + 1; j < n; j++)
            if (sign * values[j] < sign * values[least])
                least = j;
        swap(1, values + i, values + least);
        if (X)
            swap(cols, X + i * cols, X + least * cols);
        if (V)
            swap(n, V + i * n, V + least * n);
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
    if (n >= EIGEN_CROSSOVER) {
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
