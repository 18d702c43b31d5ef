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

static const double LOOSENESS = 4;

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

void cs_course_layout(cs_course *c, cs_jury *jury, cs_monitor *monitor, cs_arena *arena) {
    const covsteer_problem *p = jury->estimate;
    c->jury = jury;
    cs_ipm_layout(&c->ipm, p, jury->kernels.vectors, monitor, arena);
    c->predicted = cs_take(arena, (size_t)p->n * (size_t)p->n);
    cs_candidate_layout(&c->now, p, c->ipm.feedback.lanes, arena);
    cs_candidate_layout(&c->kept, p, c->ipm.feedback.lanes, arena);
}

bool cs_target_is_slack(const cs_course *c) {
    const covsteer_problem *p = c->jury->solution->problem;
    if (p->terminal != COVSTEER_HARD)
        return false;
    double *work = c->ipm.program.work, *Sigma = cs_carve(&work, (size_t)p->n * (size_t)p->n);
    cs_choose_moments(p, c->jury->kernels.vectors).coast(p, Sigma, c->jury->work);
    return cs_definite(p->n, 1 / LOOSENESS, p->Sigma_d, -1, Sigma, work);
}

static bool breaks_target(const cs_course *c) {
    const covsteer_solution *s = c->jury->solution;
    const covsteer_problem *p = s->problem;
    const double *last = s->covariance + (size_t)p->T * (size_t)p->n * (size_t)p->n;
    return s->has_policy && !cs_is_optimal(c) &&
           !cs_definite(p->n, 1, p->Sigma_d, -1, last, c->ipm.program.work);
}

