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

/* Whether there are the registers to work on several chunks at a time. */
#if defined(__AVX2__) || defined(__aarch64__)
#define ROWS_TILES true
#else
#define ROWS_TILES false
#endif

/* Before a loop over registers, which would otherwise be kept in memory. */
#ifdef CS_GENERIC_KERNELS
#define UNROLLED
#else
#define UNROLLED _Pragma("GCC unroll 12")
#endif

typedef double chunk __attribute__((vector_size(32), aligned(8)));
typedef long long chunk_mask __attribute__((vector_size(32)));
#define CHUNK(row, j) (*(chunk *)((row) + (j)))

#define TRANSPOSE(a, b, c, d)                                                                      \
    do {                                                                                           \
        chunk even_ = {(a)[0], (b)[0], (a)[2], (b)[2]}, odd_ = {(a)[1], (b)[1], (a)[3], (b)[3]};   \
        chunk EVEN_ = {(c)[0], (d)[0], (c)[2], (d)[2]}, ODD_ = {(c)[1], (d)[1], (c)[3], (d)[3]};   \
        (a) = (chunk){even_[0], even_[1], EVEN_[0], EVEN_[1]};                                     \
        (b) = (chunk){odd_[0], odd_[1], ODD_[0], ODD_[1]};                                         \
        (c) = (chunk){even_[2], even_[3], EVEN_[2], EVEN_[3]};                                     \
        (d) = (chunk){odd_[2], odd_[3], ODD_[2], ODD_[3]};                                         \
    } while (0)

/* Stands in for a zero pivot; far below any weight that matters, and its inverse is finite. */
#define EMPTY_PIVOT 1e-200

typedef double scalar;

#include "linalg/rows_types.inc"

ROWS scalar to_scalar(double x) {
    return x;
}

ROWS double to_double(scalar x) {
    return x;
}

ROWS size_t rows_width(size_t count) {
    return (count + 3) & ~(size_t)3;
}

ROWS void rows_copy(size_t count, const double *from, double *to) {
    for (size_t j = 0; j < count; j += 4)
        CHUNK(to, j) = CHUNK(from, j);
}

/* From a matrix that has from[i down + j across] at (i, j). */
ROWS void rows_gather(size_t rows, size_t cols, const double *from, size_t down, size_t across,
                      double *to) {
    for (size_t i = 0; i < rows; i++, from += down) {
        const double *at = from;
        size_t left = cols;
        for (; left >= 4; left -= 4, at += 4 * across, to += 4)
            CHUNK(to, 0) = (chunk){at[0], at[across], at[2 * across], at[3 * across]};
        if (left)
            CHUNK(to, 0) = (chunk){at[0], left > 1 ? at[across] : 0, left > 2 ? at[2 * across] : 0};
        to += left ? 4 : 0;
    }
}

ROWS void rows_load(size_t rows, size_t cols, const double *from, size_t down, size_t across,
                    double *to) {
    rows_gather(rows, cols, from, down, across, to);
}

/* Doubles as the left factor of a product. Another precision would copy them to `room`. */
ROWS const double *rows_view(size_t count, const double *from, const double *room) {
    (void)count, (void)room;
    return from;
}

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

/* to = the transpose of `count` rows, which are filled up with rows of zeros to a multiple of four.
 */
ROWS void rows_transpose(size_t count, size_t width, const double *from, size_t from_stride,
                         double *to, size_t to_stride) {
    for (size_t i = 0; i < count; i += 4)
        for (size_t j = 0; j < width; j += 4) {
            const double *at = from + i * from_stride + j;
            chunk a = CHUNK(at, 0), b = {0}, c = {0}, d = {0};
            if (i + 1 < count)
                b = CHUNK(at, from_stride);
            if (i + 2 < count)
                c = CHUNK(at, 2 * from_stride);
            if (i + 3 < count)
                d = CHUNK(at, 3 * from_stride);
            TRANSPOSE(a, b, c, d);
            CHUNK(to, j * to_stride + i) = a;
            CHUNK(to, (j + 1) * to_stride + i) = b;
            CHUNK(to, (j + 2) * to_stride + i) = c;
            CHUNK(to, (j + 3) * to_stride + i) = d;
        }
}

typedef struct {
    size_t rows, count, width;
    rows_left left;
    const double *B;
    size_t B_stride;
    const double *start;
    double *to;
    size_t stride;
} rows_job;

/* A product works on `pairs` wide vectors of two chunks, and then on `chunks` chunks. */
#ifdef __AVX512F__
#define ROWS_PAIRS true
typedef double chunk_pair __attribute__((vector_size(64), aligned(8)));
#else
#define ROWS_PAIRS false
typedef chunk chunk_pair;
#endif
#define PAIR(row, j) (*(chunk_pair *)((row) + (j)))

