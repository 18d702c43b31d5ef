#include "verify/wide.h"

#include <float.h>
#include <stdlib.h>
#include <tgmath.h>

enum { MAX_SWEEPS = 60 }; /* Jacobi's method needs about ten */

/* Below this, a number's rounding error is about to underflow. */
static const cs_real FADED = CS_REAL_MIN / CS_WIDE_EPSILON / CS_WIDE_EPSILON;

void *cs_pool_bytes(cs_pool *pool, size_t bytes) {
    char *block = pool->failed ? NULL : calloc(1, sizeof(max_align_t) + bytes);
    if (!block) {
        pool->failed = true;
        return NULL;
    }
    *(void **)block = pool->blocks;
    pool->blocks = block;
    return block + sizeof(max_align_t);
}

void cs_pool_free(cs_pool *pool) {
    while (pool->blocks) {
        void *next = *(void **)pool->blocks;
        free(pool->blocks);
        pool->blocks = next;
    }
}

void cs_wide_load(size_t count, const double *from, cs_wide *to) {
    for (size_t i = 0; i < count; i++)
        to[i] = cs_widen(from[i]);
}

void cs_wide_scale(size_t count, cs_wide factor, cs_wide *x) {
    for (size_t i = 0; i < count; i++)
        x[i] = cs_times(x[i], factor);
}

static cs_real largest_entry(int count, int stride, const cs_wide *x) {
    cs_real largest = 0;
    for (int i = 0; i < count; i++)
        largest = cs_worse(largest, cs_magnitude(x[i * stride]));
    return largest;
}

cs_wide cs_wide_length(int count, const cs_wide *x) {
    cs_real unit = largest_entry(count, 1, x);
    if (unit == 0 || !isfinite(unit))
        return cs_widen(unit);
    cs_wide sum = cs_widen(0);
    for (int i = 0; i < count; i++)
        cs_raise(&sum, cs_square(cs_over(x[i], cs_widen(unit))));
    return cs_by(cs_sqrt(sum), unit);
}

void cs_wide_drop_faded(int rows, int cols, cs_wide *X) {
    for (int i = 0; i < rows; i++)
        if (largest_entry(cols, 1, X + i * cols) < FADED)
            cs_wide_zero(cols, X + i * cols);
}

int cs_wide_height(int rows, int cols, const cs_wide *X) {
    int last = rows * cols - 1;
    while (last >= 0 && cs_narrow(X[last]) == 0)
        last--;
    return (last + cols) / cols;
}

void cs_wide_product(int rows, int cols, int inner, const cs_wide *X, const cs_wide *Y,
                     cs_wide *out) {
    for (int i = 0; i < rows; i++)
        for (int j = 0; j < cols; j++)
            out[i * cols + j] = cs_wide_dot(inner, X + i * inner, Y + j * inner);
}

void cs_wide_apply(int rows, int cols, int inner, const cs_wide *X, const double *Y, cs_wide *out) {
    for (int i = 0; i < rows; i++)
        for (int j = 0; j < cols; j++) {
            cs_wide sum = out[i * cols + j];
            for (int k = 0; k < inner; k++)
                cs_raise(&sum, cs_by(X[i * inner + k], Y[j * inner + k]));
            out[i * cols + j] = sum;
        }
}

void cs_wide_combine(int rows, int cols, int inner, const cs_wide *X, const double *Y, int stride,
                     cs_wide *out) {
    for (int i = 0; i < rows; i++, out += stride) {
        cs_wide_zero(cols, out);
        for (int k = 0; k < inner; k++)
            for (int j = 0; cs_narrow(X[i * inner + k]) != 0 && j < cols; j++)
                cs_raise(&out[j], cs_by(X[i * inner + k], Y[k * cols + j]));
    }
}

cs_wide cs_wide_pairing(int rows, int cols, int inner, const cs_wide *X, const cs_wide *Y) {
    cs_wide sum = cs_widen(0);
    for (int i = 0; i < rows; i++)
        for (int j = 0; j < cols; j++)
            cs_raise(&sum, cs_square(cs_wide_dot(inner, X + i * inner, Y + j * inner)));
    return sum;
}