void cs_solve_as_given(cs_course *c, bool watchful) {
    cs_ipm_pose(&c->ipm, (cs_version){.target = CS_AS_GIVEN, .loose = c->loose});
    cs_descend(c, watchful);
    if (c->loose && c->outcome != CS_DIVERGING && !cs_must_stop(c->ipm.monitor) &&
        breaks_target(c)) {
        c->loose = false;
        cs_ipm_pose(&c->ipm, (cs_version){.target = CS_AS_GIVEN});
        cs_descend(c, watchful);
    }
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

/* Whether a run that has ended points to a problem without a feasible policy. */
static bool runs_away(const cs_course *c) {
    const covsteer_solution *s = c->jury->solution;
    const cs_ipm *ipm = &c->ipm;
    if (c->outcome == CS_DIVERGING || cs_has_kept(c))
        return c->outcome == CS_DIVERGING;
    /* The policy lacks the random inputs, and may cost far less than the loop's point. */
    double objective = fmax(s->objective, ipm->objective);
    /* Where the program is not convex there may be no bound, and the Lagrangian has to tell. */
    return s->lower_bound > objective + fabs(objective) ||
           (c->outcome == CS_STOPPED && ipm->program.indefinite &&
            cs_ipm_lead(ipm) > fabs(ipm->objective));
}

/* Returns whether a watchful run was given up because its multipliers ran away. */
bool cs_solve_and_derandomize(cs_course *c, bool watchful) {
    cs_solve_as_given(c, watchful);
    bool ran_away = watchful && runs_away(c);
    if (!cs_is_optimal(c) && c->ipm.program.indefinite && !ran_away)
        cs_derandomize(c);
    return ran_away;
}

/* A first run that found no feasible policy. Returns whether the problem is proved infeasible. */
static bool seek_feasibility(cs_course *c, bool ran_away) {
    const cs_program *q = &c->ipm.program;
    double scale = q->scale;
    bool scale_in_doubt = ran_away || q->discounted;
    if (cs_prove_infeasible(c))
        return true;
    /* Multipliers also run away when the optimum costs far more than the first scale. */
    if (scale_in_doubt || q->scale > scale)
        cs_solve_and_derandomize(c, false);
    return false;
}

/* A convex program whose feasible policies cost far more than the scale that it was posed in. */
static void solve_at_own_scale(cs_course *c) {
    cs_program *q = &c->ipm.program;
    if (q->indefinite || q->discounted || !(fabs(c->kept_objective) > CS_RUNAWAY * q->scale))
        return;
    q->scale = fabs(c->kept_objective);
    cs_solve_as_given(c, false);
}

/* A row that breaks at a discounted penalty needs more of the true one. */
void cs_raise_penalties(cs_course *c) {
    cs_program *q = &c->ipm.program;
    while (cs_has_kept(c) && !cs_is_optimal(c) && q->discounted && !cs_must_stop(c->ipm.monitor)) {
        q->scale *= CS_DEAREST;
        cs_solve_as_given(c, false);
    }
}

void cs_recall_kept(cs_course *c) {
    cs_candidate_write(&c->kept, &c->ipm, c->jury, NULL);
    cs_judge(c->jury, 0);
}

/* Returns the best policy that was kept, with a bound that it does not contradict. */
static void conclude(cs_course *c) {
    covsteer_solution *s = c->jury->solution;
    if (cs_has_kept(c) && !cs_is_optimal(c))
        cs_recall_kept(c);
    /* A bound that a feasible policy beats by far is rounding. */
    if (cs_has_kept(c) && s->lower_bound > s->objective + fabs(s->objective)) {
        s->has_certificate = false;
        start_bound(s);
    }
    if (!s->has_certificate)
        s->lower_bound = NAN;
    else if (cs_has_kept(c) && !cs_is_optimal(c))
        s->lower_bound = fmax(s->lower_bound - CS_UNCONFIRMED_BOUND *
                                                   fmax(fabs(s->lower_bound), fabs(s->objective)),
                              s->problem->has_linear_cost ? -INFINITY : 0);
}

static void begin(cs_course *c) {
    c->kept_objective = INFINITY;
    c->resumable = false;
    c->jury->undercut = CS_UNDERCUT;
    c->jury->by_loop = true;
    c->jury->wary |= cs_may_widen(c->jury->estimate);
    start_bound(c->jury->solution);
}

bool cs_offer_alone(cs_course *c) {
    begin(c);
    c->jury->solution->has_certificate = false;
    return cs_offer(c);
}

/* After a run on the problem as given: whether the solve ends with it. */
static bool ends_here(cs_course *c) {
    const cs_ipm *ipm = &c->ipm;
    if (!cs_is_optimal(c) && !cs_must_stop(ipm->monitor))
        return false;
    c->resumable = c->outcome != CS_DIVERGING && ipm->feedback.pull == 0 &&
                   ipm->feedback.late_price == 0 && !ipm->program.version.elastic &&
                   ipm->program.version.weight == 0 && cs_ipm_binds(ipm);
    conclude(c);
    return true;
}

bool cs_course_resume(cs_course *c) {
    if (!c->resumable)
        return false;
    const double *F = cs_last_gains(c);
    begin(c);
    if ((c->changed && c->loose && !cs_target_is_slack(c)) ||
        !cs_ipm_resume(&c->ipm, F, c->shifts, c->changed))
        return false;
    cs_descend_from_start(c, true);
    return ends_here(c);
}

void cs_course_solve(cs_course *c) {
    const covsteer_problem *p = c->jury->solution->problem;
    begin(c);
    if (p->terminal == COVSTEER_FREE && !p->has_norm_cost)
        solve_unconstrained(c);
    if (cs_is_optimal(c))
        return;
    cs_find_units(&c->ipm);
    c->loose = cs_target_is_slack(c);
    c->ipm.known_weight =
        p->terminal == COVSTEER_HARD && !c->loose ? c->jury->solution->Lambda : NULL;
    bool ran_away = cs_solve_and_derandomize(c, true);
    c->ipm.known_weight = NULL;
    if (!cs_has_kept(c) && !ran_away)
        cs_offer_coasting(c);
    if (ends_here(c))
        return;
    if (cs_has_kept(c))
        solve_at_own_scale(c);
    else if (seek_feasibility(c, ran_away))
        return;
    if (p->terminal == COVSTEER_EXACT)
        cs_seek_width(c);
    cs_raise_penalties(c);
    cs_seek_proof(c);
    if (!cs_has_kept(c) && p->terminal == COVSTEER_SOFT && cs_spend_least(c))
        return;
    /* No relative gap closes on a cost of zero, which the loop can only approach. */
    if (!cs_is_optimal(c) && fabs(c->kept_objective) < sqrt(CS_LEAST_OBJECTIVE) * c->ipm.scale &&
        !p->plain_cost)
        cs_offer_idle(c);
    conclude(c);
}
