/* What rows.inc and rows_extended.inc have in common. Needs `scalar`. */

/* The left factor of a product has c[i down + k across] at (i, k). */
typedef struct {
    const scalar *c;
    size_t down, across;
    bool upper; /* it is zero where k < i */
} rows_left;

#define PLAIN(c, stride) ((rows_left){c, stride, 1, false})
#define UPPER_TRIANGLE(c, stride) ((rows_left){c, stride, 1, true})
#define TRANSPOSED(c, stride) ((rows_left){c, 1, stride, false})

/* The weights of a triangle's rows, and the rotations that made it: `count` for each column. */
typedef struct {
    scalar *inverse, *take, *give;
} rows_record;

ROWS scalar *rows_carve(scalar **work, size_t count) {
    *work += count;
    return *work - count;
}
