/* The course of a solve with path constraints. It starts from the answer without them. */
#include "constraints/state.h"

#include "linalg/dense.h"
#include "model/error.h"

#include <math.h>

static void layout(cs_path *path, cs_arena *arena) {
    const covsteer_problem *p = path->problem;
    size_t n = (size_t)p->n, unknowns = 0, saved = 0, work = 0;
    for (cs_term *term = path->terms; term < path->terms + path->term_count; term++) {
        size_t rows = (size_t)term->rows,
               own = cs_term_work(term->rows) + rows * (n + (size_t)p->m);
        cs_term_layout(term, arena);
        unknowns += (size_t)term->unknowns;
        saved += rows * (rows + 1) + 2;
        work = own > work ? own : work;
    }
    path->climate.work = path->work =
        cs_take(arena, work + cs_kernel_work(p->n, p->m) + cs_forms_work(p->n, p->m));
    path->saved = cs_take(arena, saved);
    path->right = cs_take(arena, unknowns);
    path->step = cs_take(arena, unknowns);
    path->coupling = cs_take(arena, unknowns);
    path->reaction = cs_take(arena, unknowns);
    path->roots = cs_take(arena, cs_roots_size(p));
    path->frame = cs_take(arena, n * n);
    path->aim = cs_take(arena, n);
    path->start_Lambda = cs_take(arena, n * n);
    path->start_y = cs_take(arena, n);
    path->feedforward = cs_take(arena, (size_t)p->T * p->m);
    cs_weighted_layout(path, arena);
    path->system.staged = !cs_truncated(p) && cs_staged_effort(path) < cs_dense_effort(path);
    (path->system.staged ? cs_staged_layout : cs_dense_layout)(path, arena);
}

covsteer_code cs_path_new(cs_path **out, covsteer_solver *solver, covsteer_error *error) {
    const covsteer_problem *p = solver->solution->problem;
    size_t count = cs_count_terms(p);
    if (p->n > CS_MOST_CONSTRAINED_STATES)
        return cs_refuse(error, "constraints", "are limited to %d states, and there are %d",
                         CS_MOST_CONSTRAINED_STATES, p->n);
    if (count > CS_MOST_TERMS)
        return cs_refuse(error, "constraints",
                         "%zu conditions over all stages are past the limit of %d", count,
                         CS_MOST_TERMS);
    cs_path *path =
        calloc(1, sizeof *path + count * sizeof *path->terms + (size_t)(p->T + 2) * sizeof(int));
    if (!path)
        return cs_out_of_memory(error);
    path->solver = solver;
    path->problem = p;
    path->term_count = (int)count;
    path->terms = (cs_term *)(path + 1);
    path->stage = (int *)(path->terms + count);
    cs_list_terms(path);
    cs_arena arena = {0};
    layout(path, &arena);
    if (!cs_arena_open(&arena)) {
        free(path);
        return cs_out_of_memory(error);
    }
    layout(path, &arena);
    path->memory = arena.block;
    *out = path;
    return COVSTEER_OK;
}

void cs_path_free(cs_path *path) {
    if (path)
        free(path->memory);
    free(path);
}

/* ---- The terms that take part ---- */

void cs_path_number(cs_path *path) {
    path->system.unknowns = path->system.outputs = 0;
    FOR_AWAKE (term, path) {
        term->first = path->system.unknowns;
        term->output = path->system.outputs;
        path->system.unknowns += term->unknowns;
        path->system.outputs += term->rows;
    }
}

void cs_path_save(cs_path *path, bool restore) {
    double *store = path->saved;
    for (cs_term *term = path->terms; term < path->terms + path->term_count; term++) {
        size_t p = (size_t)term->rows;
        double awake = term->awake, *parts[] = {term->Theta, term->y, &term->s, &awake};
        size_t sizes[] = {p * p, p, 1, 1};
        for (size_t i = 0; i < 4; store += sizes[i++])
            cs_copy(sizes[i], restore ? store : parts[i], restore ? parts[i] : store);
        term->awake = awake != 0;
    }
}

/* Most terms never bind, so only those that are broken, or nearly, take part.
 */
bool cs_path_wake(cs_path *path, double tolerance) {
    bool broken = false;
    for (cs_term *term = path->terms; term->constraint >= 0; term++)
        broken |= !term->awake && cs_term_violation(term, &path->climate) > tolerance;
    for (cs_term *term = path->terms; broken && term->constraint >= 0; term++)
        if (!term->awake) {
            double violation = cs_term_violation(term, &path->climate);
            bool fixed = term->t == 0 && !term->input; /* if it holds, it is no constraint */
            term->awake = violation > (fixed ? tolerance : -0.1);
        }
    return broken;
}

