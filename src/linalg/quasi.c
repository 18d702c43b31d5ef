#include "linalg/quasi.h"

#include "linalg/blas.h"

#include <math.h>

enum { PANEL = 32, STRIP = 96 };

/* The upper triangle of C -= A'B, in strips. A and B are inner x size. */
static void subtract_upper(size_t size, size_t inner, const double *A, const double *B,
                           size_t stride, double *C) {
    if (size * size * inner < 1200) {
        for (size_t k = 0; k < inner; k++)
            for (size_t i = 0; i < size; i++)
                cs_axpy(size - i, -A[k * stride + i], B + k * stride + i, C + i * stride + i);
        return;
    }
    for (size_t i = 0; i < size; i += STRIP)
        cs_blas_gemm(CS_TN, (int)(size - i < STRIP ? size - i : STRIP), (int)(size - i), (int)inner,
                     -1, A + i, (int)stride, B + i, (int)stride, 1, C + i * stride + i,
                     (int)stride);
}

void cs_quasi_factor(size_t size, size_t pivots, const double *signs, size_t stride, double *Z,
                     double *work) {
    double *least = work, *scaled = work + size;
    for (size_t k = 0; k < pivots; k++)
        least[k] = 1e-15 * fabs(Z[k * size + k]) + 1e-290;
    for (size_t first = 0; first < pivots; first += PANEL) {
        size_t end = first + PANEL < pivots ? first + PANEL : pivots;
        for (size_t k = first; k < end; k++) {
            double *row = Z + k * size, *share = scaled + (k - first) * size;
            if (!(fabs(row[k]) > 100 * least[k]))
                row[k] = signs[k * stride] * fmax(fabs(row[k]), least[k]);
            cs_scale(size - k, 1 / row[k], row + k, share + k);
            for (size_t i = k + 1; i < end; i++)
                cs_axpy(size - i, -share[i], row + i, Z + i * size + i);
        }
        subtract_upper(size - end, end - first, scaled + end, Z + first * size + end, size,
                       Z + end * size + end);
    }
}

void cs_quasi_forward(size_t size, size_t pivots, const double *Z, double *x) {
    for (size_t k = 0; k < pivots; k++)
        cs_axpy(size - k - 1, -x[k] / Z[k * size + k], Z + k * size + k + 1, x + k + 1);
}

void cs_quasi_backward(size_t size, size_t pivots, const double *Z, double *x) {
    for (size_t k = pivots; k-- > 0;)
        x[k] = (x[k] - cs_dot(size - k - 1, Z + k * size + k + 1, x + k + 1)) / Z[k * size + k];
}

void cs_mirror(size_t count, size_t stride, double *Z) {
    for (size_t i = 1; i < count; i++)
        for (size_t j = 0; j < i; j++)
            Z[i * stride + j] = Z[j * stride + i];
}

void cs_congruence_upper(int rows, int n, const double *G, const double *S, double *out,
                         double *work) {
    cs_mul(CS_NN, rows, n, n, G, S, work);
    if (rows < 48) {
        cs_mul(CS_NT, rows, rows, n, work, G, out);
        return;
    }
    for (size_t i = 0, height = (size_t)(rows + 11) / 12 * 4; i < (size_t)rows; i += height) {
        int left = rows - (int)i;
        cs_blas_gemm(CS_NT, left < (int)height ? left : (int)height, left, n, 1, work + i * n, n,
                     G + i * n, n, 0, out + i * rows + i, rows);
    }
}
