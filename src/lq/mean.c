#include "lq/mean.h"

#include "linalg/dense.h"
#include "linalg/tolerances.h"

#include <float.h>
#include <math.h>

void cs_mean_layout(cs_mean *mean, const covsteer_problem *p, covsteer_solution *solution,
                    const cs_chain_kernels *kernels, double *work, cs_arena *arena) {
    size_t n = (size_t)p->n;
    mean->problem = p;
    mean->kernels = kernels;
    mean->path = solution->mean;
    mean->u_bar = solution->u_bar;
    mean->work = work;
    cs_chain_layout(&mean->chain, p, arena);
    cs_weight_layout(&mean->terminal, p->n, arena);
    mean->k = cs_take(arena, (size_t)p->T * p->m);
    mean->frame = cs_take(arena, n * n);
    mean->centre = cs_take(arena, n * n);
    mean->basis = cs_take(arena, n * n);
    mean->values = cs_take(arena, n);
    mean->xi = cs_take(arena, n);
    mean->eta = cs_take(arena, n);
    mean->miss = cs_take(arena, n);
    mean->free_miss = cs_take(arena, n);
}

void cs_mean_adopt(cs_mean *mean, const cs_response *response) {
    size_t n = (size_t)mean->problem->n, m = (size_t)mean->problem->m;
    size_t inputs = m * (size_t)mean->problem->T;
    cs_copy(inputs * n, response->chain.F, mean->chain.F);
    cs_copy(inputs * n, response->chain.N, mean->chain.N);
    cs_copy(inputs, response->chain.k, mean->k);
    cs_copy(inputs * m, response->chain.S, mean->chain.S);
    cs_copy(n * n, response->chain.Y, mean->chain.Y);
    cs_copy(n * n, response->frame, mean->frame);
    cs_copy(n * n, response->centre, mean->centre);
    mean->terminal.aim = NULL;
    mean->coasting = false;
}

void cs_mean_centre(cs_mean *mean, double weight) {
    const covsteer_problem *p = mean->problem;
    cs_identity(p->n, weight, mean->centre);
    cs_weight_set(&mean->terminal, p->n, mean->frame, mean->centre, mean->work);
    mean->terminal.aim = p->mu_d; /* as an eta, a large weight times mu_d would drown the inputs */
    mean->kernels->sweep(p, &mean->terminal, &mean->chain, CS_KEEP_NONE, NULL, mean->work);
    cs_copy((size_t)p->T * p->m, mean->chain.k, mean->k);
}

/* Runs with eta and the chain's feedforward as they stand. */
static void repeat(cs_mean *mean) {
    const covsteer_problem *p = mean->problem;
    size_t n = (size_t)p->n;
    mean->cost =
        mean->kernels->mean(p, &mean->chain, mean->eta, mean->path, mean->u_bar, mean->work);
    for (size_t i = 0; i < n; i++)
        mean->miss[i] = mean->frame[i * n + i] * (mean->path[n * (size_t)p->T + i] - p->mu_d[i]);
}

static void aim(cs_mean *mean) {
    const covsteer_problem *p = mean->problem;
    size_t n = (size_t)p->n;
    for (size_t i = 0; i < n; i++)
        mean->miss[i] = mean->terminal.aim ? 0 : mean->frame[i * n + i] * p->mu_d[i];
    for (size_t i = 0; i < n; i++)
        mean->eta[i] = mean->xi[i] - cs_dot(n, mean->centre + i * n, mean->miss);
    cs_copy((size_t)p->T * p->m, mean->k, mean->chain.k);
}

void cs_mean_run(cs_mean *mean) {
    aim(mean);
    repeat(mean);
}

/* Runs with xi + change. The old eta goes into the feedforward first: added to xi, a small change
 * would be rounded away. */
static void correct(cs_mean *mean, const double *change) {
    const covsteer_problem *p = mean->problem;
    size_t n = (size_t)p->n;
    for (size_t a = 0; a < (size_t)p->T * p->m; a++)
        mean->chain.k[a] -= cs_dot(n, mean->chain.N + a * n, mean->eta);
    cs_copy(n, change, mean->eta);
    cs_axpy(n, 1, change, mean->xi);
    repeat(mean);
}

void cs_mean_start(cs_mean *mean) {
    cs_zero((size_t)mean->problem->n, mean->xi);
    cs_mean_run(mean);
    cs_copy((size_t)mean->problem->n, mean->miss, mean->free_miss);
    mean->free_cost = mean->cost;
}