void cs_path_set_nu(cs_path *path, double nu) {
    path->climate.nu = nu;
    path->climate.penalty = 0.05 / nu;
    cs_mean_centre(&path->solver->mean, path->climate.penalty);
}

/* ---- One run of the interior-point method ---- */

typedef enum {
    AS_POSED,
    RELAXED /* convex: an exact covariance becomes a bound, and a soft target is dropped */
} version;

static void pose(cs_path *path, version which) {
    const covsteer_problem *p = path->problem;
    cs_term *last = cs_terminal_covariance(path), *mean = cs_terminal_mean(path);
    bool soft = p->terminal == COVSTEER_SOFT;
    path->indefinite = p->terminal != COVSTEER_HARD && which == AS_POSED;
    path->budget = path->indefinite && soft && !isnan(p->rho);
    path->targetless = soft && which == RELAXED;
    last->awake = mean->awake = !path->targetless;
    if (!soft) {
        last->kind = path->indefinite ? CS_EXACT : CS_COVARIANCE;
        last->cone_count = !path->indefinite;
    }
}

/* The response to the terminal multipliers of the answer without constraints. */
static bool respond_to_start(cs_path *path) {
    const covsteer_problem *p = path->problem;
    cs_term *last = cs_terminal_covariance(path), *mean = cs_terminal_mean(path);
    size_t n = (size_t)p->n;
    for (cs_term *term = path->terms; term < path->terms + path->term_count; term++) {
        cs_zero((size_t)term->rows * term->rows, term->Theta);
        cs_zero((size_t)term->rows * term->rows, term->spread);
        cs_zero((size_t)term->rows, term->y);
        term->s = 1;
        term->damping = 0;
    }
    path->climate.temperature = 0;
    cs_copy(n, path->start_y, mean->y);
    if (mean->kind == CS_MISS && mean->awake)
        cs_path_set_nu(path, path->start_nu);
    else if (mean->kind == CS_MISS)
        cs_mean_centre(&path->solver->mean, 0);
    cs_weighted_reach(path);
    double share = path->indefinite ? 0.7 : p->terminal == COVSTEER_HARD;
    if (!path->indefinite && p->terminal == COVSTEER_EXACT) {
        cs_identity(p->n, path->solver->dual.penalty, last->Theta);
        return cs_path_respond(path, true);
    }
    for (int i = 0; i <= 8; i++) {
        cs_scale(n * n, i < 8 ? ldexp(share, -i) : 0, path->start_Lambda, last->Theta);
        if (cs_path_respond(path, true))
            return true;
    }
    return false;
}

static bool start(cs_path *path) {
    if (!respond_to_start(path))
        return false;
    double cost = fmax(path->covariance_cost + path->solver->mean.cost, path->start_cost),
           order = 0;
    double natural = path->solver->dual.penalty, mending = 0;
    /* What it would cost to mend each broken term by itself. */
    FOR_AWAKE (term, path) {
        double excess = 0;
        if (term->kind == CS_COVARIANCE && term->constraint >= 0)
            excess = sqrt(1 + cs_term_violation(term, &path->climate)) - 1;
        else if (term->kind == CS_NORM)
            excess = *term->b * fmin(cs_term_violation(term, &path->climate), 1e3);
        else if (term->constraint >= 0 && cs_has_y(term))
            excess = *term->mu + term->q * sqrt(*term->V) - *term->b;
        if (term->reach > 0 && (excess > 0 || term->kind == CS_MEAN))
            mending += excess * excess / term->reach;
        order += term->cone_count;
    }
    cost += fmin(mending, 1e3 * fmax(cost, natural));
    path->cost_scale = cost > 1e-16 * natural ? cost : natural;
    double tau = 1.5 * path->cost_scale / fmax(order, 1);
    FOR_AWAKE (term, path)
        cs_term_start(term, tau, path->cost_scale, &path->climate);
    if (!cs_path_evaluate(path, true))
        return false;
    if (path->indefinite)
        path->climate.temperature = fmin(tau, 0.1 * path->cost_scale / path->spread_cost);
    return true;
}

static cs_outcome run(cs_path *path, version which) {
    double tolerance = 0.3 * path->solver->solution->tolerance;
    pose(path, which);
    cs_outcome outcome = CS_WIDENED;
    while (outcome == CS_WIDENED) {
        cs_path_number(path);
        if (!path->system.staged && path->system.unknowns > path->system.capacity) {
            cs_remark(path->solver->solution,
                      "Too many constraints bind: there are %d multipliers, and room for %d. ",
                      path->system.unknowns, path->system.capacity);
            return CS_OVERFULL;
        }
        outcome = start(path) ? cs_path_iterate(path, tolerance) : CS_OVERFULL;
    }
    return outcome;
}

/* ---- The whole ---- */

