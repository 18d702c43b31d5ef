/* Small-matrix primitives over `lane`, which holds one entry of CS_LANES independent matrices.
 *
 * With CS_LANES 1 a lane is a double. CS_ROW_VECTORS then vectorises along the rows, and large
 * products go to BLAS. Sizes that are constants at the call site are compiled in. */
#include "linalg/dense.h"

#include <math.h>

#ifndef __clang__ /* GCC cannot follow which part of a SCRATCH array a size uses */
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif

#ifdef CS_GENERIC_KERNELS
#define KERNEL static __attribute__((unused))
#define FIXED(size) 0
#else
#define KERNEL static inline __attribute__((always_inline))
#define FIXED(size) __builtin_constant_p(size)
#endif

#if CS_LANES == 1
typedef double lane;
#define LANE(x, i) (x)
#else
typedef double lane __attribute__((vector_size(8 * CS_LANES), may_alias));
#define LANE(x, i) ((x)[i])
#endif

#define UNROLL _Pragma("GCC unroll 12")

/* NOLINTBEGIN(bugprone-macro-parentheses): these macros take names and types */
/* An array: on the stack for small fixed n, else taken from `work`. */
#define SCRATCH(name, count)                                                                       \
    lane name##_local[48];                                                                         \
    lane *restrict name = FIXED(n) && FIXED(count) && (count) <= 48 ? name##_local : work;         \
    work += (count)

KERNEL lane splat(double x) {
    return x - (lane){0}; /* keeps -0.0, which a sum can start from at no cost */
}

KERNEL lane lane_sqrt(lane x) {
    for (int i = 0; i < CS_LANES; i++)
        LANE(x, i) = sqrt(LANE(x, i));
    return x;
}

KERNEL double lane_sum(lane x) {
    double sum = LANE(x, 0);
    for (int i = 1; i < CS_LANES; i++)
        sum += LANE(x, i);
    return sum;
}

KERNEL void broadcast(size_t count, const double *from, lane *restrict to) {
    for (size_t i = 0; i < count; i++)
        to[i] = splat(from[i]);
}

KERNEL void copy(size_t count, const lane *from, lane *restrict to) {
    for (size_t i = 0; i < count; i++)
        to[i] = from[i];
}

KERNEL void clear(size_t count, lane *to) {
    for (size_t i = 0; i < count; i++)
        to[i] = splat(0);
}

KERNEL void identity(size_t n, lane *to) {
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < n; j++)
            to[i * n + j] = splat(i == j);
}

KERNEL void transpose(size_t rows, size_t cols, const lane *from, lane *restrict to) {
    for (size_t i = 0; i < rows; i++)
        for (size_t j = 0; j < cols; j++)
            to[j * rows + i] = from[i * cols + j];
}

/* Copies the upper triangle to the lower one. */
KERNEL void mirror(size_t n, lane *A) {
    for (size_t i = 1; i < n; i++)
        for (size_t j = 0; j < i; j++)
            A[i * n + j] = A[j * n + i];
}

KERNEL lane dot(size_t count, const lane *x, const lane *y) {
    lane even = splat(0), odd = splat(0);
    for (size_t i = 0; i + 1 < count; i += 2) {
        even += x[i] * y[i];
        odd += x[i + 1] * y[i + 1];
    }
    if (count & 1)
        even += x[count - 1] * y[count - 1];
    return even + odd;
}

/* ---- Products ---- */

enum {
    SET = 0,
    ADD = 1,
    SUBTRACT = 2,
    UPPER = 4,        /* only the upper triangle of the result is needed */
    FROM_ROW = 8,     /* the terms k < i of entry (i, j) are zero */
    FROM_COLUMN = 16, /* the terms k < j are zero */
    THROUGH_ROW = 32  /* the terms k > i are zero */
};

typedef struct {
    int how;
    size_t inner, cols;
    const lane *A, *B;
    size_t a_row, a_sum, b_col, b_sum; /* strides along the result and along the sum */
    lane *C;
} product_job;

KERNEL product_job job(cs_op op, int how, size_t rows, size_t cols, size_t inner, const lane *A,
                       const lane *B, lane *C) {
    return (product_job){how,
                         inner,
                         cols,
                         A,
                         B,
                         op == CS_TN ? 1 : inner,
                         op == CS_TN ? rows : 1,
                         op == CS_NT ? inner : 1,
                         op == CS_NT ? 1 : cols,
                         C};
}

