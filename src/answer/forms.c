#include "answer/forms.h"

#include "answer/absorb.h"
#include "linalg/tolerances.h"

void cs_gains_layout(cs_gains *gains, covsteer_solution *solution, cs_arena *arena) {
    const covsteer_problem *p = solution->problem;
    size_t size = (size_t)p->T * p->m * p->n;
    *gains = (cs_gains){solution->F, solution->L, solution->K, NULL};
    if (solution->form != COVSTEER_FORM_HISTORY)
        return;
    if (cs_truncated(p)) {
        gains->L = cs_take(arena, size);
        gains->K = cs_take(arena, size * (size_t)cs_depth(p));
    } else {
        gains->F = cs_take(arena, size);
    }
}

size_t cs_forms_work(int n, int m) {
    size_t size = (size_t)n + (size_t)m;
    size_t absorbing = cs_absorb_work(n, (int)size) + 24 * size * size;
    size_t carrying = cs_carry_work(2 * n) + 18 * size * size;
    return absorbing > carrying ? absorbing : carrying;
}

/* Gives the added covariance to the lead source's own response, which reaches the same directions.
 */
static void add_through_lead(cs_response *r, const double *added, double *work) {
    int n = r->problem->n;
    size_t nn = (size_t)n * n;
    double *eta = cs_carve(&work, nn), *Z = cs_carve(&work, nn), *turn = cs_carve(&work, nn);
    double *inverse = cs_carve(&work, nn), *seen = cs_carve(&work, nn), *one = cs_carve(&work, nn);
    double *idle = cs_carve(&work, nn), *response = cs_carve(&work, nn);
    double *random = cs_carve(&work, nn);
    const double *root = cs_source_root(r->problem, r->lead);
    int rank = cs_split_seen(n, n, root, turn, inverse, work);
    cs_mul(CS_NN, rank, n, n, turn, root, seen);
    cs_source_get(&r->sources, r->sources.eta, n, r->lead, eta);
    cs_source_transition(&r->sources, n, r->lead, Z);
    cs_mul(CS_NT, rank, n, n, seen, Z, idle);
    cs_mul(CS_NN, n, n, n, r->lead_U, eta, one);
    cs_gemm(CS_TN, n, n, n, -1, r->lead_U, one, 1, Z);
    cs_mul(CS_NT, rank, n, n, seen, Z, response);
    cs_root(n, added, one, work);
    cs_mul(CS_NN, n, n, n, one, r->lead_U, random);
    cs_absorb(&(cs_absorption){n, n, rank, n, r->lead_U, idle, response, random}, one, work);
    cs_gemm(CS_TN, n, n, rank, -1, one, inverse, 1, eta);
    cs_source_put(&r->sources, r->sources.eta, n, r->lead, eta);
}

/* Rows of eta with the terminal covariance U'ZU: (U^-1 Z^(1/2))'. */
static void random_rows(const cs_response *r, const double *added, double *rows, double *work) {
    int n = r->problem->n;
    double *columns = cs_carve(&work, (size_t)n * n);
    cs_root(n, added, rows, work);
    cs_transpose(n, n, rows, columns);
    for (size_t i = 0; i < (size_t)n; i++)
        if (r->lead_U[i * n + i] < CS_NO_REACH) /* no input reaches this coordinate */
            cs_zero((size_t)n, columns + i * n);
    cs_solve_upper(n, n, r->lead_U, columns);
    cs_transpose(n, n, columns, rows);
}

static void clear_unborn(const covsteer_problem *p, double *K) {
    size_t mn = (size_t)p->m * p->n, depth = (size_t)cs_depth(p);
    for (size_t t = 0; t < depth; t++)
        cs_zero((depth - t) * mn, K + (t * depth + t) * mn);
}

static void disturbance_gains(cs_gains *gains, cs_response *r, double *work) {
    const covsteer_problem *p = r->problem;
    size_t mn = (size_t)p->m * p->n, depth = (size_t)cs_depth(p), nn = (size_t)p->n * p->n;
    double *eta = work;
    clear_unborn(p, gains->K);
    if (cs_truncated(p))
        r->kernels.source->window_gains(p, &r->sources, gains->K, r->work);
    for (int j = 0; j < p->T && (j == 0 || r->lead > 0 || !cs_truncated(p)); j++) {
        double *first = j == 0 ? gains->L : gains->K + (size_t)j * depth * mn;
        size_t stride = j == 0 ? mn : (depth + 1) * mn;
        if (cs_all_zero(nn, cs_source_root(p, j))) { /* nothing to answer */
            for (size_t age = 0; j + age < (size_t)p->T && (j == 0 || age < depth); age++)
                cs_zero(mn, first + age * stride);
        } else if (j == 0 || !cs_truncated(p)) {
            cs_source_get(&r->sources, r->sources.eta, p->n, j, eta);
            r->kernels.chain->respond(p, &r->chain, eta, j, first, stride, work + nn);
        }
    }
}