ROWS void product_tile(const rows_job *p, size_t i, size_t height, size_t j, size_t pairs,
                       size_t chunks) {
    size_t first = p->left.upper ? i : 0, down = p->left.down, stride = p->stride, past = 8 * pairs;
    const double *c = p->left.c + i * down + first * p->left.across;
    const double *B = p->B + first * p->B_stride + j;
    const double *start = p->start ? p->start + i * stride + j : NULL;
    double *to = p->to + i * stride + j;
    chunk_pair wide[6][3];
    chunk sum[6][3];
    UNROLLED for (size_t r = 0; r < height; r++) {
        UNROLLED for (size_t e = 0; e < pairs; e++) wide[r][e] =
            start ? PAIR(start, r * stride + 8 * e) : (chunk_pair){0};
        UNROLLED for (size_t e = 0; e < chunks; e++) sum[r][e] =
            start ? CHUNK(start, r * stride + past + 4 * e) : (chunk){0};
    }
    for (size_t k = first; k < p->count; k++, c += p->left.across, B += p->B_stride)
        UNROLLED for (size_t r = 0; r < height; r++) {
            UNROLLED for (size_t e = 0; e < pairs; e++) wide[r][e] += c[r * down] * PAIR(B, 8 * e);
            UNROLLED for (size_t e = 0; e < chunks; e++) sum[r][e] +=
                c[r * down] * CHUNK(B, past + 4 * e);
        }
    UNROLLED for (size_t r = 0; r < height; r++) {
        UNROLLED for (size_t e = 0; e < pairs; e++) PAIR(to, r * stride + 8 * e) = wide[r][e];
        UNROLLED for (size_t e = 0; e < chunks; e++) CHUNK(to, r * stride + past + 4 * e) =
            sum[r][e];
    }
}

#define WHOLE static __attribute__((noinline, unused))

ROWS void product_columns(const rows_job *p, size_t j, size_t width) {
    size_t i = 0, pairs = ROWS_PAIRS ? width / 8 : 0, chunks = width / 4 - 2 * pairs;
    for (; ROWS_PAIRS && i + 6 <= p->rows && p->rows - i != 8; i += 6)
        product_tile(p, i, 6, j, pairs, chunks);
    for (; ROWS_TILES && i + 4 <= p->rows; i += 4)
        product_tile(p, i, 4, j, pairs, chunks);
    for (; i + 2 <= p->rows; i += 2)
        product_tile(p, i, 2, j, pairs, chunks);
    if (i < p->rows)
        product_tile(p, i, 1, j, pairs, chunks);
}

WHOLE void product_of_any_size(const rows_job *p) {
    size_t j = 0;
    for (; ROWS_PAIRS && j + 24 <= p->width && p->width - j != 28; j += 24)
        product_columns(p, j, 24);
    for (; ROWS_PAIRS && j + 16 <= p->width && p->width - j != 20; j += 16)
        product_columns(p, j, 16);
    for (; ROWS_TILES && j + 12 <= p->width && p->width - j != 16; j += 12)
        product_columns(p, j, 12);
    for (; ROWS_TILES && j + 8 <= p->width; j += 8)
        product_columns(p, j, 8);
    for (; j < p->width; j += 4)
        product_columns(p, j, 4);
}

/* Columns j .. j + width - 1 of a product with a constant `count`, a row at a time. */
ROWS void product_rows(const rows_job *p, size_t j, size_t width) {
    const double *restrict c = p->left.c, *restrict B = p->B + j;
    size_t pairs = ROWS_PAIRS && width >= 8, past = 8 * pairs, chunks = (width - past) / 4;
    for (size_t i = 0; i < p->rows; i++) {
        size_t first = p->left.upper ? i : 0, at = i * p->stride + j;
        double factor = c[i * p->left.down + first * p->left.across];
        chunk_pair wide = {0};
        chunk sum[3];
        if (pairs)
            wide = factor * PAIR(B, first * p->B_stride);
        if (pairs && p->start)
            wide += PAIR(p->start, at);
        UNROLLED for (size_t e = 0; e < chunks; e++) {
            sum[e] = factor * CHUNK(B, first * p->B_stride + past + 4 * e);
            if (p->start)
                sum[e] += CHUNK(p->start, at + past + 4 * e);
        }
        for (size_t k = first + 1; k < p->count; k++) {
            factor = c[i * p->left.down + k * p->left.across];
            if (pairs)
                wide += factor * PAIR(B, k * p->B_stride);
            UNROLLED for (size_t e = 0; e < chunks; e++) sum[e] +=
                factor * CHUNK(B, k * p->B_stride + past + 4 * e);
        }
        if (pairs)
            PAIR(p->to, at) = wide;
        UNROLLED for (size_t e = 0; e < chunks; e++) CHUNK(p->to, at + past + 4 * e) = sum[e];
    }
}