#define STORE(how, to, sum)                                                                        \
    if ((how)&ADD)                                                                                 \
        *(to) += (sum);                                                                            \
    else if ((how)&SUBTRACT)                                                                       \
        *(to) -= (sum);                                                                            \
    else                                                                                           \
        *(to) = (sum)

/* A tile of `height` rows and `width` chunks, each chunk `span` columns wide. */
#define DEFINE_TILE(name, chunk, span)                                                             \
    KERNEL void name(product_job p, size_t i, size_t j, size_t height, size_t width) {             \
        if ((p.how & UPPER) && j + width * (span) <= i)                                            \
            return;                                                                                \
        size_t k = p.how & FROM_ROW ? i : p.how & FROM_COLUMN ? j : 0;                             \
        size_t end = p.how & THROUGH_ROW ? i + height : p.inner;                                   \
        chunk sum[3][3];                                                                           \
        for (size_t r = 0; r < height; r++)                                                        \
            for (size_t c = 0; c < width; c++)                                                     \
                sum[r][c] = p.A[(i + r) * p.a_row + k * p.a_sum] *                                 \
                            *(const chunk *)(p.B + (j + c * (span)) * p.b_col + k * p.b_sum);      \
        for (k++; k < end; k++)                                                                    \
            for (size_t r = 0; r < height; r++)                                                    \
                for (size_t c = 0; c < width; c++)                                                 \
                    sum[r][c] += p.A[(i + r) * p.a_row + k * p.a_sum] *                            \
                                 *(const chunk *)(p.B + (j + c * (span)) * p.b_col + k * p.b_sum); \
        for (size_t r = 0; r < height; r++)                                                        \
            for (size_t c = 0; c < width; c++) {                                                   \
                chunk *to = (chunk *)(p.C + (i + r) * p.cols + j + c * (span));                    \
                STORE(p.how, to, sum[r][c]);                                                       \
            }                                                                                      \
    }

/* One chunk of columns through the rotations of `rotate`. */
#define DEFINE_ROTATE(name, chunk)                                                                 \
    KERNEL void name(size_t rows, size_t followers, size_t stride, lane *X, const lane *take,      \
                     const lane *give, lane inverse, lane *pivot) {                                \
        chunk sum = *(chunk *)pivot;                                                               \
        for (size_t i = 0; i < rows; i++) {                                                        \
            chunk old = *(chunk *)(X + i * stride);                                                \
            *(chunk *)(X + i * stride) = old - take[i] * sum;                                      \
            sum += give[i] * old;                                                                  \
        }                                                                                          \
        sum *= inverse;                                                                            \
        *(chunk *)pivot = sum;                                                                     \
        for (size_t i = rows; i < rows + followers; i++)                                           \
            *(chunk *)(X + i * stride) -= take[i] * sum;                                           \
    }

DEFINE_TILE(tile, lane, 1)
DEFINE_ROTATE(rotate_1, lane)
#ifdef CS_ROW_VECTORS
typedef double two __attribute__((vector_size(16), aligned(8), may_alias));
typedef double four __attribute__((vector_size(32), aligned(8), may_alias));
DEFINE_TILE(tile_2, two, 2)
DEFINE_TILE(tile_4, four, 4)
DEFINE_ROTATE(rotate_2, two)
DEFINE_ROTATE(rotate_4, four)
#endif
/* NOLINTEND(bugprone-macro-parentheses) */

KERNEL void strip(product_job p, bool contiguous, size_t i, size_t height) {
    size_t j = 0;
#ifdef CS_ROW_VECTORS
    if (contiguous) {
        for (; j + 8 <= p.cols; j += 8)
            tile_4(p, i, j, height, 2);
        if (p.cols & 4)
            tile_4(p, i, j, height, 1);
        if (p.cols & 2)
            tile_2(p, i, p.cols & ~(size_t)3, height, 1);
        if (p.cols & 1)
            tile(p, i, p.cols - 1, height, 1);
        return;
    }
#endif
    (void)contiguous;
    for (; j + 3 <= p.cols; j += 3)
        tile(p, i, j, height, 3);
    if (p.cols % 3 == 2)
        tile(p, i, j, height, 2);
    if (p.cols % 3 == 1)
        tile(p, i, j, height, 1);
}