void cs_gains_from_response(cs_gains *gains, cs_response *r, bool memoryless, const double *added,
                            double *work) {
    const covsteer_problem *p = r->problem;
    if (!gains->F) {
        if (added)
            add_through_lead(r, added, work);
        disturbance_gains(gains, r, work);
        return;
    }
    double *random = cs_carve(&work, (size_t)p->n * p->n);
    if (added)
        random_rows(r, added, random, work);
    if (memoryless && !added)
        r->kernels.source->state_gains(p, &r->chain, &r->sources, gains->F, r->work);
    else
        cs_project_to_state(r, added ? random : NULL, gains->F, work);
    cs_zero((size_t)r->lead * p->m * p->n, gains->F);
}

void cs_gains_from_feedback(cs_gains *gains, const covsteer_problem *p, int j, const double *F,
                            size_t stride, double *work) {
    int n = p->n, m = p->m;
    size_t mn = (size_t)m * n, nn = (size_t)n * n, depth = (size_t)cs_depth(p);
    double *x = work, *next = x + nn;
    if (j == 0)
        clear_unborn(p, gains->K);
    cs_identity(n, !cs_all_zero(nn, cs_source_root(p, j)), x);
    for (int t = j; t < cs_window_end(p, j); t++, F += stride) {
        double *u = j == 0 ? gains->L + t * mn : gains->K + (t * depth + (size_t)(t - j)) * mn;
        cs_mul(CS_NN, m, n, n, F, x, u);
        cs_mul(CS_NN, n, n, n, cs_at(p->A, t), x, next);
        cs_gemm(CS_NN, n, n, m, 1, cs_at(p->B, t), u, 1, next);
        if (gains->steady)
            cs_gemm(CS_NN, m, n, n, -1, gains->steady + t * mn, x, 1, u);
        cs_copy(nn, next, x);
    }
}

void cs_gains_trim(cs_gains *gains, const covsteer_problem *p, double *work) {
    size_t mn = (size_t)p->m * p->n, depth = (size_t)cs_depth(p);
    double *P = cs_carve(&work, (size_t)p->n * p->n);
    bool singular = false;
    for (int j = 0; j < p->T && !gains->F; j++) {
        if (j < 2 || p->W_root.stride)
            singular = cs_range_projector(p->n, cs_source_root(p, j), P, work);
        for (int t = j; singular && t < cs_window_end(p, j); t++) {
            double *gain =
                j == 0 ? gains->L + t * mn : gains->K + (t * depth + (size_t)(t - j)) * mn;
            cs_mul(CS_NN, p->m, p->n, p->n, gain, P, work);
            cs_copy(mn, work, gain);
        }
    }
}

/* In deviations from the plan, w(s) = x(s+1) - A x(s) - B u(s), and u(s) is row s of H. */
void cs_history_from_gains(covsteer_solution *solution, const cs_gains *gains, double *work) {
    const covsteer_problem *p = solution->problem;
    int n = p->n, m = p->m;
    size_t mn = (size_t)m * n, T = (size_t)p->T, depth = (size_t)cs_depth(p);
    cs_zero(T * T * mn, solution->H);
    for (size_t t = 0; t < T; t++) {
        double *row = solution->H + t * T * mn;
        if (gains->F) {
            cs_copy(mn, gains->F + t * mn, row + t * mn);
            continue;
        }
        cs_copy(mn, gains->L + t * mn, row);
        if (gains->steady)
            cs_axpy(mn, 1, gains->steady + t * mn, row + t * mn);
        for (size_t age = 0; age < depth && age < t; age++) {
            size_t s = t - 1 - age;
            const double *K = gains->K + (t * depth + age) * mn;
            cs_axpy(mn, 1, K, row + (s + 1) * mn);
            cs_gemm(CS_NN, m, n, n, -1, K, cs_at(p->A, (int)s), 1, row + s * mn);
            cs_mul(CS_NN, m, m, n, K, cs_at(p->B, (int)s), work);
            for (size_t tau = 0; tau <= s; tau++)
                cs_gemm(CS_NN, m, n, m, -1, work, solution->H + (s * T + tau) * mn, 1,
                        row + tau * mn);
        }
    }
}