/* to = start + left B, where `to` is rows x width and B is count x width. `start` may be NULL or
 * `to`, and has its stride. */
ROWS void rows_product(size_t rows, size_t count, size_t width, rows_left left,
                       const double *restrict B, size_t B_stride, const double *start, double *to,
                       size_t stride) {
    if (!__builtin_constant_p(count)) {
        product_of_any_size(&(rows_job){rows, count, width, left, B, B_stride, start, to, stride});
        return;
    }
    const rows_job job = {rows, count, width, left, B, B_stride, start, to, stride};
    if (__builtin_constant_p(width) && width <= 12) {
        product_rows(&job, 0, width);
        return;
    }
    size_t j = 0;
    for (; ROWS_PAIRS && j + 8 <= width; j += 8)
        product_rows(&job, j, 8);
    for (; j < width; j += 4)
        product_rows(&job, j, 4);
}

/* to = start + the sum over k < count of c[k] times row k of B. `start` may be NULL. */
ROWS void rows_mix(size_t width, size_t count, const double *c, const double *B,
                   const double *start, double *to) {
    rows_product(1, count, width, PLAIN(c, 0), B, width, start, to, width);
}

/* Rows i and i + 1 of rows_gram, in the chunk at column j. */
ROWS void gram_tile(size_t rows, size_t cols, size_t width, const double *Y, const double *Z,
                    size_t stride, size_t i, size_t j, double *to) {
    const double *y[2] = {Y + i * stride, Y + (i + (i + 1 < rows)) * stride};
    const double *z[4];
    UNROLLED for (size_t e = 0; e < 4; e++) z[e] = Z + (j + e < cols ? j + e : j) * stride;
    chunk sum[2][4] = {0};
    for (size_t k = 0; k < width; k += 4)
        UNROLLED for (size_t r = 0; r < 2; r++)
            UNROLLED for (size_t e = 0; e < 4; e++) if (!__builtin_constant_p(cols) || j + e < cols)
                sum[r][e] += CHUNK(y[r], k) * CHUNK(z[e], k);
    UNROLLED for (size_t r = 0; r < 2; r++) {
        chunk a = sum[r][0], b = sum[r][1], c = sum[r][2], d = sum[r][3];
        chunk low = (chunk){a[0], b[0], a[2], b[2]} + (chunk){a[1], b[1], a[3], b[3]};
        chunk high = (chunk){c[0], d[0], c[2], d[2]} + (chunk){c[1], d[1], c[3], d[3]};
        if (i + r < rows)
            CHUNK(to, (i + r) * rows_width(cols) + j) += (chunk){low[0], low[1], high[0], high[1]} +
                                                         (chunk){low[2], low[3], high[2], high[3]};
    }
}

/* to += Y Z', where `to` is rows x cols. With `upper`, only the upper triangle is needed. The
 * padding of `to` is left finite. */
ROWS void rows_gram(size_t rows, size_t cols, size_t width, const double *Y, const double *Z,
                    size_t stride, bool upper, double *to) {
    for (size_t i = 0; i < rows; i += 2)
        for (size_t j = upper ? i & ~(size_t)3 : 0; j < cols; j += 4)
            gram_tile(rows, cols, width, Y, Z, stride, i, j, to);
}

/* `keep`, unless NULL, is 0 under the columns of the first chunk that are done with. */
ROWS void rotate_chunks(size_t width, size_t j, size_t chunks, const chunk *keep, size_t count,
                        double *restrict rows, double *restrict pivot, const double *restrict take,
                        const double *restrict give) {
    chunk sum[3];
    UNROLLED for (size_t e = 0; e < chunks; e++) sum[e] = CHUNK(pivot, j + 4 * e);
    for (size_t i = 0; i < count; i++)
        UNROLLED for (size_t e = 0; e < chunks; e++) {
            chunk old = CHUNK(rows, i * width + j + 4 * e);
            if (keep && e == 0)
                old *= *keep;
            CHUNK(rows, i * width + j + 4 * e) = old - take[i] * sum[e];
            sum[e] += give[i] * old;
        }
    UNROLLED for (size_t e = 0; e < chunks; e++) CHUNK(pivot, j + 4 * e) = sum[e];
}

/* Rotates column a of `count` rows into `pivot`, which is row a of a triangle. Each row in turn
 * gives `give` of itself to the pivot and takes `take` of the pivot as it was. Columns up to a of
 * the rows are left undefined. Returns 1 / pivot[a], which negative weights can make negative. */
