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
    for (int i = 0; i < p->constraint_count; i++)
        count += (size_t)cs_constraint_stages(p->constraints + i) *
                 (size_t)cs_constraint_width(p->constraints + i);
    if (p->constraint_count > 0 && p->n > MOST_STATES)
        return cs_refuse(error, "constraints", "are limited to %d states, and there are %d",
                         MOST_STATES, p->n);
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
    const covsteer_problem *p = jury->solution->problem;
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

void cs_course_solve(cs_course *c) {
    cs_ipm *ipm = &c->ipm;
    covsteer_solution *s = c->jury->solution;
    const covsteer_problem *p = s->problem;
    c->kept_objective = INFINITY;
    c->jury->undercut = CS_UNDERCUT;
    c->jury->wary |= p->terminal != COVSTEER_HARD;
    if (!(s->has_certificate && s->lower_bound >= 0)) {
        cs_clear_certificate(s);
        s->nu = isnan(p->rho);
        s->lower_bound = 0;
    }
    cs_find_units(ipm);
    solve_as_given(c, true);
    bool diverged =
        c->outcome == CS_DIVERGING || (!cs_has_kept(c) && s->lower_bound > 2 * s->objective);
    if (!cs_is_optimal(c) && ipm->program.indefinite && !diverged)
        cs_derandomize(c);
    if (cs_is_optimal(c))
        return;
    if (!cs_has_kept(c)) {
        double scale = ipm->program.scale;
        if (cs_prove_infeasible(c))
            return;
        /* Multipliers also run away when the optimum costs far more than the first scale. */
        if (diverged || ipm->program.scale > scale) {
            solve_as_given(c, false);
            if (!cs_is_optimal(c) && ipm->program.indefinite)
                cs_derandomize(c);
        }
    }
    if (!cs_has_kept(c) && p->terminal == COVSTEER_SOFT && cs_spend_least(c))
        return;
    if (cs_has_kept(c) && !cs_is_optimal(c)) {
        cs_candidate_write(&c->kept, ipm, c->jury, c->sources, NULL);
        cs_judge(c->jury, 0);
    }
    if (!s->has_certificate)
        s->lower_bound = NAN;
    else if (cs_has_kept(c) && !cs_is_optimal(c))
        s->lower_bound *= 1 - CS_UNCONFIRMED_BOUND;
}
