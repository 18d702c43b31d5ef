/* One run of the loop, and the check of what it finds. */
#include "outer/course.h"

#include "answer/certificate.h"
#include "linalg/dense.h"
#include "linalg/tolerances.h"

enum { MOST_TIGHTENINGS = 4 };
static const double TIGHTENING = 30;

/* Checks `now`, and keeps it if it is the best feasible policy so far. */
static bool offer_candidate(cs_course *c, const double *predicted) {
    const covsteer_solution *s = c->jury->solution;
    cs_candidate_write(&c->now, &c->ipm, c->jury, predicted);
    bool feasible = cs_judge(c->jury, 0);
    if (feasible && (cs_is_optimal(c) || s->objective < c->kept_objective)) {
        cs_candidate spare = c->kept;
        c->kept = c->now;
        c->now = spare;
        c->kept_objective = s->objective;
    }
    return feasible;
}

void cs_offer_idle(cs_course *c) {
    const cs_program *q = &c->ipm.program;
    cs_zero(q->T * q->m, c->now.u);
    cs_zero((q->T + 1) * q->n, c->now.x);
    cs_zero(q->T * q->m * q->n, c->now.F);
    cs_zero(q->T * c->ipm.feedback.lanes * q->m * q->n, c->now.gains);
    offer_candidate(c, NULL);
}

bool cs_offer(cs_course *c) {
    covsteer_solution *s = c->jury->solution;
    cs_ipm *ipm = &c->ipm;
    const cs_program *q = &ipm->program;
    const cs_lq_node *last = cs_node_at(&ipm->feedback, q->T, 0);
    bool predicts = !q->indefinite && last->sources;
    for (size_t i = 0; predicts && i < q->n; i++)
        cs_copy(q->n, last->Sigma + i * cs_state_width(q), c->predicted + i * q->n);
    cs_candidate_take(&c->now, ipm);
    if (q->version.target == CS_AS_GIVEN && !q->version.elastic && !q->version.sprung)
        cs_certify(ipm, s);
    return offer_candidate(c, predicts ? c->predicted : NULL);
}

/* The later points of a run break their constraints by a little. One that is cut short is drawn
 * towards its best feasible point until they hold. */
static bool draw_inside(cs_ipm *ipm) {
    static const double shares[] = {0.01, 0.1, 0.5};
    size_t size = cs_point_size(&ipm->program, &ipm->program.total);
    cs_point_copy(ipm, &ipm->point, &ipm->last);
    for (size_t i = 0; i < sizeof shares / sizeof *shares; i++) {
        cs_combine(size, 1 - shares[i], ipm->last.all, shares[i], ipm->best.all, ipm->point.all);
        if (!cs_ipm_evaluate(ipm))
            continue;
        cs_ipm_measure(ipm);
        if (ipm->violation == 0 && ipm->objective < ipm->best_objective)
            return true;
    }
    return false;
}

/* A loop that stops early may have passed a better point than its last. */
static void offer_best(cs_course *c) {
    cs_ipm *ipm = &c->ipm;
    if (cs_is_optimal(c) || isinf(ipm->best_objective) || ipm->objective == ipm->best_objective)
        return;
    if (ipm->monitor->limited && draw_inside(ipm) && cs_offer(c))
        return;
    cs_point_copy(ipm, &ipm->best, &ipm->point);
    cs_ipm_evaluate(ipm);
    cs_offer(c);
}

/* Whether the loop's multipliers bound the problem as it was given. */
static bool is_provable(const cs_ipm *ipm) {
    return ipm->damping_level == 0 && !ipm->program.problem->pessimistic &&
           ipm->feedback.pull == 0 && ipm->program.version.target == CS_AS_GIVEN;
}

/* The final check measures in the user's terms and the loop in its own. While the check asks for
 * more, the loop goes on from where it is. */
void cs_descend_from_start(cs_course *c, bool watchful) {
    cs_ipm *ipm = &c->ipm;
    double tolerance = CS_LOOP_TOLERANCE * c->jury->solution->tolerance, random = INFINITY;
    for (int i = 0; i <= MOST_TIGHTENINGS; i++) {
        cs_outcome outcome = cs_ipm_run(ipm, tolerance, watchful);
        if (i == 0)
            c->outcome = outcome;
        if (outcome == CS_DIVERGING)
            return;
        double before = random;
        random = cs_ipm_randomness(ipm);
        bool feasible = cs_offer(c), stays_random = random > tolerance && random > before / 3;
        if (outcome == CS_STOPPED)
            offer_best(c);
        if (cs_is_optimal(c) || outcome != CS_CONVERGED || stays_random ||
            (feasible && !is_provable(ipm)) ||
            (ipm->program.version.loose && c->jury->violation > CS_NEARLY_CLOSED))
            return;
        cs_ipm_evaluate(ipm);
        tolerance /= TIGHTENING;
    }
}

void cs_descend(cs_course *c, bool watchful) {
    c->outcome = CS_STOPPED;
    if (cs_ipm_start(&c->ipm))
        cs_descend_from_start(c, watchful);
}
