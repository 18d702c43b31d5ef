/* The part of rows.inc that lq/moments.inc needs, in extended precision. Rows have no padding. */
#include "platform/extended.h"

#include <stdbool.h>
#include <stddef.h>

#define ROWS static __attribute__((unused))

typedef cs_wide scalar;

#include "linalg/rows_types.inc"

ROWS scalar to_scalar(double x) {
    return cs_widen(x);
}

ROWS double to_double(scalar x) {
    return (double)cs_narrow(x);
}

ROWS size_t rows_width(size_t count) {
    return count;
}

ROWS void rows_clear(size_t count, scalar *to) {
    for (size_t j = 0; j < count; j++)
        to[j] = cs_widen(0);
}

ROWS void rows_copy(size_t count, const scalar *from, scalar *to) {
    for (size_t j = 0; j < count; j++)
        to[j] = from[j];
}

ROWS void rows_scale(size_t count, scalar factor, const scalar *from, scalar *to) {
    for (size_t j = 0; j < count; j++)
        to[j] = cs_times(factor, from[j]);
}

ROWS scalar rows_dot(size_t width, const scalar *x, const scalar *y) {
    scalar sum = cs_widen(0);
    for (size_t j = 0; j < width; j++)
        cs_raise(&sum, cs_times(x[j], y[j]));
    return sum;
}

ROWS void rows_load(size_t rows, size_t cols, const double *from, size_t down, size_t across,
                    scalar *to) {
    for (size_t i = 0; i < rows; i++)
        for (size_t j = 0; j < cols; j++)
            *to++ = cs_widen(from[i * down + j * across]);
}

ROWS void rows_gather(size_t rows, size_t cols, const scalar *from, size_t down, size_t across,
                      scalar *to) {
    for (size_t i = 0; i < rows; i++)
        for (size_t j = 0; j < cols; j++)
            *to++ = from[i * down + j * across];
}

ROWS const scalar *rows_view(size_t count, const double *from, scalar *room) {
    rows_load(1, count, from, 0, 1, room);
    return room;
}

ROWS void rows_gram(size_t rows, size_t cols, size_t width, const scalar *Y, const scalar *Z,
                    size_t stride, bool upper, scalar *to) {
    for (size_t i = 0; i < rows; i++)
        for (size_t j = upper ? i : 0; j < cols; j++)
            cs_raise(to + i * cols + j, rows_dot(width, Y + i * stride, Z + j * stride));
}

ROWS void rows_product(size_t rows, size_t count, size_t width, rows_left left, const scalar *B,
                       size_t B_stride, const scalar *start, scalar *to, size_t stride) {
    for (size_t i = 0; i < rows; i++)
        for (size_t j = 0; j < width; j++) {
            scalar sum = start ? start[i * stride + j] : cs_widen(0);
            for (size_t k = left.upper ? i : 0; k < count; k++)
                cs_raise(&sum,
                         cs_times(left.c[i * left.down + k * left.across], B[k * B_stride + j]));
            to[i * stride + j] = sum;
        }
}

/* Givens rotations with their square roots, which keep to the range of a deviation. The triangle's
 * rows have the weight 1, and no rotation is recorded. */
ROWS void rows_merge(size_t width, size_t first, size_t end, size_t count, scalar *rows,
                     const scalar *weights, scalar *triangle, rows_record to, bool keep) {
    (void)keep;
    for (size_t i = 0; i < count; i++) {
        scalar *row = rows + i * width;
        if (cs_narrow(weights[i]) != 1)
            rows_scale(width, cs_sqrt(weights[i]), row, row);
        for (size_t a = first; a < end; a++) {
            if (cs_narrow(row[a]) == 0)
                continue;
            scalar *pivot = triangle + a * width;
            scalar norm = cs_sqrt(cs_plus(cs_square(pivot[a]), cs_square(row[a])));
            if (cs_narrow(norm) == 0)
                continue;
            scalar c = cs_over(pivot[a], norm), s = cs_over(row[a], norm);
            for (size_t j = a; j < width; j++) {
                scalar old = pivot[j];
                pivot[j] = cs_plus(cs_times(c, old), cs_times(s, row[j]));
                row[j] = cs_minus(cs_times(c, row[j]), cs_times(s, old));
            }
        }
    }
    for (size_t a = first; a < end; a++)
        to.inverse[a] = cs_widen(1);
}
