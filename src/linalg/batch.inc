/* A `batched` holds one number for each stage of a batch, and computes like a double. CS_BATCH is 1
 * or 4. Needs linalg/rows.inc.
 *
 * Elsewhere, a batch's stages keep their numbers a fixed stride apart. A batch of three repeats its
 * last stage, whose two results are the same. */
#include "linalg/dense.h"

typedef struct {
    size_t second, third, fourth;
} spacing;

ROWS spacing spaced(size_t stages, size_t stride) {
    return (spacing){stride, 2 * stride, (stages - 1) * stride};
}

#if CS_BATCH == 1
typedef double batched;

ROWS batched same(double x) {
    return x;
}
ROWS batched gather(const double *x, spacing s) {
    (void)s;
    return *x;
}
ROWS void scatter(batched value, double *x, spacing s) {
    (void)s;
    *x = value;
}
ROWS void gather_row(size_t width, const double *x, spacing s, batched *to) {
    (void)s;
    rows_scale(width, 1, x, to);
}
ROWS void scatter_row(size_t width, const batched *from, double *x, spacing s) {
    (void)s;
    rows_scale(width, 1, from, x);
}
ROWS batched magnitude(batched x) {
    return fabs(x);
}
ROWS batched if_above(batched x, batched least, batched otherwise) {
    return x > least ? x : otherwise;
}
ROWS batched batch_dot(size_t count, const batched *x, const batched *y) {
    return cs_dot(count, x, y);
}
#else
typedef chunk batched;

ROWS batched same(double x) {
    return (batched){x, x, x, x};
}
ROWS batched gather(const double *x, spacing s) {
    return (batched){x[0], x[s.second], x[s.third], x[s.fourth]};
}
ROWS void scatter(batched value, double *x, spacing s) {
    x[0] = value[0];
    x[s.second] = value[1];
    x[s.third] = value[2];
    x[s.fourth] = value[3];
}
/* The same for a row, whose width is a multiple of four. */
ROWS void gather_row(size_t width, const double *x, spacing s, batched *to) {
    for (const batched *end = to + width; to < end; x += 4, to += 4) {
        chunk a = CHUNK(x, 0), b = CHUNK(x, s.second), c = CHUNK(x, s.third),
              d = CHUNK(x, s.fourth);
        TRANSPOSE(a, b, c, d);
        to[0] = a, to[1] = b, to[2] = c, to[3] = d;
    }
}
ROWS void scatter_row(size_t width, const batched *from, double *x, spacing s) {
    for (const batched *end = from + width; from < end; x += 4, from += 4) {
        chunk a = from[0], b = from[1], c = from[2], d = from[3];
        TRANSPOSE(a, b, c, d);
        CHUNK(x, 0) = a, CHUNK(x, s.second) = b, CHUNK(x, s.third) = c, CHUNK(x, s.fourth) = d;
    }
}
ROWS batched magnitude(batched x) {
    return (batched)((chunk_mask)x & ~(chunk_mask)same(-0.0));
}
/* x if that is above `least` */
ROWS batched if_above(batched x, batched least, batched otherwise) {
    chunk_mask above = (chunk_mask)(x > least);
    return (batched)((above & (chunk_mask)x) | (~above & (chunk_mask)otherwise));
}
ROWS batched batch_dot(size_t count, const batched *x, const batched *y) {
    batched even = same(0), odd = same(0);
    size_t i = 0;
    for (; i + 2 <= count; i += 2) {
        even += x[i] * y[i];
        odd += x[i + 1] * y[i + 1];
    }
    if (i < count)
        even += x[i] * y[i];
    return even + odd;
}
#endif

/* y += alpha x */
ROWS void batch_add(size_t count, batched alpha, const batched *restrict x, batched *restrict y) {
    for (size_t i = 0; i < count; i++)
        y[i] += alpha * x[i];
}

ROWS void batch_clear(size_t count, batched *x) {
    if (CS_BATCH == 1)
        cs_zero(count, (double *)x);
    else
        rows_clear(count * CS_BATCH, (double *)x);
}

ROWS batched *batch_carve(batched **work, size_t count) {
    *work += count;
    return *work - count;
}
