#include "verify/wide.h"

#include <float.h>
#include <math.h>
#include <stdlib.h>

enum { MAX_SWEEPS = 60 }; /* Jacobi's method needs about ten */

/* Below this, a number's rounding error is about to underflow. No double comes near it. */
static const cs_wide FADED = LDBL_MIN / LDBL_EPSILON / LDBL_EPSILON;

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
        to[i] = from[i];
}

void cs_wide_scale(size_t count, cs_wide factor, cs_wide *x) {
    for (size_t i = 0; i < count; i++)
        x[i] *= factor;
}

static cs_wide largest_entry(int count, int stride, const cs_wide *x) {
    cs_wide largest = 0;
    for (int i = 0; i < count; i++)
        largest = cs_worse(largest, fabsl(x[i * stride]));
    return largest;
}

cs_wide cs_wide_length(int count, const cs_wide *x) {
    cs_wide unit = largest_entry(count, 1, x), sum = 0;
    if (unit == 0 || !isfinite(unit))
        return unit;
    for (int i = 0; i < count; i++)
        sum += (x[i] / unit) * (x[i] / unit);
    return unit * sqrtl(sum);
}

void cs_wide_drop_faded(int rows, int cols, cs_wide *X) {
    for (int i = 0; i < rows; i++)
        if (largest_entry(cols, 1, X + i * cols) < FADED)
            cs_wide_zero(cols, X + i * cols);
}

int cs_wide_height(int rows, int cols, const cs_wide *X) {
    int last = rows * cols - 1;
    while (last >= 0 && X[last] == 0)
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
                sum += X[i * inner + k] * Y[j * inner + k];
            out[i * cols + j] = sum;
        }
}

cs_wide cs_wide_pairing(int rows, int cols, int inner, const cs_wide *X, const cs_wide *Y) {
    cs_wide sum = 0;
    for (int i = 0; i < rows; i++)
        for (int j = 0; j < cols; j++) {
            cs_wide entry = cs_wide_dot(inner, X + i * inner, Y + j * inner);
            sum += entry * entry;
        }
    return sum;
}

static cs_wide column_dot(int rows, int cols, const cs_wide *X, int a, int b) {
    cs_wide sum = 0;
    for (int i = 0; i < rows; i++)
        sum += X[i * cols + a] * X[i * cols + b];
    return sum;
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
        cs_wide *u = U + k * n, below = largest_entry(rows, n, X + k);
        if (below == 0)
            continue;
        cs_wide unit = cs_worse(below, fabsl(u[k])), top = u[k] / unit;
        for (int i = 0; i < rows; i++)
            X[i * n + k] /= unit;
        cs_wide norm = copysignl(sqrtl(top * top + column_dot(rows, n, X, k, k)), top);
        cs_wide head = top + norm;
        for (int j = k + 1; j < n; j++) {
            cs_wide step = (head * u[j] + column_dot(rows, n, X, k, j)) / (norm * head);
            u[j] -= step * head;
            for (int i = 0; i < rows; i++)
                X[i * n + j] -= step * X[i * n + k];
        }
        u[k] = -norm * unit;
    }
}

bool cs_wide_cholesky(int n, cs_wide *S) {
    for (int k = 0; k < n; k++) {
        cs_wide *row = S + k * n;
        for (int j = k; j < n; j++)
            row[j] -= column_dot(k, n, S, k, j);
        if (!(row[k] > 0))
            return false;
        cs_wide_zero(k, row);
        cs_wide_scale(n - k, 1 / sqrtl(row[k]), row + k);
    }
    return true;
}

void cs_wide_divide(int rows, int n, const cs_wide *U, cs_wide *X) {
    for (cs_wide *x = X; x < X + rows * n; x += n)
        for (int j = 0; j < n; j++) {
            for (int k = 0; k < j; k++)
                x[j] -= x[k] * U[k * n + j];
            x[j] /= U[j * n + j];
        }
}

/* Cholesky's method, pivoting on the share of each diagonal entry that is left, so that units play
 * no part. A column that has been a pivot has nothing left, and stays zero in later rows. */
