/* Rows whose width is a multiple of four, and weighted least squares on them without square roots.
 *
 * A *triangle* is an upper triangular S that stands for the sum over its rows of S[a]' S[a] /
 * S[a][a]. Weighted rows are rotated into it by Gentleman's form of Givens rotations, which leaves
 * no error of a heavy row in a light one. A width that is a constant is compiled in. */
#include <math.h>
#include <stdbool.h>
#include <stddef.h>

#ifdef CS_GENERIC_KERNELS
#define ROWS static __attribute__((unused))
#else
#define ROWS static inline __attribute__((always_inline))
#endif

typedef double chunk __attribute__((vector_size(32), aligned(8)));
#define CHUNK(row, j) (*(chunk *)((row) + (j)))

/* Stands in for a zero pivot; far below any weight that matters, and its inverse is finite. */
#define EMPTY_PIVOT 1e-200

ROWS void rows_clear(size_t count, double *to) {
    for (size_t j = 0; j < count; j += 4) {
        CHUNK(to, j) = (chunk){0};
        __asm__(""); /* a call to memset costs more than these few stores */
    }
}

/* to = factor from */
ROWS void rows_scale(size_t count, double factor, const double *from, double *to) {
    for (size_t j = 0; j < count; j += 4)
        CHUNK(to, j) = factor * CHUNK(from, j);
}

/* to += factor from */
ROWS void rows_add(size_t count, double factor, const double *from, double *to) {
    for (size_t j = 0; j < count; j += 4)
        CHUNK(to, j) += factor * CHUNK(from, j);
}

ROWS double rows_dot(size_t width, const double *x, const double *y) {
    chunk sum = CHUNK(x, 0) * CHUNK(y, 0);
    for (size_t j = 4; j < width; j += 4)
        sum += CHUNK(x, j) * CHUNK(y, j);
    return (sum[0] + sum[2]) + (sum[1] + sum[3]);
}

/* The factors of a product: entry (i, k) of the left one is c[i down + k across]. */
typedef struct {
    size_t width, count, down, across;
    const double *c, *B, *start;
    double *to;
} rows_job;

ROWS void product_tile(rows_job p, size_t i, size_t height, size_t j, size_t chunks) {
    chunk sum[4][4];
    for (size_t r = 0; r < height; r++)
        for (size_t e = 0; e < chunks; e++)
            sum[r][e] = p.start ? CHUNK(p.start, (i + r) * p.width + j + 4 * e) : (chunk){0};
    for (size_t k = 0; k < p.count; k++)
        for (size_t r = 0; r < height; r++)
            for (size_t e = 0; e < chunks; e++)
                sum[r][e] +=
                    p.c[(i + r) * p.down + k * p.across] * CHUNK(p.B, k * p.width + j + 4 * e);
    for (size_t r = 0; r < height; r++)
        for (size_t e = 0; e < chunks; e++)
            CHUNK(p.to, (i + r) * p.width + j + 4 * e) = sum[r][e];
}

ROWS void product_strip(rows_job p, size_t i, size_t height) {
    size_t j = 0;
    for (; j + 12 <= p.width && p.width - j != 16; j += 12)
        product_tile(p, i, height, j, 3);
    for (; j + 8 <= p.width; j += 8)
        product_tile(p, i, height, j, 2);
    if (j < p.width)
        product_tile(p, i, height, j, 1);
}

/* to = start + the sum over k < count of c[k step] times row k of B. `start` may be NULL. */
ROWS void rows_mix(size_t width, size_t count, const double *c, size_t step, const double *B,
                   const double *start, double *to) {
    product_strip((rows_job){width, count, 0, step, c, B, start, to}, 0, 1);
}

/* That for `rows` rows of `to`, whose c are `down` apart. With `add`, each starts as it is. */
ROWS void rows_product(size_t width, size_t rows, size_t count, const double *c, size_t down,
                       size_t across, const double *B, bool add, double *to) {
    rows_job p = {width, count, down, across, c, B, add ? to : NULL, to};
    size_t i = 0;
    for (; i + 3 <= rows && rows - i != 4; i += 3)
        product_strip(p, i, 3);
    for (; i + 2 <= rows; i += 2)
        product_strip(p, i, 2);
    if (i < rows)
        product_strip(p, i, 1);
}

/* Rotates column a of `count` rows into `pivot`, which is row a of a triangle. Each row in turn
 * gives `give` of itself to the pivot and takes `take` of the pivot as it was. Columns up to a of
 * the rows are left undefined. Returns 1 / pivot[a], which negative weights can make negative. */
ROWS double rows_eliminate(size_t width, size_t a, size_t count, double *rows,
                           double *restrict weights, double *restrict pivot, double *restrict take,
                           double *restrict give) {
    double alpha = pivot[a] + EMPTY_PIVOT, inverse = 1 / alpha;
    for (size_t i = 0; i < count; i++) {
        double entry = rows[i * width + a], before = alpha;
        take[i] = entry * inverse;
        give[i] = weights[i] * entry;
        if (entry == 0)
            continue;
        alpha += give[i] * entry;
        inverse = 1 / alpha;
        weights[i] *= before * inverse;
    }
    static const double after[] = {0, 0, 0, 1, 1, 1, 1};
    size_t j = a & ~(size_t)3;
    chunk keep = CHUNK(after, 3 - (a - j)), sum = CHUNK(pivot, j);
    for (size_t i = 0; i < count; i++) {
        chunk old = CHUNK(rows, i * width + j) * keep;
        CHUNK(rows, i * width + j) = old - take[i] * sum;
        sum += give[i] * old;
    }
    CHUNK(pivot, j) = sum;
    for (j += 4; j < width; j += 4) {
        sum = CHUNK(pivot, j);
        for (size_t i = 0; i < count; i++) {
            chunk old = CHUNK(rows, i * width + j);
            CHUNK(rows, i * width + j) = old - take[i] * sum;
            sum += give[i] * old;
        }
        CHUNK(pivot, j) = sum;
    }
    return inverse;
}
