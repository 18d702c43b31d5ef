/* Symmetric matrices as vectors with the same inner product: the upper triangle by rows, with the
 * entries off the diagonal times sqrt 2. */
#ifndef CS_SYMMETRIC_H
#define CS_SYMMETRIC_H

#include <stddef.h>

#define CS_SQRT_2 1.4142135623730951

static inline size_t cs_packed_size(size_t order) {
    return order * (order + 1) / 2;
}
/* Where entry (i, j) is. */
static inline size_t cs_packed_at(size_t order, size_t i, size_t j) {
    return i <= j ? i * (2 * order - i - 1) / 2 + j : j * (2 * order - j - 1) / 2 + i;
}
/* Takes the symmetric part of S. */
static inline void cs_pack(size_t order, const double *S, double *x) {
    for (size_t i = 0; i < order; i++)
        for (size_t j = i; j < order; j++)
            *x++ = (S[i * order + j] + S[j * order + i]) * (i == j ? 0.5 : CS_SQRT_2 / 2);
}
static inline void cs_unpack(size_t order, const double *x, double *S) {
    for (size_t i = 0; i < order; i++)
        for (size_t j = i; j < order; j++)
            S[i * order + j] = S[j * order + i] = *x++ * (i == j ? 1 : CS_SQRT_2 / 2);
}
/* x += alpha I */
static inline void cs_packed_shift(size_t order, double alpha, double *x) {
    for (size_t i = 0; i < order; x += order - i, i++)
        *x += alpha;
}
static inline double cs_packed_trace(size_t order, const double *x) {
    double sum = 0;
    for (size_t i = 0; i < order; x += order - i, i++)
        sum += *x;
    return sum;
}

/* out += scale times the matrix of the map E -> X E Y' + Y E X', from packed matrices of order
 * `cols` to those of order `rows`. X and Y are rows x cols, with rows `stride` apart, and the rows
 * of `out` are `out_stride` apart. */
static inline void cs_add_pair(size_t rows, size_t cols, double scale, const double *X,
                               const double *Y, size_t stride, double *out, size_t out_stride) {
    for (size_t a = 0; a < rows; a++)
        for (size_t b = a; b < rows; b++, out += out_stride) {
            const double *Xa = X + a * stride, *Xb = X + b * stride;
            const double *Ya = Y + a * stride, *Yb = Y + b * stride;
            double *to = out, across = scale * (a == b ? CS_SQRT_2 / 2 : 1);
            for (size_t c = 0; c < cols; c++) {
                *to++ += across * CS_SQRT_2 * (Xa[c] * Yb[c] + Xb[c] * Ya[c]);
                for (size_t d = c + 1; d < cols; d++)
                    *to++ +=
                        across * (Xa[c] * Yb[d] + Xa[d] * Yb[c] + Xb[c] * Ya[d] + Xb[d] * Ya[c]);
            }
        }
}

#endif
