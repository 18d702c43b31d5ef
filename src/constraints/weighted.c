/* The best response to the terms' weights. All is kept in factors: a saturated input has a weight
 * of 1e12 and a standard deviation of 1e-12, and their product matters. */
#include "constraints/state.h"

#include "answer/margins.h"
#include "linalg/dense.h"

#include <math.h>

void cs_weighted_layout(cs_path *path, cs_arena *arena) {
    const covsteer_problem *p = path->problem;
    size_t n = (size_t)p->n, m = (size_t)p->m, T = (size_t)p->T, depth = (size_t)cs_depth(p);
    path->weighted.Q_root = (cs_staged){cs_take(arena, (T + 1) * n * n), n * n};
    path->weighted.R_root = (cs_staged){cs_take(arena, T * m * m), m * m};
    cs_weight_layout(&path->terminal, p->n, arena);
    cs_chain_layout(&path->chain, p, arena);
    if (cs_truncated(p)) {
        path->windows = path->chain;
        path->windows.F = cs_take(arena, T * depth * m * n);
        path->windows.S = cs_take(arena, T * depth * m * m);
    }
    for (int i = 0; i < (p->terminal == COVSTEER_HARD ? 1 : 2); i++) {
        path->x_roots[i] = cs_take(arena, (T + 1) * n * n);
        path->u_roots[i] = cs_take(arena, T * m * m);
    }
    path->x_push = cs_take(arena, (T + 1) * n);
    path->u_push = cs_take(arena, T * m);
}

/* ---- Backwards ---- */

static void add_weights(cs_path *path, bool chance) {
    const covsteer_problem *p = path->problem;
    cs_staged Q = path->weighted.Q_root, R = path->weighted.R_root;
    path->weighted = *p;
    path->weighted.Q_root = Q;
    path->weighted.R_root = R;
    for (int t = 0; t < p->T; t++) {
        cs_copy(Q.stride, cs_at(p->Q_root, t), cs_at(Q, t));
        cs_copy(R.stride, cs_at(p->R_root, t), cs_at(R, t));
    }
    cs_zero(Q.stride, cs_at(Q, p->T));
    for (const cs_term *term = path->terms; term->constraint >= 0; term++) {
        if (!term->awake || !cs_has_K(term) || (cs_has_s(term) && !chance))
            continue;
        int count = term->rows, size = cs_term_size(path, term);
        double *work = path->work, *root = cs_carve(&work, (size_t)count * count);
        if (count == 1) {
            cs_scale((size_t)size, sqrt(cs_K_scale(term) * *term->Theta), term->C, work);
        } else {
            cs_root(count, term->Theta, root, work);
            cs_gemm(CS_NN, count, size, count, sqrt(cs_K_scale(term)), root, term->C, 0, work);
        }
        cs_absorb_rows(size, count, cs_at(term->input ? R : Q, term->t), work);
        path->weighted.has_Q |= !term->input && term->t < p->T;
    }
}

static void set_terminal(cs_path *path) {
    const cs_term *term = cs_terminal_covariance(path);
    int n = path->problem->n;
    double *zero = path->work, *last = cs_at(path->weighted.Q_root, path->problem->T);
    cs_zero((size_t)n * n, zero);
    cs_weight_set(&path->terminal, n, path->frame, term->awake ? term->Theta : zero,
                  zero + (size_t)n * n);
    if (!path->indefinite && path->terminal.count > n) { /* a rounding error below zero */
        path->terminal.count = n;
        cs_copy((size_t)n * n, path->frame, path->terminal.rows + (size_t)n * n);
    }
    if (!cs_all_zero((size_t)n * n, last)) {
        cs_absorb_rows(n, n, last, path->terminal.rows);
        cs_copy((size_t)n * n, last, path->terminal.rows);
    }
}

static cs_staged shifted(cs_staged array, int t) {
    return (cs_staged){cs_at(array, t), array.stride};
}

/* Each window is a short problem of its own, which ends in the cost of running on without inputs.
 */
static void sweep_windows(cs_path *path) {
    const covsteer_problem *whole = &path->weighted;
    const cs_chain_kernels *kernels = path->solver->response.kernels.chain;
    cs_sources *tails = &path->solver->response.sources;
    size_t n = (size_t)whole->n, count = (size_t)path->terminal.count, size = (count + n) * n;
    kernels->sweep(whole, &path->terminal, &path->chain, CS_KEEP_TAILS, tails, path->work);
    double *work = path->work;
    cs_weight tail = {cs_carve(&work, size), NULL, (int)count, NULL};
    tail.weights = cs_carve(&work, count);
    covsteer_problem part = *whole;
    part.c = (cs_staged){cs_carve(&work, n), 0};
    cs_zero(n, part.c.data);
    for (int j = 1; j < whole->T; j++) {
        for (size_t e = 0; e < size; e++)
            tail.rows[e] = cs_source_at(tails, tails->rows, size, j)[e * (size_t)tails->lanes];
        for (size_t e = 0; e < count; e++)
            tail.weights[e] =
                cs_source_at(tails, tails->weights, count, j)[e * (size_t)tails->lanes];
        part.T = cs_window_end(whole, j) - j;
        part.A = shifted(whole->A, j);
        part.B = shifted(whole->B, j);
        part.Q_root = shifted(whole->Q_root, j);
        part.R_root = shifted(whole->R_root, j);
        cs_chain window = cs_window(path, j);
        kernels->sweep(&part, &tail, &window, CS_KEEP_NONE, NULL, work);
    }
}