/* The spectrum of Y from its factor, whose rows are S^(1/2) N. Y itself holds half the digits. */
static void decompose(cs_mean *mean) {
    const covsteer_problem *p = mean->problem;
    size_t n = (size_t)p->n, m = (size_t)p->m;
    double *work = mean->work, *U = cs_carve(&work, n * n), *rows = cs_carve(&work, m * n);
    double *scale = cs_carve(&work, n), *columns = cs_carve(&work, n * n);
    cs_zero(n * n, U);
    for (size_t t = 0; t < (size_t)p->T; t++) {
        const double *S = mean->chain.S + t * m * m, *N = mean->chain.N + t * m * n;
        cs_copy(m * n, N, rows);
        for (size_t a = 0; a < m; a++) {
            for (size_t b = a + 1; b < m; b++)
                cs_axpy(n, S[a * m + b], N + b * n, rows + a * n);
            cs_scale(n, sqrt(S[a * m + a]), rows + a * n, rows + a * n);
        }
        cs_absorb_rows(p->n, p->m, U, rows);
    }
    cs_transpose(p->n, p->n, U, columns);
    for (size_t i = 0; i < n; i++) {
        double norm = sqrt(cs_dot(n, columns + i * n, columns + i * n));
        scale[i] = norm > 0 ? 1 / norm : 1;
        cs_scale(n, scale[i], columns + i * n, columns + i * n);
    }
    cs_svd_rows(p->n, p->n, columns, mean->values, mean->basis);
    for (mean->rank = 0; mean->rank < p->n && mean->values[mean->rank] > CS_NO_RANK;)
        mean->rank++;
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < n; j++) {
            double *entry = mean->basis + i * n + j;
            *entry = fabs(*entry) > CS_NO_RANK ? *entry * scale[j] : 0;
        }
}

/* Whether Y has a Cholesky factor, left in `basis`, that is good for some digits. */
static bool factor(cs_mean *mean) {
    size_t n = (size_t)mean->problem->n;
    cs_copy(n * n, mean->chain.Y, mean->basis);
    bool good = cs_cholesky((int)n, mean->basis);
    double determinant = 1; /* of Y with a unit diagonal: below e times its least eigenvalue */
    for (size_t i = 0; i < n && good; i++)
        determinant *= mean->basis[i * n + i] * mean->basis[i * n + i] / mean->chain.Y[i * n + i];
    if (good && determinant < CS_GOOD_GRAMIAN) {
        cs_zero(n * n, mean->work);
        for (size_t i = 0; i < n; i++)
            mean->work[i * n + i] = mean->chain.Y[i * n + i];
        good =
            cs_definite((int)n, 1, mean->chain.Y, -CS_GOOD_GRAMIAN, mean->work, mean->work + n * n);
    }
    return good;
}

void cs_mean_reach(cs_mean *mean) {
    const covsteer_problem *p = mean->problem;
    size_t n = (size_t)p->n;
    bool regular = factor(mean);
    mean->rank = p->n;
    if (!regular)
        decompose(mean);
    double last = cs_dot(n, mean->miss, mean->miss), *change = mean->work;
    for (int pass = 0; pass < 12 && last > 0; pass++) {
        cs_scale(n, regular ? 1 : 0, mean->miss, change);
        if (regular)
            cs_cholesky_solve(p->n, 1, mean->basis, change);
        for (size_t i = 0; !regular && i < (size_t)mean->rank; i++) {
            const double *v = mean->basis + i * n;
            cs_axpy(n, cs_dot(n, v, mean->miss) / (mean->values[i] * mean->values[i]), v, change);
        }
        if (pass == 0) {
            cs_copy(n, change, mean->xi);
            cs_mean_run(mean);
        } else {
            correct(mean, change);
        }
        double square = cs_dot(n, mean->miss, mean->miss);
        if ((pass > 0 && !(square < 0.25 * last)) || square < CS_REFINED_MISS * fmin(last, 1e2))
            break;
        last = square;
    }
}

bool cs_mean_coast(cs_mean *mean, double tolerance) {
    const covsteer_problem *p = mean->problem;
    size_t n = (size_t)p->n, inputs = (size_t)p->T * p->m;
    double *x = mean->work, *next = x + n;
    cs_copy(n, p->mu_0, x);
    for (int t = 0; t < p->T; t++) {
        cs_mul(CS_NN, p->n, 1, p->n, cs_at(p->A, t), x, next);
        cs_combine(n, 1, next, 1, cs_at(p->c, t), x);
    }
    cs_axpy(n, -1, p->mu_d, x);
    cs_solve_upper_t(p->n, 1, p->Sigma_d_root, x);
    if (!(cs_dot(n, x, x) <= tolerance * tolerance))
        return false;
    cs_zero(inputs * n, mean->chain.F);
    cs_zero(inputs, mean->chain.k);
    cs_zero(n, mean->xi);
    cs_zero(n, mean->eta);
    repeat(mean);
    return mean->coasting = true;
}

/* The adjoint p(t) = A' p(t+1) gives direction' E x(T) as a function of the inputs: a constant,
 * plus the sum of p(t+1)' B u(t). The constant must agree with the miss that was `expected`. */
