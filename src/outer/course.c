#include "outer/course.h"

#include "answer/verdict.h"
#include "linalg/tolerances.h"
#include "model/error.h"
#include "terms/term.h"

enum {
    MOST_STATES = 100,
    MOST_CONDITIONS = 5000000,
    SMALL = 12000000 /* doubles */
};

covsteer_code cs_course_admits(const covsteer_problem *p, covsteer_error *error) {
    size_t count = 2;
    for (int i = 0; i < p->term_count; i++)
        count += (size_t)cs_term_stages(p->terms + i) * (size_t)cs_term_width(p->terms + i);
    if ((p->constraint_count > 0 || p->has_norm_cost) && p->n > MOST_STATES)
        return cs_refuse(error, p->constraint_count > 0 ? "constraints" : "costs",
                         "are limited to %d states, and there are %d", MOST_STATES, p->n);
    if (count > MOST_CONDITIONS)
        return cs_refuse(error, "constraints",
                         "%zu conditions over all stages are past the limit of %d", count,
                         MOST_CONDITIONS);
    return COVSTEER_OK;
}

bool cs_course_is_small(const covsteer_problem *p) {
    double width = (double)cs_width(p), lanes = (double)cs_lane_count(p);
    return p->T * (3 * lanes + 4) * width * width + 6 * pow(p->n, 4) < SMALL;
}

void cs_course_layout(cs_course *c, cs_jury *jury, cs_sources *sources, cs_monitor *monitor,
                      cs_arena *arena) {
    const covsteer_problem *p = jury->estimate;
    c->jury = jury;
    c->sources = sources;
    cs_ipm_layout(&c->ipm, p, jury->kernels.vectors, monitor, arena);
    c->predicted = cs_take(arena, (size_t)p->n * (size_t)p->n);
    cs_candidate_layout(&c->now, p, c->ipm.feedback.lanes, arena);
    cs_candidate_layout(&c->kept, p, c->ipm.feedback.lanes, arena);
}

static void solve_as_given(cs_course *c, bool watchful) {
    cs_ipm_pose(&c->ipm, (cs_version){.target = CS_AS_GIVEN});
    cs_descend(c, watchful);
}

/* With a free end and no norm in the cost, this is the answer if it meets the constraints, and a
 * lower bound otherwise. */
static void solve_unconstrained(cs_course *c) {
    covsteer_solution *s = c->jury->solution;
    double least = cs_solve_unconstrained(&c->ipm);
    if (isnan(least))
        return;
    if (!c->jury->estimate->pessimistic) {
        cs_clear_certificate(s);
        s->nu = 1;
        s->lower_bound = least;
    }
    cs_offer(c);
}

/* Unless a linear term can be negative, 0 is a bound. */
static void start_bound(covsteer_solution *s) {
    const covsteer_problem *p = s->problem;
    if (s->has_certificate && s->lower_bound >= 0)
        return;
    cs_clear_certificate(s);
    s->nu = isnan(p->rho);
    s->has_certificate = !p->has_linear_cost || !isnan(p->rho);
    s->lower_bound = s->has_certificate ? 0 : NAN;
}

void cs_course_solve(cs_course *c) {
    cs_ipm *ipm = &c->ipm;
    covsteer_solution *s = c->jury->solution;
    const covsteer_problem *p = s->problem;
    c->kept_objective = INFINITY;
    c->jury->undercut = CS_UNDERCUT;
    c->jury->by_loop = true;
    c->jury->wary |= cs_may_widen(p);
    start_bound(s);
    if (p->terminal == COVSTEER_FREE && !p->has_norm_cost)
        solve_unconstrained(c);
    if (cs_is_optimal(c))
        return;
    cs_find_units(ipm);
    solve_as_given(c, true);
    bool diverged = c->outcome == CS_DIVERGING ||
                    (!cs_has_kept(c) && s->lower_bound > s->objective + fabs(s->objective));
    if (!cs_is_optimal(c) && ipm->program.indefinite && !diverged)
        cs_derandomize(c);
    if (cs_is_optimal(c))
        return;
    if (!cs_has_kept(c)) {
        double scale = ipm->program.scale;
        bool discounted = ipm->program.discounted;
        if (cs_prove_infeasible(c))
            return;
        /* Multipliers also run away when the optimum costs far more than the first scale. */
        if (diverged || ipm->program.scale > scale || discounted) {
            solve_as_given(c, false);
            if (!cs_is_optimal(c) && ipm->program.indefinite)
                cs_derandomize(c);
        }
    } else if (!ipm->program.indefinite &&
               fabs(c->kept_objective) > CS_RUNAWAY * ipm->program.scale &&
               !ipm->program.discounted) {
        ipm->program.scale = fabs(c->kept_objective);
        solve_as_given(c, false);
    }
    while (cs_has_kept(c) && !cs_is_optimal(c) && ipm->program.discounted &&
           !cs_must_stop(ipm->monitor)) {
        ipm->program.scale *= CS_DEAREST;
        solve_as_given(c, false);
    }
    if (!cs_has_kept(c) && p->terminal == COVSTEER_SOFT && cs_spend_least(c))
        return;
    /* No relative gap closes on a cost of zero, which the loop can only approach. */
    if (!cs_is_optimal(c) && fabs(c->kept_objective) < sqrt(CS_LEAST_OBJECTIVE) * ipm->scale &&
        !p->plain_cost)
        cs_offer_idle(c);
    if (cs_has_kept(c) && !cs_is_optimal(c)) {
        cs_candidate_write(&c->kept, ipm, c->jury, c->sources, NULL);
        cs_judge(c->jury, 0);
    }
    /* A bound that a feasible policy beats by far is rounding. */
    if (cs_has_kept(c) && s->lower_bound > s->objective + fabs(s->objective)) {
        s->has_certificate = false;
        start_bound(s);
    }
    if (!s->has_certificate)
        s->lower_bound = NAN;
    else if (cs_has_kept(c) && !cs_is_optimal(c))
        s->lower_bound -= CS_UNCONFIRMED_BOUND * fabs(s->lower_bound);
}
