/* A whole solve: which starts the rounds are given, and what is said of their answer. */
#include "sequence/sequence.h"

#include "linalg/dense.h"
#include "linalg/tolerances.h"
#include "model/error.h"

/* Each obstacle's other sides are tried again after a change elsewhere, up to this many times. */
enum { MOST_PASSES = 3 };
/* An obstacle is in the way if its least margin is below this share of its largest. */
static const double TOUCHING = 1e-3;

static bool has_guess(const cs_sequence *s) {
    return s->problem->entries[COVSTEER_GUESS].given;
}

/* Without obstacles, and with each row at its whole risk, the problem is convex and asks less. So
 * its bound holds, and its proof of infeasibility, and an optimum that keeps clear all the same.
 * Returns whether that settles it. */
static bool solve_relaxed(cs_sequence *s) {
    const covsteer_problem *p = s->problem;
    const covsteer_solution *found = s->convex->solution;
    s->convex->course.resumable = false;
    bool feasible = cs_solve_fully(s);
    if (found->status == COVSTEER_INFEASIBLE) {
        cs_take_verdict(s);
        return true;
    }
    if (feasible)
        cs_take_certificate(s);
    cs_zero(cs_path_size(s), s->path);
    if (s->has_moments)
        cs_path_of(found, s->path);
    feasible = feasible && cs_separate_all(s, false) >= 0;
    for (int i = 0; feasible && i < p->constraint_count; i++)
        feasible = !p->terms[i].allocated || cs_fix_shares(s->allocations + i, s->work);
    if (feasible) {
        cs_take_policy(s);
        s->kept = s->settled = true;
        s->owner->solution->status = found->status;
    }
    return feasible;
}

/* From `path`. Returns whether that came nearer than any start before, and then makes it the base.
 */
static bool try_start(cs_sequence *s) {
    const covsteer_solution *answer = s->owner->solution;
    bool had = s->kept;
    double best = answer->objective;
    s->warm = false;
    if (!s->problem->nonlinear ||
        (cs_find_nominal(s) && !(had && isnan(s->problem->rho) && s->nominal.cost > best)))
        cs_descend_rounds(s, true);
    if (s->kept) {
        cs_path_of(answer, s->base);
        return !had || answer->objective < best - CS_NEAR_BEST * fabs(best);
    }
    if (!(s->strain.stretch < s->least_strain.stretch))
        return false;
    s->least_strain = s->strain;
    cs_copy(cs_path_size(s), s->path, s->base);
    if (s->has_moments)
        cs_take_policy(s);
    return true;
}

static bool is_in_the_way(const cs_sequence *s, int i) {
    const covsteer_solution *answer = s->owner->solution;
    double least = INFINITY, most = 0;
    for (int k = 0; answer->has_policy && k < cs_term_stages(s->problem->terms + i); k++) {
        least = fmin(least, answer->terms[i].margin[k]);
        most = fmax(most, fabs(answer->terms[i].margin[k]));
    }
    return !answer->has_policy || least <= TOUCHING * most;
}

static void try_other_sides(cs_sequence *s) {
    const covsteer_problem *p = s->problem;
    int count = p->constraint_count;
    for (int visit = 0, left = count; left > 0 && visit < MOST_PASSES * count; visit++, left--) {
        int i = visit % count;
        for (int side = 1; side <= cs_other_sides(p->terms + i) && is_in_the_way(s, i); side++) {
            if (cs_sequence_stops(s) || (s->kept && has_guess(s)))
                return;
            cs_copy(cs_path_size(s), s->base, s->path);
            if (cs_change_side(s, i, side) && try_start(s))
                left = count;
        }
    }
}

/* Among many obstacles the nearer sides may not make a route, and always dodging one way does. */
static void try_from_path(cs_sequence *s) {
    cs_copy(cs_path_size(s), s->path, s->first);
    cs_clear_path(s);
    cs_copy(cs_path_size(s), s->path, s->base);
    try_start(s);
    for (int side = 0; side < 2 && !cs_sequence_stops(s) && !(s->kept && has_guess(s)); side++) {
        cs_copy(cs_path_size(s), s->first, s->path);
        if (cs_dodge_all(s, side))
            try_start(s);
    }
    try_other_sides(s);
}

