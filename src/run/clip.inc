/* The inputs that one stage allows. */
typedef struct {
    int m, count;
    const cs_limit *limits;
    const cs_real *numbers;
    const cs_real *inside; /* one of them */
} cs_region;

static cs_real cs_magnitude(cs_real x) {
    return x < 0 ? -x : x;
}

static cs_real cs_inner(int count, const cs_real *x, const cs_real *y) {
    cs_real sum = 0;
    for (int i = 0; i < count; i++)
        sum += x[i] * y[i];
    return sum;
}

/* By Heron's rule, which needs no library. The scaled square is from 1 to `count`. */
static cs_real cs_length(int count, const cs_real *x) {
    cs_real largest = 0, square = 0;
    for (int i = 0; i < count; i++)
        largest = cs_magnitude(x[i]) <= largest ? largest : cs_magnitude(x[i]);
    if (largest == 0)
        return 0;
    for (int i = 0; i < count; i++)
        square += (x[i] / largest) * (x[i] / largest);
    cs_real root = square, next = (square + 1) / 2;
    while (next < root) {
        root = next;
        next = (root + square / root) / 2;
    }
    return largest * root;
}

/* Row i of a limit's C. Its center lies just before it. */
static const cs_real *cs_row(const cs_region *r, const cs_limit *limit, int i) {
    return r->numbers + limit->at + 2 + (long)(i + 1) * (r->m + 1);
}

/* Sets y = C u - center, and returns its length. */
static cs_real cs_radius(const cs_region *r, const cs_limit *limit, const cs_real *u, cs_real *y) {
    for (int i = 0; i < limit->rows; i++)
        y[i] = cs_inner(r->m, cs_row(r, limit, i), u) - cs_row(r, limit, i)[-1];
    return cs_length(limit->rows, y);
}

/* Scales u into each plain ball, and then holds each input at its bounds. The entries of a plain
 * limit's a and C are 0, 1 or -1. */
static void cs_clip_plain(const cs_region *r, cs_real *u, cs_real *y) {
    for (const cs_limit *limit = r->limits; limit < r->limits + r->count; limit++) {
        cs_real bound = r->numbers[limit->at + 1];
        cs_real radius = limit->plain ? cs_radius(r, limit, u, y) : 0;
        for (int i = 0; radius > 0 && radius > bound && i < limit->rows; i++) {
            const cs_real *row = cs_row(r, limit, i);
            for (int j = 0; j < r->m; j++)
                if (row[j] != 0)
                    u[j] = row[j] * (row[-1] + y[i] / radius * bound);
        }
    }
    for (const cs_limit *limit = r->limits; limit < r->limits + r->count; limit++) {
        const cs_real bound = r->numbers[limit->at + 1], *a = r->numbers + limit->at + 2;
        for (int j = 0; limit->plain && j < r->m; j++)
            if (a[j] != 0 && a[j] * u[j] > bound)
                u[j] = a[j] * bound;
    }
}

/* An input that overflowed has no nearest point. */
static void cs_replace_overflow(const cs_region *r, cs_real *u) {
    int finite = 1;
    for (int j = 0; j < r->m; j++)
        finite = finite && cs_is_finite(u + j);
    for (int j = 0; !finite && j < r->m; j++)
        u[j] = r->inside[j];
}
