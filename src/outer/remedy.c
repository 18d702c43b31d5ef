/* Further tries, when the first run has left no feasible policy or no proof. */
#include "outer/course.h"

#include "linalg/dense.h"
#include "linalg/tolerances.h"

enum { MOST_WIDENINGS = 3 };

static bool wants_more(const cs_course *c) {
    return !cs_is_optimal(c) && !cs_must_stop(c->ipm.monitor);
}

/* The first units come from a path that ignores the limits, which may be far from any that they
 * allow. */
static void take_own_units(cs_course *c) {
    const covsteer_solution *s = c->jury->solution;
    cs_program *q = &c->ipm.program;
    size_t n = q->n, m = q->m;
    for (size_t j = 0; j < n + m; j++) {
        size_t size = j < m ? m : n, i = j < m ? j : j - m;
        const double *mean = j < m ? s->u_bar : s->mean;
        const double *covariance = j < m ? s->input_covariance : s->covariance;
        double peak = 0;
        for (size_t t = 0; t < q->T + (j >= m); t++) {
            c->ipm.path[t * q->width + j] = mean[t * size + i];
            peak = fmax(peak, fabs(mean[t * size + i]) +
                                  sqrt(fabs(covariance[(t * size + i) * size + i])));
        }
        if (peak > CS_IDLE_INPUT * q->extent[j])
            q->extent[j] = peak;
    }
    q->scale = fmax(c->jury->magnitude, CS_LEAST_OBJECTIVE * q->scale);
}

/* An input that is never used has no size against which a limit of zero could forgive its rounding.
 * So where it is no more than that, it is made exactly zero. */
void cs_offer_coasting(cs_course *c) {
    const covsteer_solution *s = c->jury->solution;
    const cs_program *q = &c->ipm.program;
    size_t n = q->n, m = q->m, lanes = c->ipm.feedback.lanes;
    bool any = false;
    for (size_t e = 0; s->has_policy && e < q->T * m; e++) {
        size_t t = e / m, a = e % m;
        double size = fabs(s->u_bar[e]) + sqrt(fabs(s->input_covariance[e * m + a]));
        if (!(size <= CS_IDLE_INPUT * q->extent[a]))
            continue;
        any = true;
        c->now.u[e] = 0;
        cs_zero(n, c->now.F + e * n);
        for (size_t lane = 0; lane < lanes; lane++)
            cs_zero(n, c->now.gains + ((t * lanes + lane) * m + a) * n);
    }
    if (!any)
        return;
    cs_candidate_write(&c->now, &c->ipm, c->jury, NULL);
    if (!cs_judge(c->jury, 0))
        return;
    cs_candidate spare = c->kept;
    c->kept = c->now;
    c->now = spare;
    c->kept_objective = s->objective;
}

/* Variance along a mode that the inputs hardly reach costs far more than the first scale. A run
 * that starts below that cost meets the edge of the sweep's domain before the target. */
void cs_seek_width(cs_course *c) {
    cs_program *q = &c->ipm.program;
    for (int i = 0; i < MOST_WIDENINGS && !cs_has_kept(c) && wants_more(c); i++) {
        q->scale = CS_RUNAWAY * fmax(q->scale, i > 0 ? c->ipm.scale : 0);
        cs_solve_and_derandomize(c, true);
    }
}

void cs_seek_proof(cs_course *c) {
    const covsteer_solution *s = c->jury->solution;
    if (!cs_has_kept(c) || cs_may_widen(s->problem) || c->jury->estimate->pessimistic ||
        !wants_more(c))
        return;
    cs_recall_kept(c);
    if (cs_is_optimal(c))
        return;
    take_own_units(c);
    double scale = c->ipm.program.scale;
    cs_solve_as_given(c, false);
    cs_raise_penalties(c);
    if (!s->problem->has_prices || !wants_more(c))
        return;
    /* A run starts at the gap of its dearest price. The multipliers of a coast never come down from
     * there, and their rounding stops the last steps. A lower scale poses penalties lower. */
    c->ipm.program.scale = scale / CS_RUNAWAY;
    cs_solve_as_given(c, false);
}
