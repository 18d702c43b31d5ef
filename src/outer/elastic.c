/* Proofs of infeasibility. The elastic program minimises the squares of the violations, and always
 * has an interior. If its least value is positive, its multipliers are a certificate. */
#include "outer/course.h"

#include "answer/certificate.h"
#include "answer/one_stage.h"
#include "answer/verdict.h"
#include "linalg/dense.h"
#include "linalg/tolerances.h"

/* On an unstable plant the steps are short, since variances hang on the fading cost. */
enum { MOST_STEPS = 250, MOST_CHORD_STEPS = 80, MOST_SHORT_STEPS = 3 };

/* A feasible policy is a better first path, and its cost a better scale, than the first guess. */
static void take_feasible(cs_course *c) {
    cs_ipm *ipm = &c->ipm;
    cs_program *q = &ipm->program;
    cs_copy((q->T + 1) * q->width, ipm->point.z, ipm->path);
    cs_offer(c);
    /* This program has squares in place of norms, so then only the final check knows the cost. */
    q->scale = fmax(q->scale, q->problem->has_norm_cost ? fmin(ipm->cost, c->jury->solution->cost)
                                                        : ipm->cost);
}

static bool refute(cs_course *c, cs_version version) {
    cs_ipm *ipm = &c->ipm;
    version.elastic = version.smooth = true;
    cs_ipm_pose(ipm, version);
    if (!cs_ipm_start(ipm))
        return false;
    double due = CS_NEARLY_CLOSED;
    bool last = false;
    for (int i = 1, short_steps = 0; !last && cs_proceed(ipm->monitor, NAN, NAN, NAN); i++) {
        double length = cs_ipm_step(ipm, 0);
        double share = (ipm->gap + ipm->point.all[CS_NU] * ipm->cost) / ipm->objective;
        if (ipm->objective < pow(CS_PROOF_MARGIN, 2)) {
            if (!version.chords)
                take_feasible(c);
            return false;
        }
        short_steps = length < CS_SHORT_STEP ? short_steps + 1 : 0;
        last = length == 0 || short_steps > MOST_SHORT_STEPS ||
               i == (version.chords ? MOST_CHORD_STEPS : MOST_STEPS) || share < CS_LEAST_OBJECTIVE;
        /* A proof needs no optimum, so one is tried as the gap closes, and once the steps slow.
         * With chords the best response runs into the edge of its domain before either. */
        if (last || share < due || (length < CS_SLOW_STEP && share < CS_FAR) ||
            (version.chords && share < 10)) {
            if (cs_refute(ipm, c->jury->solution))
                return true;
            due = fmin(due, share / 10);
        }
    }
    return false;
}

static bool refute_versions(cs_course *c) {
    const covsteer_problem *p = c->jury->solution->problem;
    if (p->terminal == COVSTEER_SOFT || p->terminal == COVSTEER_FREE)
        return p->constraint_count > 0 && refute(c, (cs_version){.target = CS_DROPPED});
    return refute(c, (cs_version){.target = CS_AS_BOUND}) ||
           (p->terminal == COVSTEER_EXACT &&
            refute(c, (cs_version){.target = CS_AS_GIVEN, .chords = true}));
}

bool cs_prove_infeasible(cs_course *c) {
    return cs_prove_at_one_stage(c->jury->solution, c->jury->work) || refute_versions(c);
}

bool cs_spend_least(cs_course *c) {
    cs_ipm *ipm = &c->ipm;
    covsteer_solution *s = c->jury->solution;
    cs_ipm_pose(ipm, (cs_version){.target = CS_DROPPED});
    cs_descend(c, false);
    if (cs_has_kept(c) || isnan(s->problem->rho))
        return false;
    cs_ipm_evaluate(ipm);
    s->has_certificate = false;
    cs_certify(ipm, s);
    if (!s->has_certificate || !(s->lower_bound > pow(s->problem->rho, 2) * (1 + s->tolerance))) {
        s->has_certificate = false;
        return false;
    }
    cs_draft d = cs_draft_of(ipm);
    cs_draft_supply(&d);
    cs_declare_conflict(&d, s);
    return true;
}
