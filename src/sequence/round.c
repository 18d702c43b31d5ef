/* One round: the convex problem as it now stands, solved from the last round's point. */
#include "sequence/sequence.h"

#include "linalg/dense.h"

bool cs_run_warm(cs_ipm *ipm, cs_version version, const double *F, size_t shifts,
                 double tolerance) {
    ipm->program.version = version;
    return cs_ipm_resume(ipm, F, shifts, true) && cs_ipm_run(ipm, tolerance, true) == CS_CONVERGED;
}

cs_strain cs_find_strain(const cs_ipm *ipm) {
    const cs_program *q = &ipm->program;
    cs_strain most = {0, CS_TARGET, 0};
    for (const cs_stage *stage = q->stages; stage <= q->stages + q->T; stage++)
        for (size_t i = 0; i < stage->count.mean_blocks + stage->count.spread_blocks; i++) {
            const cs_block *b = i < stage->count.mean_blocks
                                    ? stage->means + i
                                    : stage->spreads + (i - stage->count.mean_blocks);
            const double *theta = ipm->point.theta + b->at;
            double stretch = q->version.give * sqrt(cs_dot((size_t)b->size, theta, theta));
            bool soft = b->constraint == CS_TARGET && q->indefinite;
            if (b->elasticity > 0 && !soft && stretch > most.stretch)
                most =
                    (cs_strain){stretch,
                                b->constraint < 0 ? b->constraint
                                                  : cs_term_label(q->problem->terms + b->constraint,
                                                                  b->constraint),
                                (int)(stage - q->stages)};
        }
    return most;
}

bool cs_linearize_at(cs_sequence *s, const double *path, cs_detail detail, double *defects) {
    covsteer_error error;
    covsteer_code code =
        cs_linearize(&s->flow, path, detail, s->steps, cs_convex_problem(s), defects, &error);
    if (code == COVSTEER_OK) {
        if (detail == CS_WITH_NOISE)
            cs_solver_renew(s->convex);
        return true;
    }
    s->owner->monitor.late |= s->flow.late;
    if (!s->flow.late && (!s->flow.stiff || s->flow.most_steps == CS_MOST_STEPS)) {
        s->error = error;
        s->met_nan = true;
    }
    s->code = s->flow.broken ? code : COVSTEER_OK;
    for (int t = 0; t < s->problem->T; t++)
        s->steps[t] = 1;
    return false;
}

/* The least-cost path knows nothing of obstacles, and may stay far inside the one that is sought.
 */
static void find_units(cs_sequence *s) {
    cs_ipm *ipm = &s->convex->course.ipm;
    cs_program *q = &ipm->program;
    cs_find_units(ipm);
    for (size_t e = 0; e < cs_path_size(s); e++) {
        double *extent = cs_loop_extent(q, e % s->width);
        *extent = cs_max(*extent, fabs(s->path[e]));
    }
    q->scale = fmax(q->scale, fabs(s->nominal.cost));
    if (s->has_moments)
        q->scale = fmax(q->scale, fabs(s->convex->solution->cost));
}

static cs_version sprung(const cs_program *q, double give) {
    const covsteer_problem *p = q->problem;
    double scale = isnan(p->rho) ? q->scale : cs_first_nu(p) * p->rho * p->rho;
    return (cs_version){.target = p->terminal == COVSTEER_EXACT ? CS_AS_BOUND : CS_AS_GIVEN,
                        .sprung = true,
                        .give = give / scale};
}

bool cs_solve_sprung(cs_sequence *s, double give, double tolerance) {
    cs_course *c = &s->convex->course;
    cs_ipm *ipm = &c->ipm;
    s->rounds++;
    s->convex->monitor.iterations = 0;
    s->convex->monitor.cancelled = false;
    ipm->program.unreachable |= s->problem->nonlinear;
    bool solved = s->warm && cs_run_warm(ipm, sprung(&ipm->program, give), cs_last_gains(c),
                                         s->shifts, tolerance);
    s->shifts = 0;
    s->warm = s->feasible = false;
    if (!solved) {
        find_units(s);
        cs_ipm_pose(ipm, sprung(&ipm->program, give));
        if (cs_sequence_stops(s) || !cs_ipm_start(ipm))
            return false;
        cs_outcome outcome = cs_ipm_run(ipm, tolerance, give == 0);
        solved = outcome == CS_CONVERGED;
        /* With springs there is always an answer, and a rough one will do. */
        if (cs_sequence_stops(s) || (!solved && give == 0 && outcome != CS_ON_EDGE))
            return false;
    }
    s->feasible = cs_offer_alone(c);
    s->has_moments = s->convex->solution->has_policy;
    s->warm = solved && !ipm->program.indefinite;
    s->strain = cs_find_strain(ipm);
    return s->has_moments;
}

bool cs_solve_fully(cs_sequence *s) {
    const covsteer_solution *found = NULL;
    s->rounds++;
    s->convex->course.changed = true;
    (void)covsteer_solve(s->convex, &found, NULL);
    s->warm = false;
    s->has_moments = found->has_policy;
    s->strain = (cs_strain){0};
    return s->feasible = found->status <= COVSTEER_STATIONARY;
}