void cs_wide_root(int n, const double *S, cs_wide *G) {
    cs_wide_zero(n * n, G);
    for (int k = 0; k < n; k++) {
        cs_wide *g = G + k * n, most = 4 * n * DBL_EPSILON;
        int pivot = -1;
        for (int j = 0; j < n; j++) {
            double whole = S[j * n + j];
            g[j] = whole > 0 ? 1 - column_dot(k, n, G, j, j) / whole : 0;
            if (g[j] > most)
                most = g[pivot = j];
        }
        if (pivot < 0) {
            cs_wide_zero(n, g);
            return;
        }
        cs_wide root = sqrtl(most * S[pivot * n + pivot]);
        for (int j = 0; j < n; j++) {
            bool open = g[j] > 8 * n * LDBL_EPSILON;
            cs_wide cap = open ? sqrtl((g[j] + 4 * DBL_EPSILON) * S[j * n + j]) : 0;
            cs_wide entry = (S[pivot * n + j] - column_dot(k, n, G, pivot, j)) / root;
            g[j] = fmaxl(-cap, fminl(cap, entry));
        }
    }
}

typedef struct {
    cs_wide cosine, sine, tangent;
} rotation;

/* The smaller rotation that makes [a b; b d] diagonal. False if it is so already. */
static bool jacobi_rotation(cs_wide a, cs_wide b, cs_wide d, cs_wide floor, rotation *r) {
    if (!(b * b > floor * floor * fabsl(a * d)))
        return false;
    cs_wide ratio = (d - a) / (2 * b);
    r->tangent = copysignl(1, ratio) / (fabsl(ratio) + sqrtl(1 + ratio * ratio));
    r->cosine = 1 / sqrtl(1 + r->tangent * r->tangent);
    r->sine = r->cosine * r->tangent;
    return true;
}

static void rotate(rotation r, int count, int stride, cs_wide *x, cs_wide *y) {
    for (int i = 0; i < count * stride; i += stride) {
        cs_wide first = x[i];
        x[i] = r.cosine * first - r.sine * y[i];
        y[i] = r.sine * first + r.cosine * y[i];
    }
}

void cs_wide_diagonalize(int n, cs_wide *S, cs_wide *V) {
    for (int i = 0; i < n * n; i++)
        V[i] = i % (n + 1) == 0;
    bool turned = true;
    for (int sweep = 0; turned && sweep < MAX_SWEEPS; sweep++) {
        turned = false;
        for (int p = 0; p < n; p++)
            for (int q = p + 1; q < n; q++) {
                cs_wide a = S[p * n + p], b = S[p * n + q], d = S[q * n + q];
                rotation r;
                if (!jacobi_rotation(a, b, d, LDBL_EPSILON, &r))
                    continue;
                turned = true;
                rotate(r, n, 1, S + p * n, S + q * n);
                rotate(r, n, n, S + p, S + q);
                rotate(r, n, 1, V + p * n, V + q * n);
                S[p * n + p] = a - r.tangent * b;
                S[q * n + q] = d + r.tangent * b;
                S[p * n + q] = S[q * n + p] = 0;
            }
    }
}

/* Rotates the rows until they are orthogonal. A row at the rounding level of X is left alone. */
cs_singular cs_wide_singular(int rows, int cols, cs_wide *X) {
    cs_wide dust = LDBL_EPSILON * LDBL_EPSILON * cs_wide_dot(rows * cols, X, X);
    bool turned = true;
    for (int sweep = 0; turned && sweep < MAX_SWEEPS; sweep++) {
        turned = false;
        for (cs_wide *x = X; x < X + rows * cols; x += cols)
            for (cs_wide *y = x + cols; y < X + rows * cols; y += cols) {
                cs_wide a = cs_wide_dot(cols, x, x), d = cs_wide_dot(cols, y, y);
                rotation r;
                if (a > dust && d > dust &&
                    jacobi_rotation(a, cs_wide_dot(cols, x, y), d, cols * LDBL_EPSILON, &r)) {
                    turned = true;
                    rotate(r, cols, 1, x, y);
                }
            }
    }
    cs_singular result = {INFINITY, 0, 0};
    for (const cs_wide *x = X; x < X + rows * cols; x += cols) {
        cs_wide value = sqrtl(cs_wide_dot(cols, x, x));
        result.least = fminl(result.least, value);
        result.largest = cs_worse(result.largest, value);
        result.sum += value;
    }
    return result;
}