static __attribute__((noinline, unused)) void any_product(cs_op op, int how, size_t rows,
                                                          size_t cols, size_t inner, const lane *A,
                                                          const lane *B, lane *C) {
#if CS_LANES == 1
    if (rows * cols * inner >= CS_BLAS_PRODUCT && rows > 1 && cols > 1) {
        cs_gemm(op, (int)rows, (int)cols, (int)inner, how & SUBTRACT ? -1 : 1, A, B,
                how & (ADD | SUBTRACT) ? 1 : 0, C);
        return;
    }
#endif
    product_job p = job(op, how, rows, cols, inner, A, B, C);
    size_t i = 0;
    for (; i + 3 <= rows; i += 3)
        strip(p, op != CS_NT, i, 3);
    if (rows % 3 == 2)
        strip(p, op != CS_NT, i, 2);
    if (rows % 3 == 1)
        strip(p, op != CS_NT, i, 1);
}

/* Row i of a product with at most 12 columns, held in registers. */
KERNEL void whole_row(product_job p, size_t i) {
    lane sum[12];
    size_t first = p.how & FROM_ROW ? i : 0, end = p.how & THROUGH_ROW ? i + 1 : p.inner;
    size_t left = p.how & UPPER ? i : 0;
    UNROLL for (size_t j = left; j < p.cols; j++) sum[j] = splat(-0.0);
    UNROLL for (size_t k = first; k < end; k++) {
        lane a = p.A[i * p.a_row + k * p.a_sum];
        UNROLL for (size_t j = left; j < p.cols; j++) {
            if (!(p.how & FROM_COLUMN) || j <= k)
                sum[j] += a * p.B[j * p.b_col + k * p.b_sum];
        }
    }
    UNROLL for (size_t j = left; j < p.cols; j++) {
        STORE(p.how, p.C + i * p.cols + j, sum[j]);
    }
}

#ifdef CS_ROW_VECTORS
KERNEL void vector_row(product_job p, size_t i) {
    size_t fours = p.cols / 4, last = p.cols - 1;
    four wide[3] = {-(four){0}, -(four){0}, -(four){0}};
    two pair = -(two){0};
    double single = -0.0;
    for (size_t k = 0; k < p.inner; k++) {
        const double a = p.A[i * p.a_row + k * p.a_sum], *b = p.B + k * p.cols;
        UNROLL for (size_t c = 0; c < fours; c++) wide[c] += a * *(const four *)(b + 4 * c);
        if (p.cols & 2)
            pair += a * *(const two *)(b + 4 * fours);
        if (p.cols & 1)
            single += a * b[last];
    }
    double *to = p.C + i * p.cols;
    UNROLL for (size_t c = 0; c < fours; c++) {
        STORE(p.how, (four *)(to + 4 * c), wide[c]);
    }
    if (p.cols & 2) {
        STORE(p.how, (two *)(to + 4 * fours), pair);
    }
    if (p.cols & 1) {
        STORE(p.how, to + last, single);
    }
}
#endif

/* C = op(A) op(B), or += or -=, as in cs_gemm. `inner` is at least 1. */
KERNEL void product(cs_op op, int how, size_t rows, size_t cols, size_t inner, const lane *A,
                    const lane *B, lane *C) {
    if (!FIXED(cols) || cols > 12) {
        any_product(op, how, rows, cols, inner, A, B, C);
        return;
    }
    product_job p = job(op, how, rows, cols, inner, A, B, C);
#ifdef CS_ROW_VECTORS
    if (op != CS_NT) {
        for (size_t i = 0; i < rows; i++)
            vector_row(p, i);
#else
    if (how & (UPPER | FROM_ROW | THROUGH_ROW)) {
        UNROLL for (size_t i = 0; i < rows; i++) whole_row(p, i);
#endif
    } else {
        p.how &= ~UPPER;
        for (size_t i = 0; i < rows; i++)
            whole_row(p, i);
    }
}

/* Square-root-free Givens rotations of columns first .. cols - 1 of X into the row `pivot`. Each of
 * `rows` rows gives to the pivot and takes from it; then the pivot is scaled by `inverse`, and
 * `followers` further rows only take. Up to three columns before `first` may be overwritten. */
KERNEL void rotate(size_t rows, size_t followers, size_t first, size_t cols, lane *X,
                   const lane *take, const lane *give, lane inverse, lane *pivot) {
    size_t j = first;
#ifdef CS_ROW_VECTORS
    /* Chunks keep their places, so that a load meets the store before it whole. */
    for (j &= ~(size_t)3; j + 4 <= cols; j += 4)
        rotate_4(rows, followers, cols, X + j, take, give, inverse, pivot + j);
    if (j + 2 <= cols) {
        rotate_2(rows, followers, cols, X + j, take, give, inverse, pivot + j);
        j += 2;
    }
#endif
    for (; j < cols; j++)
        rotate_1(rows, followers, cols, X + j, take, give, inverse, pivot + j);
}
