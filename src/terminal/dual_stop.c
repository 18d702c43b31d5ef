/* When the dual's point is good enough to answer with. */
#include "terminal/dual.h"

#include "linalg/dense.h"
#include "linalg/distance.h"
#include "linalg/tolerances.h"

#include <math.h>

double cs_dual_cost(const cs_dual *d) {
    return d->covariance_cost + (d->soft ? d->tradeoff.cost : 0);
}

/* The gap that is small enough, in units of cost. */
double cs_dual_allowed_gap(const cs_dual *d, double tolerance) {
    int n = d->problem->n;
    if (d->soft) {
        double gap = tolerance * fmax(cs_dual_bound(d), 0);
        double floor = CS_DISTANCE_GAP * cs_trace(n, d->target) / d->nu;
        return (d->budget ? gap / d->nu : gap) + floor;
    }
    double rounding = CS_GAP_ROUNDING * fabs(cs_dot((size_t)n * n, d->Lambda, d->target));
    return tolerance * fmax(fmax(d->covariance_cost, d->F), 0) +
           fmin(rounding, tolerance * d->mean->cost);
}

static bool meets_target(const cs_dual *d, const double *covariance, double tolerance) {
    return cs_meets_target(d->problem->n, covariance, d->target, !d->hard, tolerance, d->work);
}

/* Whether a policy with this terminal covariance and cost would pass. */
static bool passes(const cs_dual *d, const double *covariance, double cost, double tolerance) {
    const covsteer_problem *p = d->problem;
    double allowed = cs_dual_allowed_gap(d, tolerance);
    if (!d->soft)
        return fabs(cost - d->F) <= allowed && meets_target(d, covariance, tolerance);
    if (d->budget) {
        double spare = p->rho * p->rho - cost;
        if (spare > allowed || -spare > fmin(allowed, tolerance * cost))
            return false;
        cost = p->rho * p->rho;
    }
    double distance = d->tradeoff.miss + cs_bures(p->n, covariance, d->target_root, d->work);
    return fabs(cost + distance / d->nu - d->F) <= (d->budget ? 2 : 1) * allowed;
}

/* The covariance that the domain's multiplier adds dies away with the barrier, unless the maximum
 * is on the edge. So when it is faint and all that stands in the way, `cooling` lowers the
 * barrier's floor to see which it is. */
bool cs_dual_converged(cs_dual *d, double tolerance, double *cooling) {
    size_t nn = (size_t)d->problem->n * d->problem->n;
    double cost = cs_dual_cost(d), gap = cs_dot(nn, d->domain.P, d->domain.Z);
    d->on_edge = false;
    cs_dual_lift(d, d->domain.Z, d->added);
    if (d->hard)
        return passes(d, d->covariance, cost, tolerance);
    if (gap > CS_NEARLY_CLOSED * fabs(d->F))
        return false;
    if (passes(d, d->covariance, cost, tolerance))
        return true;
    cost += gap - cs_dot(nn, d->Lambda, d->added);
    cs_combine(nn, 1, d->covariance, 1, d->added, d->scratch);
    if (gap > 100 * tolerance * cost || !passes(d, d->scratch, cost, tolerance))
        return false;
    *cooling /= 30;
    return d->on_edge = *cooling < CS_COLDEST || !cs_definite(d->problem->n, CS_ADDED_SHARE,
                                                              d->wanted, -1, d->added, d->work);
}

/* Lambda = 0, where the target asks nothing of the inputs, is a point that the iterates only near.
 * Tests it, and leaves the sources in need of evaluating again. */
bool cs_dual_settles_at_zero(cs_dual *d, double tolerance) {
    int n = d->problem->n;
    double *Delta = d->scratch + 5 * (size_t)n * n, *covariance = Delta + (size_t)n * n;
    d->zero_tried = true;
    d->on_edge = false;
    cs_scale((size_t)n * n, -1, d->response->centre, Delta);
    return isfinite(cs_response_evaluate(d->response, Delta, covariance)) &&
           meets_target(d, covariance, tolerance);
}
