/* From the dual's answer to a checked policy, for problems without path constraints. */
#include "solve/solver.h"

#include "answer/margins.h"
#include "linalg/dense.h"
#include "linalg/tolerances.h"
#include "platform/library.h"

#include <float.h>
#include <math.h>

enum { ATTEMPTS = 3, WARM_ITERATIONS = 30 };

/* The soft certificate's entries may be so large beside nu that their rounding is a weight of its
 * own. Rounding upwards keeps it inside the domain, and the bound pays for that. */
static void allow_for_rounding(covsteer_solver *solver) {
    covsteer_solution *s = solver->solution;
    const cs_dual *d = &solver->dual;
    size_t n = (size_t)s->problem->n;
    double *gramian = d->scratch, *one = gramian + n * n, shift = 0, reach = 0;
    cs_dual_lift(d, d->domain.inverse, one);
    cs_congruence_t((int)n, (int)n, solver->response.frame, one, gramian, d->work);
    cs_congruence_t((int)n, (int)n, solver->response.frame, d->wanted, one, d->work);
    for (size_t i = 0; i < n; i++) {
        double error = 0, deviation = sqrt(s->problem->Sigma_d[i * n + i]);
        for (size_t j = 0; j < n; j++)
            error += DBL_EPSILON * fabs(s->Lambda[i * n + j]) *
                     sqrt(s->problem->Sigma_d[j * n + j]) / deviation;
        s->Lambda[i * n + i] += error;
        shift += error * one[i * n + i];
        reach += error / s->nu * (gramian[i * n + i] + d->nu);
    }
    s->lower_bound -= shift * fmin(1, reach);
}

/* Writes the dual's point as the certificate. Returns the gap that the mean's rounding explains. */
static double certify(covsteer_solver *solver) {
    covsteer_solution *s = solver->solution;
    const covsteer_problem *p = s->problem;
    const cs_dual *d = &solver->dual;
    const cs_mean *mean = &solver->mean;
    size_t n = (size_t)p->n;
    cs_clear_certificate(s);
    s->lower_bound = cs_dual_bound(d);
    if (d->budget && s->lower_bound <= 0) {
        s->lower_bound = 0;
        return 0;
    }
    s->nu = d->budget ? d->nu : 1;
    cs_congruence_t(p->n, p->n, solver->response.frame, d->Lambda, s->Lambda, d->work);
    cs_scale(n * n, s->nu, s->Lambda, s->Lambda);
    if (d->soft) {
        allow_for_rounding(solver);
        cs_keep_transport_definite(s, d->work);
        return 0;
    }
    for (size_t i = 0; i < n; i++)
        s->eta[i] = 2 * mean->frame[i * n + i] * mean->xi[i];
    s->penalty = d->penalty;
    cs_mul(CS_NN, p->n, 1, p->n, mean->centre, mean->miss, d->work);
    double penalty = cs_dot(n, mean->miss, d->work);
    s->lower_bound += mean->cost + 2 * cs_dot(n, mean->xi, mean->miss) + penalty;
    for (size_t e = 0; e < n * n; e++) /* what rounding the certificate may take from it */
        s->lower_bound -= DBL_EPSILON * fabs(s->Lambda[e] * p->Sigma_d[e]);
    /* Towards a weakly controllable target, the inputs are the small difference of large terms.
     * Their rounding leaves the mean short of the minimum that the bound takes it for. */
    double terms = 0;
    for (size_t i = 0; i < n; i++)
        terms += fabs(mean->xi[i]) * sqrt(mean->chain.Y[i * n + i]);
    s->lower_bound -= pow(CS_SWEEP_ROUNDING * terms, 2);
    s->lower_bound += solver->jury.hidden_cost;
    if (s->lower_bound <= 0) { /* no cost is negative */
        cs_clear_certificate(s);
        s->nu = 1;
        s->lower_bound = 0;
    }
    return fmin(penalty, s->penalty * s->tolerance * s->tolerance);
}

static void measure(covsteer_solver *solver, const double *predicted) {
    solver->jury.mean_cost = solver->mean.cost;
    const cs_chain *chain = &solver->mean.chain;
    cs_plan plan = {.k = chain->k, .F = chain->F, .N = chain->N, .eta = solver->mean.eta};
    cs_measure(&solver->jury, &plan, solver->response.frame, predicted);
}

