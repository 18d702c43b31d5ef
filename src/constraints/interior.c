/* A primal-dual Newton method on all the terms' unknowns at once, with a predictor. */
#include "constraints/state.h"

#include "linalg/dense.h"
#include "solve/distance.h"

#include <math.h>

bool cs_path_respond(cs_path *path) {
    if (!cs_weighted_sweep(path, true))
        return false;
    cs_weighted_spread(path);
    cs_weighted_mean(path);
    return isfinite(path->covariance_cost + path->spread_cost + path->solver->mean.cost);
}

bool cs_path_evaluate(cs_path *path) {
    FOR_AWAKE (term, path)
        if (!cs_term_place(term, &path->climate))
            return false;
    return cs_path_respond(path);
}

static double total_cost(const cs_path *path) {
    return path->covariance_cost + path->climate.temperature * path->spread_cost +
           path->solver->mean.cost;
}

double cs_path_bound(const cs_path *path) {
    double bound = path->covariance_cost + path->solver->mean.cost;
    FOR_AWAKE (term, path)
        bound += cs_term_bound(term, &path->climate);
    return bound;
}

static double complementarity(const cs_path *path, double along, double fits, double *order) {
    double sum = 0;
    *order = 0;
    FOR_AWAKE (term, path)
        for (int i = 0; i < term->cone_count; i++) {
            double gap = cs_cone_gap(term->cones + i, along, fits);
            sum += term->kind == CS_TRANSPORT ? gap / path->climate.nu : gap;
            *order += term->cones[i].n;
        }
    return sum;
}

/* ---- Termination ---- */

typedef struct {
    double objective, bound, allowed; /* in units of cost */
    double violation;
} standing;

static standing stand(const cs_path *path, double tolerance) {
    const covsteer_problem *p = path->problem;
    const cs_term *last = cs_terminal_covariance(path);
    double cost = total_cost(path), nu = path->climate.nu;
    standing s = {cost, cs_path_bound(path), tolerance * cost, 0};
    FOR_AWAKE (term, path)
        s.violation = fmax(s.violation, cs_term_violation(term, &path->climate));
    if (!last->awake || last->kind != CS_TRANSPORT)
        return s;
    size_t n = (size_t)p->n;
    double *V = path->work;
    cs_combine(n, 1, cs_terminal_mean(path)->mu, -1, p->mu_d, V);
    double distance = cs_dot(n, V, V);
    cs_combine(n * n, 1, last->V, path->climate.temperature, last->spread, V);
    distance += cs_bures(p->n, V, p->Sigma_d_root, V + n * n);
    s.objective += distance / nu;
    if (path->budget) {
        s.violation = fmax(s.violation, cost / (p->rho * p->rho) - 1);
        s.objective = distance / nu;
        s.bound = fmax(s.bound - p->rho * p->rho, 0);
    }
    s.allowed = tolerance * s.objective + 3e-14 * cs_trace(p->n, p->Sigma_d) / nu;
    return s;
}

static bool passes(standing s, double tolerance) {
    return s.violation <= tolerance && fabs(s.objective - s.bound) <= s.allowed;
}

/* The random inputs die away with the barrier, unless the optimum is on the edge of convexity. */
static bool converged(cs_path *path, standing now, double tolerance, double *added) {
    path->on_edge = false;
    if (!path->indefinite)
        return passes(now, tolerance);
    double temperature = path->climate.temperature, before = *added;
    *added = temperature * path->spread_cost;
    path->climate.temperature = 0;
    bool plain = passes(stand(path, tolerance), tolerance);
    path->climate.temperature = temperature;
    path->on_edge = !plain && *added > 0.3 * before && passes(now, tolerance);
    return plain || path->on_edge;
}

/* ---- The step ---- */

typedef struct {
    double tau, theta;  /* the complementarity aimed at, and the relative change of nu */
    double along, fits; /* the shares of the multipliers' and the slacks' steps that stay inside */
    double curvature;   /* d cost / d theta */
} step;

static void solve_system(cs_path *path, double *x) {
    (path->system.staged ? cs_staged_solve : cs_dense_solve)(path, x);
}

/* The cost falls by the multipliers times the change of the moments, and the system gives that
 * change as block * step - right. */
static double cost_change(const cs_path *path, const double *right, const double *x) {
    double sum = 0, *values = path->climate.work;
    FOR_AWAKE (term, path) {
        size_t size = (size_t)term->unknowns;
        cs_term_values(term, values);
        for (size_t i = 0; i < size; i++) {
            if (term->kind == CS_MISS)
                values[i] += 2 * path->climate.penalty * (term->mu[i] - term->b[i]);
            sum += values[i] * (right[(size_t)term->first + i] -
                                cs_dot(size, term->block + i * size, x + term->first));
        }
    }
    return sum;
}

static void factor(cs_path *path, step *s) {
    FOR_AWAKE (term, path)
        cs_term_form_block(term, &path->climate);
    (path->system.staged ? cs_staged_factor : cs_dense_factor)(path);
    if (!path->budget)
        return;
    FOR_AWAKE (term, path)
        cs_term_coupling(term, &path->climate, path->coupling + term->first);
    cs_copy((size_t)path->system.unknowns, path->coupling, path->reaction);
    solve_system(path, path->reaction);
    s->curvature =
        fmax(cost_change(path, path->coupling, path->reaction), 1e-14 * total_cost(path));
}

