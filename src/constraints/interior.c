/* A primal-dual Newton method on all the terms' unknowns at once, with a predictor. */
#include "constraints/state.h"

#include "linalg/dense.h"
#include "linalg/distance.h"

#include <math.h>

enum { MOST_ITERATIONS = 100 }; /* from one start */

bool cs_path_respond(cs_path *path, bool afresh) {
    if (!cs_weighted_sweep(path, true))
        return false;
    cs_weighted_spread(path);
    cs_weighted_mean(path, afresh);
    return isfinite(path->covariance_cost + path->spread_cost + path->solver->mean.cost);
}

bool cs_path_evaluate(cs_path *path, bool afresh) {
    FOR_AWAKE (term, path)
        if (!cs_term_place(term, &path->climate))
            return false;
    return cs_path_respond(path, afresh);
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

/* A problem that is not convex may wander off, so its best feasible point is kept. */
static void note_if_best(cs_path *path, standing now, double tolerance) {
    double objective = now.objective * (path->budget ? path->climate.nu : 1);
    if (!(now.violation <= tolerance && objective < path->best))
        return;
    for (const cs_term *term = path->terms; term->constraint >= 0; term++)
        if (!term->awake && cs_term_violation(term, &path->climate) > tolerance)
            return;
    path->best = objective;
    path->best_climate = path->climate;
    cs_path_save(path, false);
}

/* The random inputs die away with the barrier, unless the optimum is on the edge of convexity. So
 * when only they stand in the way, `cooling` lowers the barrier's floor to see which it is. */
static bool converged(cs_path *path, standing now, double tolerance, double *cooling) {
    path->on_edge = false;
    /* Without its target a soft problem only asks whether anything is feasible. */
    if (path->targetless && now.violation <= tolerance &&
        !(now.objective > pow(path->problem->rho, 2)))
        return true;
    if (!path->indefinite)
        return passes(now, tolerance);
    double temperature = path->climate.temperature;
    path->climate.temperature = 0;
    standing plain = stand(path, tolerance);
    note_if_best(path, plain, tolerance);
    path->climate.temperature = temperature;
    if (passes(plain, tolerance) || !passes(now, tolerance))
        return passes(plain, tolerance);
    if (temperature * path->problem->T * path->problem->m > 100 * tolerance * total_cost(path))
        return false;
    bool faint = plain.violation < 1e3 * tolerance &&
                 fabs(plain.objective - plain.bound) < 1e3 * plain.allowed;
    *cooling /= 10;
    path->on_edge = !cs_truncated(path->problem) && path->problem->m <= path->problem->n;
    return !faint || *cooling < 1e-4;
}

/* ---- The step ---- */

typedef struct {
    double tau, theta;  /* the complementarity aimed at, and the relative change of nu */
    double along, fits; /* the shares of the multipliers' and the slacks' steps that stay inside */
    double least_theta;
    bool cramped;     /* the last step was cut short */
    double curvature; /* d cost / d theta */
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
static void find_step(cs_path *path, step *s, double correct) {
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
        s->theta =
            s->theta > 0 ? fmin(s->theta, 2) : fmax(s->theta / (1 - s->theta), s->least_theta);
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
    cs_weighted_reach(path);
    FOR_AWAKE (term, path)
        cs_term_damp(term, path->cost_scale);
    cs_path_respond(path, true);
}

/* Whether the new point is inside the domain, and not so near its edge that the random inputs
 * swell. */
static bool acceptable(cs_path *path, double added_before) {
    return cs_path_evaluate(path, false) &&
           !(path->climate.temperature * path->spread_cost > 10 * added_before);
}

/* Returns the share of the step that was taken. */
static double take_step(cs_path *path, const step *s) {
    cs_climate old = path->climate;
    double added = old.temperature * path->spread_cost, taken = 0;
    for (int trial = 0; trial <= 30; trial++) {
        double length = trial < 30 ? ldexp(s->along, -trial) : 0;
        FOR_AWAKE (term, path)
            cs_term_move(term, path->step + term->first, length - taken);
        taken = length;
        path->climate.nu = old.nu * (1 + length * s->theta);
        if (path->indefinite)
            path->climate.temperature = old.temperature + length * (s->tau - old.temperature);
        if (acceptable(path, added))
            break;
    }
    FOR_AWAKE (term, path)
        for (cs_cone *cone = term->cones; cone < term->cones + term->cone_count; cone++)
            cs_axpy((size_t)cone->n * cone->n, fmin(s->fits, taken), cone->dZ, cone->Z);
    if (path->budget && taken > 0)
        follow_weight(path);
    return taken;
}

/* The complementarity to aim at, from the predictor's step. Returns the share of the predictor's
 * second-order term that then applies. */
static double choose_tau(const cs_path *path, step *s, standing now, double floor) {
    double order = 0, gap = complementarity(path, 0, 0, &order),
           temperature = path->climate.temperature;
    double share = gap > 0 ? fmax(complementarity(path, s->along, s->fits, &order), 0) / gap : 0;
    double error = fabs(now.objective - now.bound);
    order = fmax(order + (path->indefinite ? path->problem->T * path->problem->m : 0), 1);
    s->tau = fmax(gap * fmin(0.8, pow(share, 2)), floor) / order;
    if (s->cramped) /* back towards the centre */
        s->tau = fmax(s->tau, 0.5 * error / order);
    /* The barrier on convexity has no multiplier of its own, and must cool slowly. */
    double unrest =
        s->cramped ? 1 : fmin(1, now.violation + error / fmax(now.objective, total_cost(path)));
    s->tau = fmax(s->tau, fmax(0.05, 0.7 * unrest) * temperature);
    return gap > 0 ? pow(fmax(1 - s->tau * order / gap, 0), 2) : 0;
}

/* One iteration. Returns the share of the step that was taken. */
static double improve(cs_path *path, step *s, standing now, double floor) {
    double spare = pow(path->problem->rho, 2) - total_cost(path);
    /* With budget to spare, nu need only fall until what is left unspent is worth nothing. */
    s->least_theta = fmax(-0.7, spare > 0 ? fmin(0.4 * now.allowed / spare - 1, 0) : -1);
    factor(path, s);
    s->tau = 0;
    find_step(path, s, 0);
    double predicted = fmin(s->along, s->fits);
    find_step(path, s, choose_tau(path, s, now, floor));
    if (fmin(s->along, s->fits) < 0.5 * predicted)
        find_step(path, s, 0);
    double taken = take_step(path, s);
    s->cramped = taken < 0.3;
    return taken;
}

/* A bound far above the cost at hand is mostly a multiple of a proof of infeasibility. `tried` is
 * the excess at the last attempt to extract one. */
static bool diverges(cs_path *path, standing now, double *tried) {
    double excess = now.bound / fmax(now.objective, path->cost_scale);
    if (path->indefinite || !(excess > fmax(2, 3 * *tried)))
        return false;
    *tried = excess;
    return cs_path_proves_infeasible(path);
}

cs_outcome cs_path_iterate(cs_path *path, double tolerance) {
    step s = {0};
    double cooling = 1, tried = 0;
    for (int count = 0, stalls = 0; stalls < 5 && count < MOST_ITERATIONS; count++) {
        standing now = stand(path, tolerance);
        bool done = converged(path, now, tolerance, &cooling);
        bool near = fabs(now.objective - now.bound) < 0.03 * now.objective && now.violation < 0.03;
        if ((done || near) && cs_path_wake(path, tolerance))
            return CS_WIDENED;
        if (done)
            return CS_CONVERGED;
        if (diverges(path, now, &tried))
            return CS_DIVERGING;
        double scale = path->budget ? path->climate.nu : 1;
        if (!cs_proceed(&path->solver->monitor, scale * now.objective, scale * now.bound,
                        now.violation))
            return CS_STOPPED;
        double floor = 0.05 * cooling * fmin(now.allowed, 10 * tolerance * total_cost(path));
        double taken = improve(path, &s, now, floor);
        stalls += taken == 0 ? 5 : taken < 1e-6;
    }
    return !path->indefinite && cs_path_proves_infeasible(path) ? CS_DIVERGING : CS_STOPPED;
}