/* Reads the terminal multipliers of the answer without constraints. */
static void note_start(cs_path *path) {
    const covsteer_solution *s = path->solver->solution;
    const cs_dual *d = &path->solver->dual;
    const covsteer_problem *p = path->problem;
    size_t n = (size_t)p->n;
    cs_zero(n * n, path->start_Lambda);
    cs_zero(n, path->start_y);
    path->start_cost = s->cost;
    if (p->terminal != COVSTEER_SOFT && s->has_policy) {
        cs_congruence(p->n, p->n, p->Sigma_d_root, s->Lambda, path->start_Lambda, path->work);
        cs_mul(CS_NN, p->n, 1, p->n, p->Sigma_d_root, s->eta, path->start_y);
    }
    if (p->terminal != COVSTEER_SOFT)
        return;
    path->start_nu = d->budget ? 1 : 1 / p->weight;
    if (!s->has_policy)
        return;
    if (d->budget) /* constraints make the budget dearer, even where it was to spare */
        path->start_nu = fmax(d->nu, 0.01 * cs_trace(p->n, p->Sigma_d) / (p->rho * p->rho));
    double largest = 0;
    cs_congruence_t(p->n, p->n, path->solver->response.frame, d->Lambda, path->start_Lambda,
                    path->work);
    for (size_t i = 0; i < n; i++)
        largest += fmax(d->Lambda[i * n + i], 0);
    cs_scale(n * n, path->start_nu > d->nu ? fmin(1, 1 / (path->start_nu * largest)) : 1,
             path->start_Lambda, path->start_Lambda);
    cs_combine(n, 1.9 / d->nu, s->mean + n * (size_t)p->T, -1.9 / d->nu, p->mu_d, path->start_y);
}

static void lose_policy(covsteer_solution *s) {
    s->status = COVSTEER_INACCURATE;
    s->has_policy = false;
    s->objective = s->cost = s->distance = NAN;
}

/* Wakes the terms that the answer without constraints breaks. */
static bool wake_first(cs_path *path) {
    for (cs_term *term = path->terms; term < path->terms + path->term_count; term++)
        term->awake = false;
    pose(path, AS_POSED);
    if (!respond_to_start(path))
        return false;
    cs_path_wake(path, 0.3 * path->solver->solution->tolerance);
    return true;
}

/* Runs the convex version, which is the hard problem itself. Only it can prove infeasibility. */
static cs_outcome run_relaxed(cs_path *path) {
    const covsteer_problem *p = path->problem;
    cs_outcome outcome = run(path, RELAXED);
    bool over_budget =
        outcome == CS_CONVERGED && cs_path_bound(path) > p->rho * p->rho * (1 + 1e-8);
    if (outcome == CS_DIVERGING || over_budget)
        cs_path_declare_infeasible(path, over_budget);
    return outcome;
}

/* If that does not converge, falls back on its best feasible point, or else on the cheapest one. */
static cs_outcome run_as_posed(cs_path *path) {
    path->best = INFINITY;
    cs_outcome outcome = run(path, AS_POSED);
    if (outcome == CS_CONVERGED)
        return outcome;
    if (path->best == INFINITY)
        return path->problem->terminal == COVSTEER_SOFT && !cs_must_stop(&path->solver->monitor)
                   ? run(path, RELAXED)
                   : outcome;
    cs_path_save(path, true);
    path->climate = path->best_climate;
    path->on_edge = false;
    if (path->problem->terminal == COVSTEER_SOFT)
        cs_mean_centre(&path->solver->mean, path->climate.penalty);
    return cs_path_evaluate(path, true) ? CS_STOPPED : CS_OVERFULL;
}

void cs_path_solve(cs_path *path) {
    covsteer_solver *solver = path->solver;
    covsteer_solution *s = solver->solution;
    solver->jury.terminal_only = true;
    cs_solve_terminal(solver);
    solver->jury.terminal_only = false;
    if (s->status == COVSTEER_INFEASIBLE)
        return;
    bool optimal = s->status == COVSTEER_OPTIMAL;
    if (s->has_policy && cs_judge(&solver->jury, 0) && optimal) {
        s->status = COVSTEER_OPTIMAL;
        return;
    }
    if (cs_must_stop(&solver->monitor))
        return;

    s->message[0] = '\0';
    cs_bind_terms(path);
    note_start(path);
    lose_policy(s);
    if ((solver->mean.coasting && !cs_dual_start_cold(&solver->dual)) || !wake_first(path))
        return;
    cs_outcome outcome = run_relaxed(path);
    if (s->status == COVSTEER_INFEASIBLE)
        return;
    if (path->problem->terminal != COVSTEER_HARD)
        outcome = run_as_posed(path);
    if (outcome != CS_OVERFULL)
        cs_path_answer(path);
}