static cs_wide column_dot(int rows, int cols, const cs_wide *X, int a, int b) {
    cs_wide sum = cs_widen(0);
    for (int i = 0; i < rows; i++)
        cs_raise(&sum, cs_times(X[i * cols + a], X[i * cols + b]));
    return sum;
}

cs_real cs_wide_column_size(int rows, int cols, const cs_wide *X, int column) {
    return sqrt(cs_narrow(column_dot(rows, cols, X, column, column)));
}

void cs_wide_square(int rows, int cols, const cs_wide *X, cs_wide *S) {
    for (int a = 0; a < cols; a++)
        for (int b = 0; b <= a; b++)
            S[a * cols + b] = S[b * cols + a] = column_dot(rows, cols, X, a, b);
}

/* One Householder reflection for each column, along (head, X[:, k]). That vector is in units of its
 * largest entry, since a reflection made from squares that underflow is not orthogonal. */
void cs_wide_absorb(int n, int rows, cs_wide *U, cs_wide *X) {
    for (int k = 0; k < n; k++) {
        cs_wide *u = U + k * n;
        cs_real below = largest_entry(rows, n, X + k);
        if (below == 0)
            continue;
        cs_wide unit = cs_widen(cs_worse(below, cs_magnitude(u[k]))), top = cs_over(u[k], unit);
        for (int i = 0; i < rows; i++)
            X[i * n + k] = cs_over(X[i * n + k], unit);
        cs_wide norm = cs_sqrt(cs_plus(cs_square(top), column_dot(rows, n, X, k, k)));
        if (signbit(cs_narrow(top)))
            norm = cs_negate(norm);
        cs_wide head = cs_plus(top, norm);
        for (int j = k + 1; j < n; j++) {
            cs_wide along = cs_plus(cs_times(head, u[j]), column_dot(rows, n, X, k, j));
            cs_wide step = cs_over(along, cs_times(norm, head));
            cs_lower(&u[j], cs_times(step, head));
            for (int i = 0; i < rows; i++)
                cs_lower(&X[i * n + j], cs_times(step, X[i * n + k]));
        }
        u[k] = cs_negate(cs_times(norm, unit));
    }
}

bool cs_wide_cholesky(int n, cs_wide *S) {
    for (int k = 0; k < n; k++) {
        cs_wide *row = S + k * n;
        for (int j = k; j < n; j++)
            cs_lower(&row[j], column_dot(k, n, S, k, j));
        if (!(cs_narrow(row[k]) > 0))
            return false;
        cs_wide_zero(k, row);
        cs_wide_scale(n - k, cs_over(cs_widen(1), cs_sqrt(row[k])), row + k);
    }
    return true;
}

void cs_wide_divide(int rows, int n, const cs_wide *U, cs_wide *X) {
    for (cs_wide *x = X; x < X + rows * n; x += n)
        for (int j = 0; j < n; j++) {
            for (int k = 0; k < j; k++)
                cs_lower(&x[j], cs_times(x[k], U[k * n + j]));
            x[j] = cs_over(x[j], U[j * n + j]);
        }
}

/* Cholesky's method, pivoting on the share of each diagonal entry that is left, so that units play
 * no part. A column that has been a pivot has nothing left, and stays zero in later rows. */
void cs_wide_root(int n, const double *S, cs_wide *G) {
    cs_wide_zero(n * n, G);
    for (int k = 0; k < n; k++) {
        cs_wide *g = G + k * n;
        cs_real most = 4 * n * DBL_EPSILON;
        int pivot = -1;
        for (int j = 0; j < n; j++) {
            cs_wide whole = cs_widen(S[j * n + j]), used = column_dot(k, n, G, j, j);
            g[j] = S[j * n + j] > 0 ? cs_minus(cs_widen(1), cs_over(used, whole)) : cs_widen(0);
            if (cs_narrow(g[j]) > most)
                most = cs_narrow(g[pivot = j]);
        }
        if (pivot < 0) {
            cs_wide_zero(n, g);
            return;
        }
        cs_wide root = cs_sqrt(cs_by(g[pivot], S[pivot * n + pivot]));
        for (int j = 0; j < n; j++) {
            cs_real left = cs_narrow(g[j]);
            cs_real cap =
                left > 8 * n * CS_WIDE_EPSILON ? sqrt((left + 4 * DBL_EPSILON) * S[j * n + j]) : 0;
            g[j] =
                cs_over(cs_minus(cs_widen(S[pivot * n + j]), column_dot(k, n, G, pivot, j)), root);
            if (!(cs_magnitude(g[j]) <= cap))
                g[j] = cs_widen(copysign(cap, cs_narrow(g[j])));
        }
    }
}

