/* The propagation of a covariance: how it is held, seen through a linear map, and carried to the
 * next stage. Needs linalg/rows.inc, or linalg/rows_extended.inc for extended precision. A linear
 * map of x is given as `columns`: n rows, with a column for each output. */

/* Cov x is the sum of weights[k] rows[k]' rows[k]. The rows are a triangle, and each is the
 * response to an independent unit of randomness. A file that defines SPREAD_SQUARED holds that sum
 * itself in `rows`, which takes half the time and leaves a small variance half the digits. */
typedef struct {
    scalar *rows, *weights;
} spread;

#ifndef SPREAD_SQUARED
#define SPREAD_SQUARED false
#endif

ROWS size_t spread_size(size_t n) {
    return (n + !SPREAD_SQUARED) * rows_width(n);
}

ROWS spread spread_in(size_t n, scalar **work) {
    scalar *rows = rows_carve(work, spread_size(n));
    return (spread){rows, rows + n * rows_width(n)};
}

/* seen = rows columns. For x itself that is x.rows. */
ROWS void spread_see(size_t n, spread x, size_t width, const scalar *columns, scalar *seen) {
    rows_product(n, n, width, (rows_left){x.rows, rows_width(n), 1, !SPREAD_SQUARED}, columns,
                 width, NULL, seen, width);
}

/* to = start + Cov(y, z), where y is seen through `columns`. `start` may be NULL. Work: as z. */
ROWS void spread_square(size_t n, spread x, size_t y_size, const scalar *columns, const scalar *y,
                        size_t z_size, const scalar *z, const scalar *start, scalar *to,
                        scalar *work) {
    size_t width = rows_width(z_size);
    for (size_t k = 0; !SPREAD_SQUARED && k < n; k++)
        rows_scale(width, x.weights[k], z + k * width, work + k * width);
    rows_product(y_size, n, width, TRANSPOSED(SPREAD_SQUARED ? columns : y, rows_width(y_size)),
                 SPREAD_SQUARED ? z : work, width, start, to, width);
}

/* Cov x. Work: n rows. */
ROWS void spread_covariance(size_t n, spread x, scalar *Sigma, scalar *work) {
    if (SPREAD_SQUARED)
        rows_copy(n * rows_width(n), x.rows, Sigma);
    else
        spread_square(n, x, n, NULL, x.rows, n, x.rows, NULL, Sigma, work);
}

/* Adds the covariance of `count` rows, seen from `from` through `columns`. Uses up the rows and
 * their weights. Work: 2 n count. */
ROWS void spread_join(size_t n, size_t count, spread from, const scalar *columns, scalar *rows,
                      spread to, scalar *work) {
    if (SPREAD_SQUARED)
        spread_square(count, from, n, columns, rows, n, rows, to.rows, to.rows, work);
    else
        rows_merge(rows_width(n), 0, n, count, rows, from.weights, to.rows,
                   (rows_record){to.weights, work, work + n * count}, false);
}

/* The same for responses of weight 1. Work: (2 n + 1) count. */
ROWS void spread_add(size_t n, size_t count, scalar *rows, spread to, scalar *work) {
    for (size_t k = 0; !SPREAD_SQUARED && k < count; k++)
        work[k] = to_scalar(1);
    spread_join(n, count, (spread){rows, work}, rows, rows, to, work + count);
}

/* next += Cov(G x), where G is the closed loop's `columns`. Uses up x. Work: 3 n rows. */
ROWS void spread_carry(size_t n, spread x, const scalar *columns, spread next, scalar *work) {
    scalar *rows = rows_carve(&work, n * rows_width(n));
    spread_see(n, x, rows_width(n), columns, rows);
    spread_join(n, n, x, columns, rows, next, work);
}

/* Of a spread in rows: the n x n triangle U with U'U = Cov x. */
ROWS void spread_root(size_t n, spread x, double *U) {
    for (size_t i = 0; i < n; i++) {
        double scale = sqrt(to_double(x.weights[i]));
        for (size_t j = 0; j < n; j++)
            U[i * n + j] = j < i ? 0 : scale * to_double(x.rows[i * rows_width(n) + j]);
    }
}