/* The best response to the dual's point, with its moments. */
static void respond(covsteer_solver *solver) {
    cs_dual *d = &solver->dual;
    cs_response *r = &solver->response;
    int n = d->problem->n;
    if (d->soft)
        cs_mean_run(&solver->mean);
    r->kernels.source->pull(n, &r->sources, d->Delta, r->work);
    cs_gains_from_response(&solver->jury.gains, r, true, d->on_edge ? d->domain.Z : NULL, r->work);
    if (d->recentred && !d->hard)
        cs_gains_trim(&solver->jury.gains, d->problem, r->work);
    measure(solver, d->on_edge ? NULL : d->covariance);
}

/* The mean's cost may dwarf the covariance's, so the covariance's gap is held to its own cost. */
static void judge(covsteer_solver *solver, double slack) {
    covsteer_solution *s = solver->solution;
    cs_jury *jury = &solver->jury;
    const cs_dual *d = &solver->dual;
    cs_judge(jury, slack);
    if (s->status != COVSTEER_OPTIMAL || d->soft)
        return;
    double rounding = CS_TRACE_ROUNDING *
                      fabs(cs_dot((size_t)s->problem->n * s->problem->n, d->Lambda, d->target));
    double gap = fabs(jury->covariance_cost - d->F) - rounding;
    if (gap > s->tolerance * jury->covariance_cost && jury->covariance_cost > 0) {
        s->status = COVSTEER_INACCURATE;
        jury->gap = gap / jury->covariance_cost;
    }
}

/* When the budget buys nothing, the cheapest policy is the only one. Its bound comes from a weight
 * on the distance so small that the best response stays there. The sweep must be at zero. */
static void spend_nothing(covsteer_solver *solver) {
    cs_dual *d = &solver->dual;
    int n = d->problem->n;
    double authority = cs_trace(n, solver->mean.chain.Y), tolerance = solver->solution->tolerance;
    /* The least cost is taken out of the dual, which then keeps its digits. Above zero it is only
     * known to rounding, and nu multiplies that. */
    double budget = d->problem->rho * d->problem->rho;
    double reluctance = budget > 0 ? 0.1 / sqrt(DBL_EPSILON) : 100 / tolerance;
    double unspent =
        budget * (1 + 2 * DBL_EPSILON) - solver->response.value - solver->mean.free_cost;
    solver->response.value = solver->mean.free_cost = 0;
    d->budget = false;
    bool started = cs_dual_start_here(d, (authority > 0 ? authority : 1) * reluctance);
    if (started)
        cs_dual_iterate(d, CS_LOOP_TOLERANCE * tolerance, &solver->monitor);
    d->budget = true;
    d->F += budget - unspent;
    if (started)
        certify(solver);
    if (!cs_dual_centre_at_zero(d) ||
        !isfinite(cs_response_evaluate(d->response, d->Delta, d->covariance)))
        return;
    d->on_edge = false;
    respond(solver);
    judge(solver, 0);
}

/* Settles a budget at or below the least cost. False if there is more than that. */
static bool settle_least_budget(covsteer_solver *solver) {
    double rho = solver->solution->problem->rho;
    if (!cs_dual_centre_at_zero(&solver->dual))
        return rho == 0;
    double least = solver->response.value + solver->mean.free_cost;
    if (cs_prove_budget(solver, least))
        return true;
    if (least < rho * rho * (1 - CS_LEAST_COST_ROUNDING))
        return false;
    spend_nothing(solver);
    solver->no_choice = true;
    return true;
}

/* Iterates until there is a point to respond to, or the problem is settled otherwise (false). */
static bool iterate(covsteer_solver *solver, double tolerance, cs_outcome *outcome) {
    cs_dual *d = &solver->dual;
    *outcome = cs_dual_iterate(d, tolerance, &solver->monitor);
    if (*outcome == CS_STARVED) {
        if (settle_least_budget(solver) || !cs_dual_start_cold(d))
            return false;
        d->nu_limit = INFINITY;
        *outcome = cs_dual_iterate(d, tolerance, &solver->monitor);
    }
    if (*outcome == CS_STOPPED && !d->soft)
        return !cs_prove_covariance(solver);
    return *outcome != CS_DIVERGING;
}

/* Runs the paper's procedure from the response's etas, or from zero gains. Returns whether its
 * policy is feasible and its stopping rule was met. */
static bool descend(covsteer_solver *solver, bool from_response, double tolerance) {
    cs_response *r = &solver->response;
    cs_ccp_start(&solver->ccp, from_response);
    if (!cs_dual_start_cold(&solver->dual))
        return false;
    bool stopped = cs_ccp_run(&solver->ccp, tolerance, &solver->monitor, solver->solution);
    cs_mean_run(&solver->mean);
    cs_gains_from_response(&solver->jury.gains, r, false, NULL, r->work);
    measure(solver, NULL);
    return cs_judge(&solver->jury, 0) && stopped;
}

