/* The problem's roots, and the propagation of responses through the plant. */
#include "verify/audit.h"

static cs_roots take_roots(cs_audit *a, int size, int stages) {
    size_t square = (size_t)size * size;
    return (cs_roots){cs_pool_take(&a->pool, square * stages), stages > 1 ? square : 0};
}

static cs_roots roots_of(cs_audit *a, int size, cs_staged matrices) {
    int stages = matrices.stride ? a->T : 1;
    cs_roots roots = take_roots(a, size, stages);
    for (int t = 0; roots.data && t < stages; t++)
        cs_wide_root(size, cs_at(matrices, t), cs_root_at(roots, t));
    return roots;
}

static cs_moments take_moments(cs_audit *a, int size, int stages) {
    return (cs_moments){size,
                        stages,
                        cs_pool_take(&a->pool, (size_t)size * stages),
                        take_roots(a, size, stages),
                        cs_pool_reals(&a->pool, size),
                        cs_pool_reals(&a->pool, size)};
}

void cs_audit_start(cs_audit *a, const covsteer_solution *solution) {
    const covsteer_problem *p = solution->problem;
    int n = p->n, m = p->m, widest = p->on_both ? n + m : n > m ? n : m;
    for (int i = 0; i < p->term_count; i++)
        if (p->terms[i].rows > widest)
            widest = p->terms[i].rows;
    *a = (cs_audit){solution, p, n, m, p->T, .widest = ++widest};
    a->W = roots_of(a, n, p->W);
    a->Q = roots_of(a, n, p->Q);
    a->R = roots_of(a, m, p->R);
    a->Sigma_0 = roots_of(a, n, (cs_staged){p->Sigma_0, 0}).data;
    a->Q_T = roots_of(a, n, (cs_staged){p->Q_T, 0}).data;
    a->Sigma_d = cs_pool_take(&a->pool, n * n);
    a->of[COVSTEER_ON_STATE] = take_moments(a, n, p->T + 1);
    a->of[COVSTEER_ON_INPUT] = take_moments(a, m, p->T);
    a->of[COVSTEER_ON_BOTH] = take_moments(a, p->on_both ? n + m : 0, p->on_both ? p->T : 0);
    a->joining = take_roots(a, n, p->T + 1);
    a->scratch = cs_pool_take(&a->pool, 3 * n * widest);
    for (size_t i = 0; i < sizeof a->work / sizeof *a->work; i++)
        a->work[i] = cs_pool_take(&a->pool, widest * widest);
    if (a->pool.failed)
        return;
    cs_wide_load(n * n, p->Sigma_d, a->Sigma_d);
    cs_wide_cholesky(n, a->Sigma_d);
}

const cs_wide *cs_source(const cs_audit *a, int j, int *rows) {
    const cs_wide *root = a->news.data ? cs_root_at(a->news, j)
                          : j == 0     ? a->Sigma_0
                                       : cs_root_at(a->W, j - 1);
    *rows = cs_wide_height(a->n, a->n, root);
    return root;
}

void cs_loop_clear(cs_audit *a) {
    for (cs_moments *z = a->of; z < a->of + CS_SIGNALS; z++)
        cs_wide_zero((size_t)z->size * z->size * z->stages, z->root.data);
}

static void add_to(cs_audit *a, cs_wide *root, int size, int rows, const cs_wide *X) {
    cs_wide_copy(rows * size, X, a->scratch);
    cs_wide_absorb(size, rows, root, a->scratch);
}

void cs_loop_count(cs_audit *a, int t, int rows, const cs_wide *X, const cs_wide *U) {
    int n = a->n, m = a->m;
    add_to(a, cs_root_at(a->of[COVSTEER_ON_STATE].root, t), n, rows, X);
    if (t < a->T && U)
        add_to(a, cs_root_at(a->of[COVSTEER_ON_INPUT].root, t), m, rows, U);
    if (t >= a->of[COVSTEER_ON_BOTH].stages)
        return;
    cs_wide_zero(rows * (n + m), a->scratch);
    for (int i = 0; i < rows; i++) {
        cs_wide_copy(n, X + i * n, a->scratch + i * (n + m));
        if (U)
            cs_wide_copy(m, U + i * m, a->scratch + i * (n + m) + n);
    }
    cs_wide_absorb(n + m, rows, cs_root_at(a->of[COVSTEER_ON_BOTH].root, t), a->scratch);
}

void cs_loop_step(cs_audit *a, int t, int rows, cs_wide *X, const cs_wide *U) {
    int n = a->n, m = a->m;
    cs_loop_count(a, t, rows, X, U);
    if (t == a->T)
        return;
    cs_wide_zero(rows * n, a->scratch);
    cs_wide_apply(rows, n, n, X, cs_at(a->problem->A, t), a->scratch);
    if (U)
        cs_wide_apply(rows, n, m, U, cs_at(a->problem->B, t), a->scratch);
    cs_wide_copy(rows * n, a->scratch, X);
    cs_wide_drop_faded(rows, n, X);
}

void cs_loop_join(cs_audit *a, int t, int rows, const cs_wide *X) {
    add_to(a, cs_root_at(a->joining, t), a->n, rows, X);
}

void cs_loop_follow(cs_audit *a, const cs_wide *F, const cs_wide *kept) {
    int n = a->n, m = a->m;
    cs_wide *X = a->scratch + n * a->widest, *U = X + n * a->widest;
    cs_wide_zero(n * n, X);
    for (int t = 0; t <= a->T; t++) {
        cs_wide *joined = cs_root_at(a->joining, t);
        cs_wide_absorb(n, n, joined, X);
        if (kept)
            cs_wide_product(n, n, n, joined, kept + (size_t)t * n * n, X);
        else
            cs_wide_copy(n * n, joined, X);
        cs_wide_zero(n * n, joined);
        if (F && t < a->T)
            cs_wide_product(n, m, n, X, F + (size_t)t * m * n, U);
        cs_loop_step(a, t, n, X, F ? U : NULL);
    }
}

void cs_loop_output(const cs_moments *z, int t, int rows, const double *C, cs_wide *out) {
    cs_wide_zero(z->size * rows, out);
    cs_wide_apply(z->size, rows, z->size, cs_root_at(z->root, t), C, out);
}

void cs_loop_mean(const cs_moments *z, int t, int rows, const double *C, cs_wide *out) {
    cs_wide_zero(rows, out);
    cs_wide_apply(1, rows, z->size, z->mean + (size_t)t * z->size, C, out);
}
