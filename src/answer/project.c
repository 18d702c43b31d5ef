/* State feedback from a policy with memory.
 *
 * With full history the input is F x - N eta, where eta sums the etas of all sources so far. The
 * pair (x, eta) is Markov. At each stage the part of the input that x explains becomes feedback,
 * and the rest is absorbed into it, so the covariance of x is kept and the cost does not rise. */
#include "answer/absorb.h"
#include "answer/forms.h"

/* `joint` is a triangular root of Cov(x, eta): its rows are independent units of randomness. */
static void add_rows(int n, const double *x, const double *eta, double *joint, double *work) {
    size_t w = (size_t)n;
    cs_zero(2 * w * w, work);
    for (size_t i = 0; i < w; i++) {
        if (x)
            cs_copy(w, x + i * w, work + 2 * i * w);
        cs_copy(w, eta + i * w, work + (2 * i + 1) * w);
    }
    cs_absorb_rows(2 * n, n, joint, work);
}

static void add_source(const cs_response *r, int j, double *joint, double *work) {
    int n = r->problem->n;
    double *eta = cs_carve(&work, (size_t)n * n), *rows = cs_carve(&work, (size_t)n * n);
    cs_source_get(&r->sources, r->sources.eta, n, j, eta);
    cs_mul(CS_NT, n, n, n, cs_source_root(r->problem, j), eta, rows);
    add_rows(n, cs_source_root(r->problem, j), rows, joint, work);
}

void cs_feedback_from_rows(const covsteer_problem *p, int t, int rows, const double *x,
                           const double *u, const double *base, double *F, double *work) {
    int n = p->n, m = p->m;
    size_t h = (size_t)rows, mn = (size_t)m * n, nn = (size_t)n * n;
    double *turn = cs_carve(&work, h * h), *inverse = cs_carve(&work, nn);
    double *state = cs_carve(&work, nn), *input = cs_carve(&work, h * m);
    double *idle = cs_carve(&work, nn), *response = cs_carve(&work, h * n);
    double *effect = cs_carve(&work, mn), *change = cs_carve(&work, nn);
    int seen = cs_split_seen(n, rows, x, turn, inverse, work);
    cs_mul(CS_NN, seen, n, rows, turn, x, state);
    cs_mul(CS_NN, rows, m, rows, turn, u, input);
    cs_mul(CS_NT, seen, n, n, state, cs_at(p->A, t), idle);
    cs_mul(CS_NT, rows, n, m, input, cs_at(p->B, t), response);
    cs_axpy((size_t)seen * n, 1, idle, response);
    cs_transpose(n, m, cs_at(p->B, t), effect);
    cs_solve_upper_t(m, n, cs_at(p->metric_root, t), effect);
    cs_absorption absorption = {n,      m,    seen,     rows - seen,
                                effect, idle, response, response + (size_t)seen * n};
    cs_absorb(&absorption, change, work);

    cs_solve_upper(m, n, cs_at(p->metric_root, t), effect); /* R^-1 B' */
    cs_gemm(CS_NT, seen, m, n, 1, change, effect, 1, input);
    cs_gemm(CS_NT, seen, m, n, -1, state, base, 1, input);
    cs_copy(mn, base, effect);
    cs_gemm(CS_TN, m, n, seen, 1, input, inverse, 1, effect);
    cs_copy(mn, effect, F);
}

/* x(t+1) = (A + B F) x - B N eta, and eta stays. */
static void carry_pair(const cs_response *r, int t, double *joint, double *work) {
    const covsteer_problem *p = r->problem;
    size_t n = (size_t)p->n, at = (size_t)t * (size_t)p->m * n;
    double *root = cs_carve(&work, 4 * n * n), *G = cs_carve(&work, 4 * n * n);
    double *of_x = work, *of_eta = work + n * n;
    cs_copy(n * n, cs_at(p->A, t), of_x);
    cs_gemm(CS_NN, p->n, p->n, p->m, 1, cs_at(p->B, t), r->chain.F + at, 1, of_x);
    cs_gemm(CS_NN, p->n, p->n, p->m, -1, cs_at(p->B, t), r->chain.N + at, 0, of_eta);
    cs_identity(2 * p->n, 1, G);
    for (size_t i = 0; i < n; i++) {
        cs_copy(n, of_x + i * n, G + 2 * i * n);
        cs_copy(n, of_eta + i * n, G + (2 * i + 1) * n);
    }
    cs_copy(4 * n * n, joint, root);
    cs_zero(4 * n * n, joint);
    cs_carry(2 * p->n, root, G, joint, work);
}

void cs_project_to_state(const cs_response *r, const double *random, double *F, double *work) {
    const covsteer_problem *p = r->problem;
    int n = p->n, m = p->m;
    size_t w = (size_t)n, nn = w * w, mn = (size_t)m * n;
    double *joint = cs_carve(&work, 4 * nn), *x = cs_carve(&work, 2 * nn);
    double *eta = cs_carve(&work, 2 * nn), *u = cs_carve(&work, 2 * mn);
    cs_zero(4 * nn, joint);
    if (random)
        add_rows(n, NULL, random, joint, work);
    for (int t = r->lead; t < p->T; t++) {
        const double *base = r->chain.F + t * mn;
        add_source(r, t, joint, work);
        for (size_t i = 0; i < 2 * w; i++) {
            cs_copy(w, joint + 2 * i * w, x + i * w);
            cs_copy(w, joint + (2 * i + 1) * w, eta + i * w);
        }
        cs_mul(CS_NT, 2 * n, m, n, x, base, u);
        cs_gemm(CS_NT, 2 * n, m, n, -1, eta, r->chain.N + t * mn, 1, u);
        cs_feedback_from_rows(p, t, 2 * n, x, u, base, F + t * mn, work);
        carry_pair(r, t, joint, work);
    }
}