static bool fixed_and_positive(const covsteer_problem *p, const double *direction, double expected,
                               double *work) {
    size_t n = (size_t)p->n, m = (size_t)p->m;
    double *adjoint = cs_carve(&work, n), *next = cs_carve(&work, n);
    double *effect = cs_carve(&work, m), *terms = cs_carve(&work, m);
    double *sizes = cs_carve(&work, n); /* of the terms that were summed to form the adjoint */
    for (size_t i = 0; i < n; i++)
        sizes[i] = fabs(direction[i]);
    cs_zero(2 * m, effect);
    cs_copy(n, direction, adjoint);
    double value = 0, size = 0;
    for (size_t i = 0; i < n; i++) {
        value -= direction[i] * p->mu_d[i];
        size += fabs(direction[i] * p->mu_d[i]);
    }
    for (int t = p->T - 1; t >= -1; t--) {
        const double *c = t < 0 ? p->mu_0 : cs_at(p->c, t);
        for (size_t i = 0; i < n; i++) {
            value += adjoint[i] * c[i];
            size += fabs(adjoint[i] * c[i]);
        }
        if (t < 0)
            break;
        for (size_t a = 0; a < m; a++) {
            double sum = 0, magnitude = 0;
            for (size_t i = 0; i < n; i++) {
                sum += adjoint[i] * cs_at(p->B, t)[i * m + a];
                magnitude += sizes[i] * fabs(cs_at(p->B, t)[i * m + a]);
            }
            effect[a] = fmax(effect[a], fabs(sum));
            terms[a] = fmax(terms[a], magnitude);
        }
        cs_mul(CS_NN, 1, p->n, p->n, adjoint, cs_at(p->A, t), next);
        cs_zero(n, sizes);
        for (size_t e = 0; e < n * n; e++)
            sizes[e % n] += fabs(adjoint[e / n] * cs_at(p->A, t)[e]);
        cs_copy(n, next, adjoint);
    }
    for (size_t a = 0; a < m; a++)
        if (!(effect[a] <= 100 * CS_NO_RANK * terms[a]))
            return false;
    return value > 1e3 * CS_NO_RANK * size && fabs(value - expected) < 1e-3 * value;
}

bool cs_mean_unreachable(const cs_mean *mean, double tolerance, double *direction) {
    size_t n = (size_t)mean->problem->n;
    cs_zero(n, direction);
    for (size_t i = (size_t)mean->rank; i < n; i++) {
        const double *v = mean->basis + i * n;
        cs_axpy(n, cs_dot(n, v, mean->miss) / cs_dot(n, v, v), v, direction);
    }
    /* The miss must be a real one, above the tolerance and the rounding of the path that led to it.
     */
    double square = cs_dot(n, direction, mean->miss), peak = 0;
    for (size_t i = 0; i < n; i++) {
        for (size_t t = 0; direction[i] != 0 && t <= (size_t)mean->problem->T; t++)
            peak = fmax(peak, mean->frame[i * n + i] * fabs(mean->path[t * n + i]));
        direction[i] *= mean->frame[i * n + i];
    }
    return square > pow(0.5 * tolerance + CS_NO_RANK * peak, 2) &&
           fixed_and_positive(mean->problem, direction, square, mean->work);
}

static double form(size_t n, const double *x, const double *S, const double *y) {
    double sum = 0;
    for (size_t i = 0; i < n; i++)
        sum += x[i] * cs_dot(n, S + i * n, y);
    return sum;
}

/* With Delta = weight I - centre, the best xi is Delta e, so (I + Delta Y) xi = Delta e(0). */
cs_mean_tradeoff cs_mean_weigh(cs_mean *mean, double weight) {
    int order = mean->problem->n;
    size_t n = (size_t)order;
    const double *Y = mean->chain.Y, *e0 = mean->free_miss;
    double *work = mean->work, *Delta = cs_carve(&work, n * n), *system = cs_carve(&work, n * n);
    double *e = cs_carve(&work, n), *rate = cs_carve(&work, n);
    cs_identity(order, weight, Delta);
    cs_axpy(n * n, -1, mean->centre, Delta);
    cs_identity(order, 1, system);
    cs_gemm(CS_NN, order, order, order, 1, Delta, Y, 1, system);
    for (size_t i = 0; i < n; i++)
        mean->xi[i] = cs_dot(n, Delta + i * n, e0);
    cs_copy(n * n, system, Delta);
    cs_solve_square(order, 1, Delta, mean->xi);
    for (size_t i = 0; i < n; i++)
        rate[i] = e[i] = e0[i] - cs_dot(n, Y + i * n, mean->xi);
    cs_solve_square(order, 1, system, rate);
    double cost = mean->free_cost + form(n, mean->xi, Y, mean->xi) +
                  (form(n, e0, mean->centre, e0) - form(n, e, mean->centre, e));
    return (cs_mean_tradeoff){cost, cs_dot(n, e, e), 2 * weight * weight * form(n, e, Y, rate)};
}
