#include "terminal/newton.h"

#include "linalg/dense.h"
#include "linalg/packed.h"
#include "linalg/tolerances.h"

#include <math.h>

enum { MAX_GRADIENT_STEPS = 500 };

static size_t packed_size(int n) {
    return (size_t)n * (size_t)(n + 1) / 2;
}

/* Forming and factoring, against about 40 products with H. */
static bool cheaper_to_iterate(double n, double sources) {
    double d = n * (n + 1) / 2;
    return n > 80 || (n >= 28 && 2 * sources * d * d + d * d * d / 3 > 160 * sources * n * n * n);
}

void cs_newton_layout(cs_newton *system, cs_response *response, cs_arena *arena) {
    int n = response->problem->n;
    size_t d = packed_size(n), nn = (size_t)n * n;
    system->response = response;
    system->n = n;
    system->iterative = cheaper_to_iterate(n, response->problem->T + 3);
    if (system->iterative) {
        system->basis = cs_take(arena, nn);
        system->diagonal = cs_take(arena, nn);
        system->work = cs_take(arena, 9 * nn + cs_work_size(n));
    } else {
        system->products = cs_take(arena, d * d);
        system->matrix = cs_take(arena, d * d);
        system->work = cs_take(arena, d);
    }
}

void cs_newton_begin(cs_newton *system) {
    cs_response *r = system->response;
    system->columns = r->sources.live_count * r->sources.lanes;
    if (system->iterative)
        return;
    r->kernels.source->pairs(system->n, &r->sources, system->columns, system->products);
    r->flops += 2.0 * system->columns * (double)(packed_size(system->n) * packed_size(system->n));
}

static void pack(size_t n, double scale, const double *S, size_t stride, double *to) {
    for (size_t i = 0; i < n; i++)
        for (size_t j = i; j < n; j++, to += stride)
            *to = scale * S[i * n + j];
}

void cs_newton_add(cs_newton *system, const double *X, double scale, const double *Y) {
    size_t n = (size_t)system->n, size = packed_size(system->n);
    if (system->iterative) {
        const cs_sources *s = &system->response->sources;
        pack(n, 1, X, s->stride, s->X + system->columns);
        pack(n, scale, Y, s->stride, s->Y + system->columns++);
        return;
    }
    pack(n, scale, Y, 1, system->work);
    for (size_t i = 0, e = 0; i < n; i++)
        for (size_t j = i; j < n; j++, e += size)
            cs_axpy(size, X[i * n + j], system->work, system->products + e);
}

/* ---- Direct ---- */

static inline size_t packed(size_t n, size_t i, size_t j) {
    return i <= j ? i * (2 * n - i - 1) / 2 + j : j * (2 * n - j - 1) / 2 + i;
}

/* Entry (ab, cd) is K[ac][bd] + K[ad][bc], where K is `products` plus its transpose. The unknowns
 * are the entries of E above the diagonal, and half of those on it. */
static inline __attribute__((always_inline)) void shuffle(size_t n, const double *K, double lift,
                                                          double *matrix) {
    size_t size = n * (n + 1) / 2, row = 0;
    for (size_t a = 0; a < n; a++)
        for (size_t b = a; b < n; b++, row++) {
            double *to = matrix + row * size + row;
            for (size_t c = a; c < n; c++) {
                const double *ac = K + packed(n, a, c) * size, *bc = K + packed(n, b, c) * size;
                for (size_t d = c == a ? b : c; d < n; d++)
                    *to++ = ac[packed(n, b, d)] + bc[packed(n, a, d)];
            }
            matrix[row * size + row] *= 1 + lift;
        }
}

static bool factor_directly(cs_newton *system) {
    size_t size = packed_size(system->n);
    system->response->flops += (double)(size * size * size) / 3;
    cs_symmetrize((int)size, system->products); /* half of K */
    double lift = 0;
    for (int attempt = 0; attempt < 6; attempt++) {
        if (system->n == 2)
            shuffle(2, system->products, lift, system->matrix);
        else
            shuffle((size_t)system->n, system->products, lift, system->matrix);
        if (cs_cholesky((int)size, system->matrix))
            return true;
        lift = fmax(CS_LEAST_PIVOT, 100 * lift);
    }
    return false;
}

static void solve_directly(cs_newton *system, const double *right, double *E) {
    size_t n = (size_t)system->n;
    double *x = system->work;
    pack(n, 1, right, 1, x);
    cs_cholesky_solve((int)packed_size(system->n), 1, system->matrix, x);
    cs_unpack_unknowns(n, x, E);
}

/* ---- Iterative ---- */