bool cs_weighted_sweep(cs_path *path, bool chance) {
    const covsteer_problem *p = path->problem;
    size_t m = (size_t)p->m;
    add_weights(path, chance);
    set_terminal(path);
    if (cs_truncated(p))
        sweep_windows(path);
    path->solver->response.kernels.chain->sweep(&path->weighted, &path->terminal, &path->chain,
                                                CS_KEEP_NONE, NULL, path->work);
    /* x(0) may use every input, so its problem is the first to lose convexity. */
    for (size_t a = 0; a < (size_t)p->T * m; a++)
        if (!(path->chain.S[a * m + a % m] > 0))
            return false;
    return true;
}

/* ---- Forwards ---- */

/* Rows of x, and of u unless F is NULL, move on to the next stage. `u` keeps the inputs' rows. */
static void advance(const covsteer_problem *p, int t, const double *F, double *x, double *u,
                    double *work) {
    if (F)
        cs_mul(CS_NT, p->n, p->m, p->n, x, F, u);
    cs_mul(CS_NT, p->n, p->n, p->n, x, cs_at(p->A, t), work);
    if (F)
        cs_gemm(CS_NT, p->n, p->n, p->m, 1, u, cs_at(p->B, t), 1, work);
    cs_copy((size_t)p->n * p->n, work, x);
}

/* Adds source j to the roots of the stages in its window, and leaves its rows at the end in x. */
static void follow_source(cs_path *path, int j, double *x, double *work) {
    const covsteer_problem *p = path->problem;
    size_t n = (size_t)p->n, m = (size_t)p->m;
    const double *F = j == 0 ? path->chain.F : cs_window(path, j).F;
    double *u = cs_carve(&work, n * m);
    cs_copy(n * n, cs_source_root(p, j), x);
    for (int t = j; t < cs_window_end(p, j); t++, F += m * n) {
        cs_copy(n * n, x, work);
        cs_absorb_rows(p->n, p->n, path->x_roots[0] + t * n * n, work);
        advance(p, t, F, x, u, work);
        cs_absorb_rows(p->m, p->n, path->u_roots[0] + t * m * m, u);
    }
}

static void spread_truncated(cs_path *path) {
    const covsteer_problem *p = path->problem;
    size_t n = (size_t)p->n, nn = n * n;
    double *work = path->work, *x = cs_carve(&work, nn), *settled = cs_carve(&work, nn);
    cs_zero(nn * (size_t)(p->T + 1), path->x_roots[0]);
    cs_zero(nn, settled);
    follow_source(path, 0, x, work);
    cs_absorb_rows(p->n, p->n, path->x_roots[0] + nn * (size_t)p->T, x);
    for (int t = 1, next = 1; t <= p->T; t++) {
        advance(p, t - 1, NULL, settled, NULL, work);
        cs_copy(nn, settled, x);
        cs_zero(nn, settled);
        cs_absorb_rows(p->n, p->n, settled, x);
        for (; next <= p->T && cs_window_end(p, next) == t; next++) {
            follow_source(path, next, x, work);
            cs_absorb_rows(p->n, p->n, settled, x);
        }
        cs_copy(nn, settled, x);
        cs_absorb_rows(p->n, p->n, path->x_roots[0] + nn * (size_t)t, x);
    }
}

/* Under x(0)'s regulator: the noise (which = 0), or random inputs of covariance S^-1 (which = 1).
 */
static void spread_memoryless(cs_path *path, int which) {
    const covsteer_problem *p = path->problem;
    size_t n = (size_t)p->n, m = (size_t)p->m, nn = n * n;
    double *work = path->work, *x = cs_carve(&work, nn), *u = cs_carve(&work, n * m);
    double *x_root = path->x_roots[which], *u_root = path->u_roots[which];
    cs_scale(nn, which == 0, p->Sigma_0_root, x_root);
    for (int t = 0; t < p->T; t++, x_root += nn, u_root += m * m) {
        cs_copy(nn, x_root, x);
        advance(p, t, path->chain.F + t * m * n, x, u, work);
        cs_absorb_rows(p->m, p->n, u_root, u);
        cs_scale(nn, which == 0, cs_at(p->W_root, t), x_root + nn);
        cs_absorb_rows(p->n, p->n, x_root + nn, x);
        if (which == 1) {
            double *random = work, *effect = random + m * m;
            cs_inverse_root(p->m, path->chain.S + t * m * m, random);
            cs_mul(CS_NT, p->m, p->n, p->m, random, cs_at(p->B, t), effect);
            cs_absorb_rows(p->n, p->m, x_root + nn, effect);
            cs_absorb_rows(p->m, p->m, u_root, random);
        }
    }
}

