/* The best response to a soft or exact target may rest on random inputs, which no policy has. Their
 * variance is the least of E |u - F x|^2 over F. Charging for that at the last F, round after
 * round, turns them into feedback. */
#include "outer/course.h"

#include "linalg/dense.h"
#include "linalg/tolerances.h"

enum { MOST_ROUNDS = 10, RESERVE_DIVISOR = 3 };
/* The charge starts at what the target is worth. It grows by this factor while inputs stay random,
 * and otherwise shrinks by it, since a lighter charge lets a round go further. */
static const double STIFFENING = 10, LIGHT = 0.02;
/* A budget that is not spent has no multiplier to steer by, so the round poses a weight instead. So
 * it is if random inputs only fill it, and all of it is worth a small share of the objective. */
static const double SPENT = 0.95, SMALL_SHARE = 0.3, LEAST_NU = 1e-4, WEIGHT_GROWTH = 30;
/* The charge counts against a budget, so it is held to this many budgets. */
static const double MOST_BUDGETS = 10;

/* What the objective of the version as posed is of the problem's. */
static double objective_unit(const cs_program *q) {
    return q->version.weight > 0 ? q->version.weight : 1;
}

/* What the target's multiplier makes of it, or a part of what goes with the random inputs. */
static double target_worth(const cs_course *c) {
    const cs_ipm *ipm = &c->ipm;
    double unit = objective_unit(&ipm->program);
    double lost = ipm->program.budget ? ipm->objective : ipm->feedback.cost[0] / unit;
    if (cs_has_kept(c))
        lost = c->kept_objective - ipm->objective / unit;
    return fmax(cs_ipm_worth(ipm) / unit, lost / 10);
}

static cs_version next_version(const cs_course *c, bool first, double worth) {
    const cs_ipm *ipm = &c->ipm;
    const cs_program *q = &ipm->program;
    const cs_feedback *f = &ipm->feedback;
    double budget = pow(q->problem->rho, 2);
    double charge = f->anchor_cost[0] + f->temperature * f->anchor_cost[1];
    cs_version version = {.target = CS_AS_GIVEN};
    bool spare =
        ipm->cost < SPENT * budget || ipm->point.all[CS_NU] * budget < SMALL_SHARE * ipm->objective;
    if (first && q->budget && spare)
        version.weight = 1 / fmax(ipm->point.all[CS_NU], LEAST_NU * worth / budget);
    else if (q->version.weight > 0 && ipm->cost - charge < budget)
        version.weight = q->version.weight * (c->outcome == CS_CONVERGED ? WEIGHT_GROWTH : 1);
    return version;
}

/* Poses the problem with a charge for leaving the gains that absorb the point's random inputs.
 * A round that lost its way leaves no point to go on from, so then it is the best policy's. */
static void pose_anchored(cs_course *c, cs_version version, double worth, double stiffness) {
    cs_ipm *ipm = &c->ipm;
    const cs_program *q = &ipm->program;
    double *variances = c->jury->work,
           in_budget = worth / ipm->point.all[CS_NU] * objective_unit(q);
    bool lost = c->outcome == CS_STOPPED && ipm->feedback.pull > 0 && cs_has_kept(c);
    cs_candidate_take(&c->now, ipm);
    cs_candidate_absorb(&c->now, ipm, variances, variances + q->m + q->n);
    cs_ipm_pose(ipm, version);
    /* A tight grip costs objective, so it is only for the sake of a first feasible policy. */
    bool needy = q->problem->terminal == COVSTEER_EXACT && !cs_has_kept(c);
    cs_feedback_anchor(&ipm->feedback, lost ? c->kept.gains : c->now.gains, variances,
                       needy ? ipm->point.all[CS_TEMPERATURE] : 0);
    ipm->feedback.pull =
        stiffness * (q->budget ? fmin(in_budget, MOST_BUDGETS * pow(q->problem->rho, 2))
                               : worth * objective_unit(q));
}

/* Whether the round converged, and its policy does as well without the random inputs. */
static bool is_clean(const cs_course *c) {
    const cs_ipm *ipm = &c->ipm;
    const covsteer_solution *s = c->jury->solution;
    double found = ipm->objective / objective_unit(&ipm->program);
    return c->outcome == CS_CONVERGED && cs_ipm_randomness(ipm) <= CS_NEAR_BEST &&
           !(s->objective >
             2 * found + CS_DISTANCE_ROUNDING * cs_trace(s->problem->n, s->problem->Sigma_d));
}

/* Whether the best policy is close to the bound, and ten times closer than `before`. */
static bool nears_proof(const cs_course *c, double before) {
    double bound = c->jury->solution->lower_bound, gap = c->kept_objective - bound;
    return gap < CS_NEAR_BEST * fabs(bound) && 10 * gap < before - bound;
}

/* Until a soft target has a feasible policy, a share of the iterations is kept for the convex
 * programs that find one, or prove that there is none. */
static int allowance(const cs_course *c) {
    int limit = c->ipm.monitor->settings.max_iterations;
    bool soft = c->jury->estimate->terminal == COVSTEER_SOFT;
    return soft && !cs_has_kept(c) ? limit - limit / RESERVE_DIVISOR : limit;
}

static void descend_with_reserve(cs_course *c) {
    int *limit = &c->ipm.monitor->settings.max_iterations, whole = *limit;
    *limit = allowance(c);
    cs_descend(c, true);
    *limit = whole;
}

void cs_derandomize(cs_course *c) {
    cs_ipm *ipm = &c->ipm;
    if (ipm->program.problem->terminal == COVSTEER_EXACT && !(ipm->least_violation < CS_FAR))
        return;
    cs_ipm_evaluate(ipm);
    /* A policy that is near the best is worth a round only if that may win it a proof. */
    double margin = CS_NEAR_BEST * cs_ipm_size(ipm);
    if (c->outcome == CS_CONVERGED && c->kept_objective <= ipm->objective + margin &&
        !(c->jury->solution->lower_bound >= ipm->objective - margin))
        return;
    bool near = ipm->violation < CS_NEARLY_CLOSED, lightest = false;
    double relaxed = near ? ipm->objective - ipm->gap - ipm->x.unrest : 0;
    cs_feedback_let_go(&ipm->feedback);
    double worth = target_worth(c), stiffness = 1, before = INFINITY;
    for (int round = 0; round < MOST_ROUNDS && !cs_must_stop(ipm->monitor); round++) {
        if (ipm->monitor->iterations >= allowance(c))
            return;
        pose_anchored(c, next_version(c, round == 0, worth), worth, stiffness);
        descend_with_reserve(c);
        if (c->outcome == CS_DIVERGING || cs_is_optimal(c))
            return;
        cs_ipm_evaluate(ipm);
        bool clean = is_clean(c);
        /* A weight that overspends shows that the budget binds, and the next round poses that. */
        bool overspent = ipm->program.version.weight > 0 &&
                         c->jury->solution->cost > pow(ipm->program.problem->rho, 2);
        bool levelled = (clean || lightest) && !overspent && cs_has_kept(c) &&
                        c->kept_objective >= before * (1 - CS_ROUND_GAIN);
        if (!nears_proof(c, before) && (c->kept_objective <= relaxed * (1 + CS_ROUND_GAIN) ||
                                        (levelled && (lightest || stiffness < LIGHT))))
            return;
        before = c->kept_objective;
        lightest |= !clean && cs_has_kept(c) && stiffness < 1;
        if (!clean)
            stiffness *= STIFFENING;
        else if (!lightest)
            stiffness *= 1 / STIFFENING;
    }
}