ROWS double rows_eliminate(size_t width, size_t a, size_t count, double *rows,
                           double *restrict weights, double *restrict pivot, double *restrict take,
                           double *restrict give) {
    double alpha = pivot[a] + EMPTY_PIVOT, inverse = 1 / alpha;
    size_t i = 0;
    for (; ROWS_TILES && i + 4 <= count; i += 4) { /* four at a time, with alpha as a running sum */
        const double *at = rows + i * width + a;
        chunk entry = {at[0], at[width], at[2 * width], at[3 * width]};
        chunk given = CHUNK(weights, i) * entry, sum = given * entry;
        sum += (chunk){0, sum[0], 0, sum[2]};
        sum += (chunk){0, 0, sum[1], sum[1]} + alpha;
        chunk inverses = 1 / sum;
        CHUNK(take, i) = entry * (chunk){inverse, inverses[0], inverses[1], inverses[2]};
        CHUNK(give, i) = given;
        CHUNK(weights, i) *= (chunk){alpha, sum[0], sum[1], sum[2]} * inverses;
        alpha = sum[3];
        inverse = inverses[3];
    }
    for (; i < count; i++) {
        double entry = rows[i * width + a], before = alpha;
        take[i] = entry * inverse;
        give[i] = weights[i] * entry;
        alpha += give[i] * entry;
        inverse = 1 / alpha;
        weights[i] *= before * inverse;
    }
    static const double after[] = {0, 0, 0, 1, 1, 1, 1};
    size_t j = a & ~(size_t)3;
    chunk keep = CHUNK(after, 3 - (a - j));
    size_t chunks = !ROWS_TILES ? 1 : width - j < 12 ? (width - j) / 4 : 3;
    if (chunks == 1)
        rotate_chunks(width, j, 1, &keep, count, rows, pivot, take, give);
    else if (chunks == 2)
        rotate_chunks(width, j, 2, &keep, count, rows, pivot, take, give);
    else
        rotate_chunks(width, j, 3, &keep, count, rows, pivot, take, give);
    for (j += 4 * chunks; ROWS_TILES && j + 8 <= width; j += 8)
        rotate_chunks(width, j, 2, NULL, count, rows, pivot, take, give);
    for (; j < width; j += 4)
        rotate_chunks(width, j, 1, NULL, count, rows, pivot, take, give);
    return inverse;
}

WHOLE void merge_of_any_size(size_t width, size_t first, size_t end, size_t count, double *rows,
                             double *weights, double *triangle, rows_record to) {
    for (size_t a = first; a < end; a++)
        to.inverse[a] = rows_eliminate(width, a, count, rows, weights, triangle + a * width,
                                       to.take + a * count, to.give + a * count);
}

/* The most rows, and chunks in each, that are compiled for a fixed size. */
enum { FEW_ROWS = 6, FEW_CHUNKS = 3 };

/* Rotates columns first .. end - 1 of the rows into a triangle, and leaves the rows undefined. With
 * `keep` false, the rotations need not be recorded. */
ROWS void rows_merge(size_t width, size_t first, size_t end, size_t count, double *rows,
                     double *weights, double *restrict triangle, rows_record to, bool keep) {
    if (!__builtin_constant_p(count)) {
        merge_of_any_size(width, first, end, count, rows, weights, triangle, to);
        return;
    }
    /* The same in registers. Columns that are done with are left to hold anything. */
    static const chunk_mask from[] = {
        {-1, -1, -1, -1}, {0, -1, -1, -1}, {0, 0, -1, -1}, {0, 0, 0, -1}};
    chunk held[FEW_ROWS][FEW_CHUNKS];
    double weight[FEW_ROWS];
    for (size_t i = 0; i < count; i++) {
        weight[i] = weights[i];
        for (size_t e = first / 4; e < width / 4; e++)
            held[i][e] = CHUNK(rows, i * width + 4 * e);
    }
    UNROLLED for (size_t a = first; a < end; a++) {
        double *pivot = triangle + a * width;
        double alpha = pivot[a] + EMPTY_PIVOT, inverse = 1 / alpha;
        chunk sum[FEW_CHUNKS];
        for (size_t e = a / 4; e < width / 4; e++)
            sum[e] = CHUNK(pivot, 4 * e);
        UNROLLED for (size_t i = 0; i < count; i++) {
            double entry = held[i][a / 4][a % 4], before = alpha;
            double take = entry * inverse, give = weight[i] * entry;
            alpha += give * entry;
            inverse = 1 / alpha;
            weight[i] *= before * inverse;
            for (size_t e = a / 4; e < width / 4; e++) {
                chunk old = held[i][e];
                held[i][e] = old - take * sum[e];
                sum[e] += give * old;
            }
            if (keep)
                to.take[a * count + i] = take, to.give[a * count + i] = give;
        }
        sum[a / 4] = (chunk)((chunk_mask)sum[a / 4] & from[a % 4]);
        for (size_t e = a / 4; e < width / 4; e++)
            CHUNK(pivot, 4 * e) = sum[e];
        to.inverse[a] = inverse;
    }
    for (size_t i = 0; keep && i < count; i++)
        weights[i] = weight[i];
}