/* The right-hand side has the random inputs at the new temperature, and the matrix at the old. */
static void find_step(cs_path *path, step *s, bool correct) {
    size_t size = (size_t)path->system.unknowns;
    cs_climate ahead = path->climate;
    ahead.temperature = path->indefinite ? s->tau : 0;
    FOR_AWAKE (term, path)
        cs_term_right(term, &ahead, s->tau, correct, path->right + term->first);
    cs_copy(size, path->right, path->step);
    solve_system(path, path->step);
    if (path->budget) {
        double over = total_cost(path) +
                      (ahead.temperature - path->climate.temperature) * path->spread_cost +
                      cost_change(path, path->right, path->step) - pow(path->problem->rho, 2);
        s->theta = over / s->curvature;
        s->theta = s->theta > 0 ? fmin(s->theta, 2) : fmax(s->theta / (1 - s->theta), -0.7);
        cs_axpy(size, -s->theta, path->reaction, path->step);
    }
    s->along = s->fits = 1;
    FOR_AWAKE (term, path)
        cs_term_follow(term, &path->climate, path->step + term->first, s->theta, &s->along,
                       &s->fits);
}

/* Keeps the penalty in the mean's sweep well below the weight on the miss, without moving the mean.
 */
static void follow_weight(cs_path *path) {
    cs_term *miss = cs_terminal_mean(path);
    double old = path->climate.penalty, ratio = 1 / (path->climate.nu * old);
    if (ratio > 5 && ratio < 80)
        return;
    cs_path_set_nu(path, path->climate.nu);
    for (int i = 0; i < miss->rows; i++)
        miss->y[i] += 2 * (old - path->climate.penalty) * (miss->mu[i] - miss->b[i]);
    cs_weighted_mean(path);
}

/* Returns the share of the step that was taken. */
static double take_step(cs_path *path, const step *s) {
    cs_climate old = path->climate;
    double length = s->along, taken = 0;
    bool inside = false;
    for (int trial = 0; !inside && trial <= 30; trial++) {
        length = trial == 30 ? 0 : length;
        FOR_AWAKE (term, path)
            cs_term_move(term, path->step + term->first, length - taken);
        taken = length;
        path->climate.nu = old.nu * (1 + length * s->theta);
        if (path->indefinite)
            path->climate.temperature = old.temperature + length * (s->tau - old.temperature);
        double spread = path->spread_cost;
        inside = cs_path_evaluate(path);
        if (inside && path->indefinite && length > 0 &&
            path->spread_cost * path->climate.temperature > 10 * spread * old.temperature) {
            inside = false;
        }
        if (!inside)
            path->spread_cost = spread;
        length /= 2;
    }
    double fits = 0 || taken < s->along ? fmin(s->fits, taken) : s->fits;
    FOR_AWAKE (term, path)
        for (cs_cone *cone = term->cones; cone < term->cones + term->cone_count; cone++)
            cs_axpy((size_t)cone->n * cone->n, fits, cone->dZ, cone->Z);
    if (path->budget && inside)
        follow_weight(path);
    return inside ? taken : 0;
}

static bool report(const cs_path *path, standing now) {
    double scale = path->budget ? path->climate.nu : 1;
    return cs_proceed(&path->solver->monitor, scale * now.objective, scale * now.bound,
                      now.violation);
}

cs_outcome cs_path_iterate(cs_path *path, double tolerance) {
    step s = {0};
    double added = INFINITY, tried = 0;
    for (int count = 0, stalls = 0; stalls < 5 && count < 100; count++) {
        standing now = stand(path, tolerance);
        double gap = fabs(now.objective - now.bound) / now.objective, order = 0;
        bool done = converged(path, now, tolerance, &added);
        if ((done || (gap < 0.03 && now.violation < 0.03)) && cs_path_wake(path, tolerance))
            return CS_WIDENED;
        if (done)
            return CS_CONVERGED;
        /* A bound far above the cost at hand is mostly a multiple of a proof of infeasibility. */
        double excess = now.bound / fmax(now.objective, path->cost_scale);
        if (path->indefinite ? excess > 1e4 : excess > fmax(10, 3 * tried)) {
            if (path->indefinite || cs_path_proves_infeasible(path))
                return CS_DIVERGING;
            tried = excess;
        }
        if (!report(path, now))
            return CS_STOPPED;

        factor(path, &s);
        double last = s.tau;
        s.tau = 0;
        find_step(path, &s, false);
        double gap_now = complementarity(path, 0, 0, &order);
        double share = fmax(complementarity(path, s.along, s.fits, &order), 0) / gap_now;
        order += path->indefinite ? path->problem->T * path->problem->m : 0;
        s.tau = order > 0 && gap_now > 0 ? gap_now / order * fmin(0.8, pow(share, 2))
                                         : 0.1 * path->climate.temperature;
        s.tau = fmax(s.tau, 0.01 * fmin(gap_now, fabs(now.objective - now.bound)) / order);
        if (last > 0)
            s.tau = fmin(s.tau, last * 1e9);
        s.tau = fmax(s.tau, 0.05 * path->climate.temperature);
        s.tau = fmax(s.tau, 0.05 * fmin(now.allowed, 10 * tolerance * total_cost(path)) / order);
        double a0 = s.along, f0 = s.fits;
        find_step(path, &s, fmin(s.along, s.fits) > 0);
        if (fmin(s.along, s.fits) < 0.5 * fmin(a0, f0))
            find_step(path, &s, false);
        double taken = take_step(path, &s);
        stalls += taken < 1e-6;
        if (taken == 0)
            break;
    }
    return !path->indefinite && cs_path_proves_infeasible(path) ? CS_DIVERGING : CS_STOPPED;
}