static void solve_by_ccp(covsteer_solver *solver) {
    covsteer_solution *s = solver->solution;
    const covsteer_problem *p = s->problem;
    if (solver->dual.budget && (p->rho == 0 || p->has_Q) && settle_least_budget(solver)) {
        s->status = s->status == COVSTEER_OPTIMAL ? COVSTEER_STATIONARY : s->status;
        return;
    }
    cs_clear_certificate(s);
    s->lower_bound = 0;
    if (descend(solver, false, solver->monitor.settings.ccp_tolerance))
        s->status = COVSTEER_STATIONARY;
}

static void explain(covsteer_solver *solver, bool converged) {
    covsteer_solution *s = solver->solution;
    const covsteer_problem *p = s->problem;
    if (!converged)
        return;
    if (solver->dual.on_edge &&
        (!solver->jury.gains.F || cs_nearly_singular(p->n, p->Sigma_0_root)))
        cs_remark(s, "The bound needs more randomness than x(0) supplies. ");
    else if (solver->dual.on_edge)
        cs_remark(s, "The best policy must remember x(0); try the disturbance form. ");
    else if (cs_truncated(p))
        cs_remark(s, "The plant magnifies the rounding of these gains until they miss the target; "
                     "full history with the state form would not. ");
    else if (s->form == COVSTEER_FORM_DISTURBANCE)
        cs_remark(s, "The plant magnifies the rounding of these gains until they miss the target; "
                     "the state form would not. ");
}

/* One try, from the dual's present point. */
static void solve_from_start(covsteer_solver *solver) {
    covsteer_solution *s = solver->solution;
    const covsteer_problem *p = s->problem;
    cs_dual *d = &solver->dual;
    if (!d->soft) {
        cs_mean_reach(&solver->mean);
        if (cs_prove_mean(solver) || (!d->hard && cs_prove_fixed_variance(solver)))
            return;
        /* The covariance then has neither a proof nor an answer to give. */
        if (d->hard && solver->has_course && cs_mean_breaks(s) &&
            cs_target_is_slack(&solver->course))
            return;
    }
    /* Inputs at rounding level would make a cost of 0 into one that no relative gap can certify. */
    if (!d->soft && !p->has_Q && solver->mean.cost > 0 &&
        solver->mean.cost < CS_FREE_MEAN * d->penalty)
        cs_mean_coast(&solver->mean, CS_COAST_MISS * s->tolerance);
    if (d->budget && p->rho == 0 && settle_least_budget(solver))
        return;
    d->nu_limit = p->has_Q ? CS_STARVING * d->nu : INFINITY;
    cs_outcome outcome = CS_STOPPED;
    bool converged = false;
    for (int attempt = 0; attempt < ATTEMPTS; attempt++) {
        if (!iterate(solver, CS_LOOP_TOLERANCE * s->tolerance / pow(3, attempt), &outcome))
            return;
        if (solver->dual_role == CS_DUAL_REFUTES)
            return;
        converged |= outcome == CS_CONVERGED;
        respond(solver);
        judge(solver, certify(solver));
        if (s->status == COVSTEER_OPTIMAL || outcome != CS_CONVERGED || attempt + 1 == ATTEMPTS ||
            !cs_dual_recentre(d))
            break;
    }
    if (s->status == COVSTEER_OPTIMAL)
        return;
    explain(solver, converged);
    /* A gap can remain when x(0) does not vary in every direction. The procedure then polishes. */
    if (d->soft && !solver->has_course && cs_nearly_singular(p->n, p->Sigma_0_root) &&
        s->has_policy && !cs_must_stop(&solver->monitor))
        descend(solver, true, 0.01 * s->tolerance * s->objective);
}

void cs_solve_terminal(covsteer_solver *solver) {
    covsteer_solution *s = solver->solution;
    cs_dual *d = &solver->dual;
    if (solver->warm && solver->dual_role == CS_DUAL_SOLVES &&
        cs_dual_start_warm(d, solver->change, solver->new_plant, solver->new_start)) {
        int limit = solver->monitor.settings.max_iterations;
        solver->monitor.settings.max_iterations = limit < WARM_ITERATIONS ? limit : WARM_ITERATIONS;
        solve_from_start(solver);
        solver->monitor.settings.max_iterations = limit;
        if (s->status != COVSTEER_INACCURATE || cs_must_stop(&solver->monitor))
            return;
        s->message[0] = '\0';
    }
    if (!cs_dual_start_cold(d))
        cs_remark(s, "The plant's growth overflows double precision. ");
    else if (CS_IN_LIBRARY && s->method == COVSTEER_CCP)
        solve_by_ccp(solver);
    else
        solve_from_start(solver);
}