static void unpack(const cs_newton *system, int column, double *X, double *Y) {
    const cs_sources *s = &system->response->sources;
    size_t n = (size_t)system->n, e = (size_t)column;
    for (size_t i = 0; i < n; i++)
        for (size_t j = i; j < n; j++, e += s->stride) {
            X[i * n + j] = X[j * n + i] = s->X[e];
            Y[i * n + j] = Y[j * n + i] = s->Y[e];
        }
}

static void apply(const cs_newton *system, const double *E, double *out, double *work) {
    int n = system->n;
    size_t nn = (size_t)n * n;
    double *X = work, *Y = X + nn, *XE = Y + nn;
    cs_zero(nn, out);
    for (int column = 0; column < system->columns; column++) {
        unpack(system, column, X, Y);
        cs_mul(CS_NN, n, n, n, X, E, XE);
        cs_gemm(CS_NN, n, n, n, 2, XE, Y, 1, out);
    }
    cs_symmetrize(n, out);
    system->response->flops += 4.0 * system->columns * (double)nn * n;
}

/* The rows of `basis` make the sum of the X's and a weighted sum of the Y's both diagonal. */
static bool choose_basis(cs_newton *system) {
    int n = system->n;
    size_t nn = (size_t)n * n;
    double *work = system->work, *X = cs_carve(&work, nn), *Y = cs_carve(&work, nn);
    double *sum_X = cs_carve(&work, nn), *sum_Y = cs_carve(&work, nn);
    cs_zero(2 * nn, sum_X);
    for (int column = 0; column < system->columns; column++) {
        unpack(system, column, X, Y);
        cs_axpy(nn, 1, X, sum_X);
        cs_axpy(nn, cs_trace(n, X), Y, sum_Y);
    }
    for (size_t i = 0; i < (size_t)n; i++)
        sum_X[i * n + i] *= 1 + CS_DEFINITE_LIFT;
    if (!cs_cholesky(n, sum_X))
        return false;
    cs_solve_upper_t(n, n, sum_X, sum_Y);
    cs_transpose(n, n, sum_Y, Y);
    cs_solve_upper_t(n, n, sum_X, Y);
    cs_symmetrize(n, Y);
    cs_eigen(n, Y, sum_Y, X, work);
    cs_transpose(n, n, X, Y);
    cs_solve_upper(n, n, sum_X, Y);
    cs_transpose(n, n, Y, system->basis);
    return true;
}

/* H in that basis, as if every X and Y were diagonal there. */
static bool precondition(cs_newton *system) {
    if (!choose_basis(system))
        return false;
    int n = system->n;
    size_t w = (size_t)n, nn = w * w;
    double *work = system->work, *pair = cs_carve(&work, 2 * nn), *half = cs_carve(&work, nn);
    double *diagonals = work;
    cs_zero(nn, system->diagonal);
    for (int column = 0; column < system->columns; column++) {
        unpack(system, column, pair, pair + nn);
        for (size_t side = 0; side < 2; side++) {
            cs_mul(CS_NN, n, n, n, system->basis, pair + side * nn, half);
            for (size_t i = 0; i < w; i++)
                diagonals[side * w + i] = fabs(cs_dot(w, half + i * w, system->basis + i * w));
        }
        cs_gemm(CS_NN, n, n, 1, 2, diagonals, diagonals + w, 1, system->diagonal);
    }
    cs_symmetrize(n, system->diagonal);
    system->response->flops += 4.0 * system->columns * (double)nn * n;
    return true;
}

static void solve_iteratively(cs_newton *system, const double *right, double accuracy, double *E) {
    int n = system->n;
    size_t nn = (size_t)n * n;
    double *work = system->work, *residual = cs_carve(&work, nn), *search = cs_carve(&work, nn);
    double *image = cs_carve(&work, nn), *turned = cs_carve(&work, nn);
    cs_zero(nn, E);
    cs_zero(nn, search);
    cs_copy(nn, right, residual);
    double first = 0, last = 1;
    for (int step = 0; step < MAX_GRADIENT_STEPS; step++) {
        cs_congruence(n, n, system->basis, residual, turned, work);
        for (size_t e = 0; e < nn; e++)
            turned[e] /= system->diagonal[e];
        cs_congruence_t(n, n, system->basis, turned, image, work);
        double size = cs_dot(nn, residual, image);
        first = step == 0 ? size : first;
        if (!(size > accuracy * accuracy * first))
            break;
        cs_combine(nn, 1, image, size / last, search, search);
        last = size;
        apply(system, search, image, work);
        double length = size / cs_dot(nn, search, image);
        cs_axpy(nn, length, search, E);
        cs_axpy(nn, -length, image, residual);
    }
}

bool cs_newton_factor(cs_newton *system) {
    return system->iterative ? precondition(system) : factor_directly(system);
}

void cs_newton_solve(cs_newton *system, const double *right, double accuracy, double *E) {
    if (system->iterative)
        solve_iteratively(system, right, accuracy, E);
    else
        solve_directly(system, right, E);
}