/* |root C'|^2, and the matrix itself in V unless that is NULL. */
static double seen_through(int size, const double *root, int rows, const double *C, double *V,
                           double *work) {
    if (rows == 1 || !V) {
        double sum = 0;
        for (size_t r = 0; r < (size_t)rows; r++)
            for (size_t i = 0; i < (size_t)size; i++) {
                double entry = cs_dot(size - i, root + i * size + i, C + r * size + i);
                sum += entry * entry;
            }
        if (V)
            *V = sum;
        return sum;
    }
    cs_mul(CS_NT, size, rows, size, root, C, work);
    cs_mul(CS_TN, rows, rows, size, work, work, V);
    return cs_trace(rows, V);
}

static double read_roots(cs_path *path, int which) {
    const covsteer_problem *p = path->problem;
    size_t nn = (size_t)p->n * p->n, mm = (size_t)p->m * p->m;
    const double *x = path->x_roots[which], *u = path->u_roots[which];
    double cost = 0;
    for (int t = 0; t < p->T; t++) {
        cost += seen_through(p->m, u + t * mm, p->m, cs_at(p->R_root, t), NULL, NULL);
        if (p->has_Q)
            cost += seen_through(p->n, x + t * nn, p->n, cs_at(p->Q_root, t), NULL, NULL);
    }
    for (cs_term *term = path->terms; term < path->terms + path->term_count; term++)
        seen_through(cs_term_size(path, term), term->input ? u + term->t * mm : x + term->t * nn,
                     term->rows, term->C, which ? term->spread : term->V, path->work);
    return cost;
}

void cs_weighted_spread(cs_path *path) {
    const covsteer_problem *p = path->problem;
    path->spread_cost = 0;
    for (int which = 0; which <= path->indefinite; which++) {
        cs_zero((size_t)p->T * p->m * p->m, path->u_roots[which]);
        if (which == 0 && cs_truncated(p))
            spread_truncated(path);
        else
            spread_memoryless(path, which);
        *(which ? &path->spread_cost : &path->covariance_cost) = read_roots(path, which);
    }
}

/* ---- The mean ---- */

void cs_weighted_mean(cs_path *path, bool afresh) {
    const covsteer_problem *p = path->problem;
    cs_mean *mean = &path->solver->mean;
    size_t n = (size_t)p->n, m = (size_t)p->m;
    cs_term *end = path->terms + path->term_count;
    cs_zero(n * (size_t)(p->T + 1), path->x_push);
    cs_zero(m * (size_t)p->T, path->u_push);
    for (const cs_term *term = path->terms; term < end; term++) {
        size_t size = (size_t)cs_term_size(path, term);
        double *push = (term->input ? path->u_push : path->x_push) + size * (size_t)term->t;
        for (size_t i = 0; term->awake && cs_has_y(term) && i < (size_t)term->rows; i++)
            cs_axpy(size, afresh ? term->y[i] : term->dy[i], term->C + i * size, push);
        cs_zero((size_t)term->rows, term->dy);
    }
    if (afresh)
        cs_mean_rewind(mean);
    cs_mean_push(mean, path->x_push, path->u_push);
    double *peaks = path->work;
    cs_signal_peaks(p, mean->path, mean->u_bar, peaks);
    for (cs_term *term = path->terms; term < end; term++) {
        size_t size = (size_t)cs_term_size(path, term);
        const double *z = (term->input ? mean->u_bar : mean->path) + size * (size_t)term->t;
        term->rounding =
            cs_mean_floor(term->rows, (int)size, term->C, peaks + (term->input ? n : 0));
        for (size_t i = 0; i < (size_t)term->rows; i++)
            term->mu[i] = cs_dot(size, term->C + i * size, z);
    }
}

/* The mean's Gramian is the spread of random inputs under the mean's own regulator. */
void cs_weighted_reach(cs_path *path) {
    cs_chain own = path->chain;
    double *roots[2] = {path->x_roots[1], path->u_roots[1]};
    size_t nn = (size_t)path->problem->n * path->problem->n,
           mm = (size_t)path->problem->m * path->problem->m;
    path->chain = path->solver->mean.chain;
    path->x_roots[1] = path->x_roots[0];
    path->u_roots[1] = path->u_roots[0];
    cs_zero((size_t)path->problem->T * mm, path->u_roots[1]);
    spread_memoryless(path, 1);
    for (cs_term *term = path->terms; term < path->terms + path->term_count; term++)
        term->reach = seen_through(cs_term_size(path, term),
                                   term->input ? path->u_roots[1] + term->t * mm
                                               : path->x_roots[1] + term->t * nn,
                                   term->rows, term->C, NULL, NULL);
    path->chain = own;
    path->x_roots[1] = roots[0];
    path->u_roots[1] = roots[1];
}