typedef struct {
    cs_wide cosine, sine, tangent;
} rotation;

/* The smaller rotation that makes [a b; b d] diagonal. False if it is so already. */
static bool jacobi_rotation(cs_wide a, cs_wide b, cs_wide d, cs_real least, rotation *r) {
    if (!(cs_magnitude(b) > least * sqrt(cs_magnitude(a)) * sqrt(cs_magnitude(d))))
        return false;
    cs_wide half = cs_by(cs_minus(d, a), 0.5), length = cs_wide_length(2, (cs_wide[]){half, b});
    r->tangent = cs_over(b, cs_narrow(half) < 0 ? cs_minus(half, length) : cs_plus(half, length));
    r->cosine = cs_wide_cosine(r->tangent);
    r->sine = cs_times(r->cosine, r->tangent);
    return true;
}

static void rotate(rotation r, int count, int stride, cs_wide *x, cs_wide *y) {
    for (int i = 0; i < count * stride; i += stride) {
        cs_wide first = x[i];
        x[i] = cs_minus(cs_times(r.cosine, first), cs_times(r.sine, y[i]));
        y[i] = cs_plus(cs_times(r.sine, first), cs_times(r.cosine, y[i]));
    }
}

void cs_wide_diagonalize(int n, cs_wide *S, cs_wide *V) {
    for (int i = 0; i < n * n; i++)
        V[i] = cs_widen(i % (n + 1) == 0);
    bool turned = true;
    for (int sweep = 0; turned && sweep < MAX_SWEEPS; sweep++) {
        turned = false;
        for (int p = 0; p < n; p++)
            for (int q = p + 1; q < n; q++) {
                cs_wide a = S[p * n + p], b = S[p * n + q], d = S[q * n + q];
                rotation r;
                if (!jacobi_rotation(a, b, d, CS_WIDE_EPSILON, &r))
                    continue;
                turned = true;
                rotate(r, n, 1, S + p * n, S + q * n);
                rotate(r, n, n, S + p, S + q);
                rotate(r, n, 1, V + p * n, V + q * n);
                S[p * n + p] = cs_minus(a, cs_times(r.tangent, b));
                S[q * n + q] = cs_plus(d, cs_times(r.tangent, b));
                S[p * n + q] = S[q * n + p] = cs_widen(0);
            }
    }
}

/* Rotates the rows until they are orthogonal. A row at the rounding level of X is left alone. */
cs_singular cs_wide_singular(int rows, int cols, cs_wide *X) {
    cs_real dust = CS_WIDE_EPSILON * CS_WIDE_EPSILON * cs_narrow(cs_wide_dot(rows * cols, X, X));
    bool turned = true;
    for (int sweep = 0; turned && sweep < MAX_SWEEPS; sweep++) {
        turned = false;
        for (cs_wide *x = X; x < X + rows * cols; x += cols)
            for (cs_wide *y = x + cols; y < X + rows * cols; y += cols) {
                cs_wide a = cs_wide_dot(cols, x, x), d = cs_wide_dot(cols, y, y);
                rotation r;
                if (cs_narrow(a) > dust && cs_narrow(d) > dust &&
                    jacobi_rotation(a, cs_wide_dot(cols, x, y), d, cols * CS_WIDE_EPSILON, &r)) {
                    turned = true;
                    rotate(r, cols, 1, x, y);
                }
            }
    }
    cs_singular result = {INFINITY, 0, cs_widen(0)};
    for (const cs_wide *x = X; x < X + rows * cols; x += cols) {
        cs_wide value = cs_sqrt(cs_wide_dot(cols, x, x));
        result.least = fmin(result.least, cs_narrow(value));
        result.largest = cs_worse(result.largest, cs_narrow(value));
        cs_raise(&result.sum, value);
    }
    return result;
}