static void solve_cold(cs_sequence *s) {
    const covsteer_problem *p = s->problem;
    for (int t = 0; p->nonlinear && t < p->T; t++)
        s->steps[t] = 1;
    for (int start = 0; p->nonlinear && start < CS_STARTS && !s->kept && !cs_sequence_stops(s);
         start++)
        if (cs_first_path(s, start))
            try_from_path(s);
    if (p->nonlinear || solve_relaxed(s))
        return;
    if (has_guess(s))
        cs_path_from_guess(s);
    try_from_path(s);
}

/* From the last answer, which the user's solution still holds. Its end is repeated. */
static void solve_warm(cs_sequence *s, size_t shifts) {
    const covsteer_problem *p = s->problem;
    size_t n = (size_t)p->n, T = (size_t)p->T;
    cs_path_of(s->owner->solution, s->base);
    for (size_t t = 0; t <= T; t++) {
        size_t later = t + shifts < T ? t + shifts : T;
        cs_copy(n, t ? s->base + later * s->width : p->mu_0, s->path + t * s->width);
        cs_copy((size_t)p->m, s->base + (t < T && later == T ? T - 1 : later) * s->width + n,
                s->path + t * s->width + n);
    }
    s->shifts = shifts;
    cs_descend_rounds(s, false);
}

static void explain_failure(const cs_sequence *s) {
    covsteer_solution *answer = s->owner->solution;
    cs_strain worst = s->least_strain;
    cs_remark(answer, "No feasible policy was found, and nothing proves that there is none.");
    if (cs_must_stop(&s->owner->monitor))
        return;
    if (worst.constraint == CS_PLANT && isfinite(worst.stretch))
        cs_remark(answer, " Even without noise, no path was found that meets the constraints%s.",
                  s->problem->terminal == COVSTEER_FREE ? "" : " and the target");
    else if (worst.constraint == CS_PLANT || worst.stretch < CS_NEARLY_CLOSED * CS_CANCELLED)
        cs_remark(answer, " The rounds did not converge.");
    else if (worst.constraint == CS_TARGET)
        cs_remark(answer, " The nearest misses the target.");
    else if (worst.stage < 0)
        cs_remark(answer, " The nearest exceeds the joint_risk of constraints[%d].",
                  worst.constraint);
    else
        cs_remark(answer, " The nearest breaks constraints[%d], most at stage %d.",
                  worst.constraint, worst.stage);
    if (s->met_nan)
        cs_remark(answer, " A constraint may be needed to keep it within the model's domain; %s.",
                  s->error.message);
    else if (s->problem->nonlinear || s->has_obstacles)
        cs_remark(answer, " %s guess may help.", has_guess(s) ? "Another" : "A");
}

static void conclude(cs_sequence *s) {
    covsteer_solution *answer = s->owner->solution;
    if (answer->status == COVSTEER_OPTIMAL || answer->status == COVSTEER_INFEASIBLE)
        return;
    cs_explain_stop(s->owner);
    if (!s->kept) {
        explain_failure(s);
        return;
    }
    if (s->owner->monitor.cancelled)
        return;
    answer->status = COVSTEER_STATIONARY;
    cs_remark(answer, "The policy is feasible, but not proved optimal: %s.",
              s->settled ? "the problem is not convex" : "the rounds had not converged");
}

covsteer_code cs_sequence_solve(cs_driver *driver, covsteer_error *error) {
    cs_sequence *s = (cs_sequence *)driver;
    bool warm = driver->resumable && s->kept;
    s->rounds = 0;
    s->kept = s->settled = s->met_nan = false;
    s->code = COVSTEER_OK;
    s->flow.deadline = s->owner->monitor.settings.time_limit > 0 ? s->owner->monitor.deadline : 0;
    s->least_strain = (cs_strain){INFINITY, CS_PLANT, 0};
    cs_refresh_convex(s);
    if (s->problem->nonlinear)
        cs_refresh_nominal(s);
    if (!cs_prove_collision(s)) {
        if (warm)
            solve_warm(s, s->owner->course.shifts);
        if (warm && !s->kept)
            cs_refresh_convex(s);
        if (!s->kept && !cs_sequence_stops(s))
            solve_cold(s);
    }
    conclude(s);
    s->owner->solution->rounds = s->rounds;
    driver->resumable = s->owner->solution->status == COVSTEER_STATIONARY;
    if (!s->code &&
        (!s->met_nan || s->kept || cs_sequence_stops(s) || s->owner->solution->has_policy))
        return COVSTEER_OK;
    if (error)
        *error = s->error;
    return COVSTEER_ERROR_INPUT;
}
